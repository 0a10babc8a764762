"""The readings of a period, as they are shown, in the columns of `analyze`."""

from itertools import islice
from pathlib import Path

from monitor.review.analysis.rows import READINGS_HEADER, Rows
from monitor.review.browsing.snapshot import Snapshot, Span


def write_indices(now: Snapshot, start: float, span: Span, out: Path) -> None:
    """`start` is the recording's, from which the column `elapsed` counts."""
    out.touch(mode=0o600)
    with out.open("wb") as file:
        file.write(READINGS_HEADER)
        if now.results:
            rows, readings = Rows(now.results.bed, start), now.results.readings(None, None, *span)
            while some := list(islice(readings, 2000)):
                file.write(rows.of_recorded(some))

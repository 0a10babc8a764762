"""What comes out of the pipeline. Readings stay in arrays until something needs them as objects."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.fractal.standing import Standing
from monitor.methods.method import Method
from streams.messages import Artefact, Floats, Reading
from streams.vocabulary import Kind, Source

OK: Standing = ("ok", None)


class Readings(Struct, kw_only=True):
    """One method's readings of several series, at the same few times. Iterating gives each as a `Reading`."""

    bed: str
    source: Source
    kind: Kind
    method: Method
    fingerprint: str
    channels: list[str]
    series: list[str]
    t: list[float]
    seconds: list[float]  # that the full window spans, at each time
    ready_in: list[float | None]
    points: int
    numbers: Floats  # by series, time and name: the indices, their errors, the quality, the share repaired
    standings: dict[tuple[int, int], Standing]  # by series and time, for those that are not `ok`
    scales: NDArray[np.int64] | None

    def __len__(self) -> int:
        return len(self.series) * len(self.t)

    def __iter__(self) -> Iterator[Reading]:
        """In order of time, so that a rule on several series never sees one run ahead."""
        method, standings = self.method, self.standings
        bed, source, name, points, fingerprint = (
            self.bed,
            self.source,
            method.name,
            self.points,
            self.fingerprint,
        )
        indices, with_errors, quality = method.indices, method.with_errors, (*method.quality, "repaired")
        scales = None if self.scales is None else self.scales.tolist()
        numbers, times = _with_nulls(self.numbers), zip(self.t, self.seconds, self.ready_in, strict=True)
        for place, (t, seconds, ready_in) in enumerate(times):
            for row, series in enumerate(self.series):
                state, reason = standings.get((row, place), OK) if standings else OK
                its_numbers = iter(numbers[row][place])  # each zip below takes its own share
                fitted = scales[row][place] if scales else None
                yield Reading(
                    bed=bed,
                    series=series,
                    method=name,
                    t=t,
                    state=state,
                    reason=reason,
                    indices=dict(zip(indices, its_numbers)),  # noqa: B905
                    errors=dict(zip(with_errors, its_numbers)),  # noqa: B905
                    quality=dict(zip(quality, its_numbers)),  # noqa: B905
                    window=seconds,
                    points=points,
                    scales=(fitted[0], fitted[1]) if fitted and fitted[0] else None,
                    ready_in=ready_in,
                    source=source,
                    fingerprint=fingerprint,
                )


def _with_nulls(numbers: Floats) -> list[Any]:
    known = np.isfinite(numbers)
    if np.count_nonzero(known) == known.size:
        return list(numbers.tolist())
    cells = numbers.astype(object)
    cells[~known] = None
    return list(cells.tolist())


class Job(Struct):
    """Readings too slow to compute on the way in. Run the jobs of one method in order."""

    method: Method
    channels: int  # how many it is for
    run: Callable[[], Readings]
    abandon: Callable[[str], Readings]  # invalid readings with this reason


Result = Readings | Job | Artefact

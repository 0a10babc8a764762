"""LabChart's text export: each block has a header of Name= lines; comments end the rows that they mark."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import count, pairwise, takewhile
from pathlib import Path

import numpy as np

from streams.errors import InputError
from streams.files.options import RATES, SECONDS_IN, ReadOptions
from streams.files.parsed import MAX_MARKS, Parsed, RawMark, local_timestamp
from streams.files.segments import ChannelForm, Segment, join_segments
from streams.files.spool import Spool, Stored
from streams.files.tables.batches import RowBatch, batches
from streams.files.tables.cells import TIME_UNITS
from streams.files.tables.clocks import is_day_number
from streams.files.tables.columns import Layout
from streams.files.tables.layout import find_layout
from streams.files.tables.separators import split_cells, trimmed
from streams.files.tables.text import find_encoding, text_chunks
from streams.messages import Floats

_HEADER_LINE = re.compile(r'^[ "]*([A-Za-z]{4,20})=[" ]*([\t,;|]?)(.*)\n', re.MULTILINE)
_COMMENTS = re.compile(r'[\t,;| ]"?#(?:\*|\d+)\s(.*)')


def parse_labchart_text(path: Path, options: ReadOptions) -> Parsed:
    spool = Spool()
    parsed = Parsed(format="LabChart (text)", channels=[], close=spool.close)
    found: list[tuple[ChannelForm, Segment]] = []
    block = _Block(0.0, options, spool, parsed)
    line = 0
    for chunk in text_chunks(path, find_encoding(path, options.encoding, parsed.notes)):
        at = 0
        for match in [*(_HEADER_LINE.finditer(chunk) if "=" in chunk else ()), None]:
            rows = chunk[at : match.start() if match else None]
            if block.header and re.search(r"\d", rows):
                found += block.read(rows, line)
            line += rows.count("\n")
            if match:
                if block.layout is not None:
                    block = _Block(block.reached, options, spool, parsed)
                block.add_header(*match.groups())
                at, line = match.end(), line + 1
    parsed.channels = join_segments(found, parsed.notes)
    parsed.notes = list(dict.fromkeys(parsed.notes))[:50]
    return parsed


class _Block:
    def __init__(self, reached: float, options: ReadOptions, spool: Spool, parsed: Parsed) -> None:
        self.header: dict[str, list[str]] = {}
        self.layout: Layout | None = None
        self.reached = reached  # the time of the next sample
        self._options, self._spool, self._parsed = options, spool, parsed
        self._separator = "\t"
        self._rate = 0.0
        self._forms: list[ChannelForm] = []
        self._first_signal = 0
        self._last_stamp = math.nan

    def add_header(self, name: str, separator: str, rest: str) -> None:
        self._separator = separator or self._separator
        self.header[name.lower()] = [cell.strip() for cell in split_cells(rest, self._separator)]

    def read(self, text: str, first_line: int) -> Iterator[tuple[ChannelForm, Segment]]:
        comments: dict[int, str] = {}
        if "#" in text:
            lines = text.split("\n")
            for number, line in enumerate(lines):
                if "#" in line and (match := _COMMENTS.search(line)):
                    lines[number], comments[first_line + number + 1] = line[: match.start()], match[1]
            text = "\n".join(lines)
        if "=" in text and "ChannelTitle=" in text:
            raise InputError("has a header whose names do not begin its lines; export it again")
        is_first = self.layout is None
        if self.layout is None:
            self.layout = find_layout(text, replace(self._options, separator=self._separator), [])
            self.layout.first_line = 0
        for batch in batches([text], self.layout, set(), first_line):
            if len(batch):
                if is_first:
                    self._begin(self.layout, batch)
                    is_first = False
                yield from self._segments(self.layout, batch, comments)

    def _begin(self, layout: Layout, batch: RowBatch) -> None:
        written = " ".join(self.header.get("interval", []))
        interval = re.match(r"([0-9]*[.,]?[0-9]+(?:[eE]-[0-9]{1,2})?) *([a-zµ]*)", written)
        unit = TIME_UNITS.get(interval[2] or "s") if interval else None
        seconds = float(interval[1].replace(",", ".")) * SECONDS_IN[unit] if interval and unit else 0.0
        if not RATES[0] <= seconds <= RATES[1]:
            raise InputError(f"its Interval, {written[:40]!r}, is no time between samples; export it again")
        columns = layout.columns
        titles = trimmed(self.header.get("channeltitle", []))
        # The date and the time come first, if they were exported at all.
        times = len(list(takewhile(lambda c: c.type == "stamp" or c.rises or len(batch) < 3, columns[:2])))
        titles = titles or [f"Channel {n + 1}" for n in range(len(columns) - min(times, 1))]
        self._first_signal = min(times, len(columns) - len(titles))
        signals = columns[max(self._first_signal, 0) :]
        is_shifted = (
            times and not self._first_signal and np.allclose(np.diff(batch.numbers(columns[0])), seconds)
        )
        is_surplus = any(column.type == "number" for column in signals[len(titles) :])
        if (
            self._first_signal < 0
            or is_surplus
            or (is_shifted and len(batch) > 2)
            or columns[0].type == "text"
        ):
            raise InputError(
                f"names {len(titles)} channels, but its columns do not fit them; export it again"
            )
        stamps = self._stamps(layout, batch)[:1000]
        step = float(np.median(np.diff(stamps))) if len(stamps) > 2 else math.nan
        if 1.5 < step / seconds < 1e6 and np.ptp(np.diff(stamps)) < 0.1 * step:
            seconds *= round(step / seconds)
            self._parsed.notes.append(f"The rows are {seconds:g} s apart, not the {written} of the header.")
        self._rate = float(f"{1 / seconds:.9g}")
        # Without a unit of its own, a channel is in that of its range.
        ranges = [text.partition(" ")[2] for text in self.header.get("range", [])]
        for place, title in enumerate(titles):
            own, ranged = (
                each[place] if place < len(each) else ""
                for each in (self.header.get("unitname", ["*"] * len(titles)), ranges)
            )
            own = re.sub("^[mµμun]V$", "V", ranged) if own == "*" else own
            self._forms.append(ChannelForm(title, own, self._rate, titles[:place].count(title)))
        day = re.fullmatch(
            r"[0-9]+(?:[.,][0-9]+)?(?:[eE]\+?[0-9]{1,2})?", [*self.header.get("exceldatetime", []), ""][0]
        )
        if day and is_day_number(days := float(day[0].replace(",", "."))):
            self.reached = round(local_timestamp(datetime(1899, 12, 30) + timedelta(days=days)), 4)
        elif self.reached:
            self.reached += 1.0
            self._parsed.notes.append("A block has no date, so the pause before it is taken as 1 s.")

    def _stamps(self, layout: Layout, batch: RowBatch) -> Floats:
        if not self._first_signal or (column := layout.columns[self._first_signal - 1]).type != "number":
            return np.full(len(batch), np.nan)
        return np.where(np.abs(batch.numbers(column)) < 1e10, batch.numbers(column), np.nan)

    def _segments(
        self, layout: Layout, batch: RowBatch, comments: dict[int, str]
    ) -> Iterator[tuple[ChannelForm, Segment]]:
        signals = layout.columns[self._first_signal :][: len(self._forms)]
        values = np.array([batch.numbers(column) for column in signals])
        stamps = self._stamps(layout, batch)
        rows = np.arange(len(batch))
        if not np.isnan(stamps).all():
            rows = np.flatnonzero(~np.isnan(stamps))
        for number, words in batch.unreadable.items():
            self._parsed.notes.append(
                f"Cells of column {number + 1} that hold no number count as missing: {words.first}."
            )
        stamps, values = stamps[rows], values[:, rows]
        # Rows that were taken out are a gap; the times are printed to six digits or more.
        late = np.diff(stamps, prepend=self._last_stamp) - 1 / self._rate
        lost = np.where(late > 0.5 / self._rate + 1e-5 * np.abs(stamps), np.round(late * self._rate), 0)
        times = self.reached + (np.arange(len(rows)) + np.cumsum(lost)) / self._rate
        self._last_stamp, self.reached = stamps[-1], float(times[-1]) + 1 / self._rate
        if comments:
            for line, t in zip(np.array(batch.line_numbers())[rows].tolist(), times, strict=True):
                if line in comments and len(self._parsed.marks) <= MAX_MARKS:
                    texts = re.split(r"#(?:\*|\d+) ", comments[line].strip('\t,;|" '))
                    self._parsed.marks += [RawMark(float(t), text) for text in texts]
        stored = self._spool.put(values)
        firsts = [0, *(np.flatnonzero(lost[1:]) + 1).tolist(), len(rows)]
        for form, position in zip(self._forms, count(stored.position, len(rows))):
            for first, stop in pairwise(firsts):
                yield form, Segment(float(times[first]), stop - first, partial(self._read, position + first))

    def _read(self, position: int, first: int, stop: int) -> Floats:
        return self._spool.get(Stored(position + first, stop - first))

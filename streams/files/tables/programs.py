"""What the tables of AcqKnowledge, OpenBCI and Muse mean, beyond what they say."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from streams.errors import InputError
from streams.files.options import SECONDS_IN
from streams.files.parsed import local_timestamp
from streams.files.tables.cells import TIME_UNITS, number_text
from streams.files.tables.columns import Layout

_PADDING = ' \t,;|"'
_PERIOD = re.compile(r"([0-9]{0,6}[.,]?[0-9]{1,15}(?:e-[0-9]{1,2})?)\W+(\w{1,7}) ?/ ?sample", re.IGNORECASE)
_MUSE_ELECTRODES = {"tp9", "af7", "af8", "tp10"}


@dataclass
class AcqKnowledgeHeader:
    lines: int
    rate: float
    channels: list[tuple[str, str]]  # label and unit
    counts: list[int]
    start: float

    def apply(self, layout: Layout) -> None:
        columns = [column for column in layout.columns if column.number or column.type != "blank"]
        extra = len(columns) - len(self.channels)
        if extra not in (0, 1):
            raise InputError(
                f"names {len(self.channels)} channels, but has {len(columns)} columns; export it again"
            )
        layout.format, layout.has_header = "AcqKnowledge (text)", True
        layout.stated_rate, layout.start = self.rate, self.start
        if extra:
            if columns[0].type != "number" or not (columns[0].rises or columns[0].repeats):
                raise InputError(
                    "has a column more than it names channels, which is not time; export it again"
                )
            layout.row_marker = columns[0]
        columns[0].is_unused = bool(extra)  # the times are rounded too far to be of use
        for place, (column, described) in enumerate(zip(columns[extra:], self.channels, strict=True)):
            column.label, column.unit = described
            column.stated_samples = self.counts[place] if self.counts else None


def acqknowledge_header(all_lines: list[str]) -> AcqKnowledgeHeader | None:
    """Its lines: "0.5 msec/sample", "3 channels", a name and a unit each, their numbers, their counts."""
    lines = [line.strip(_PADDING) for line in all_lines[:5000]]
    at, period = next(
        ((i, m) for i, line in enumerate(lines[:12]) if (m := _PERIOD.fullmatch(line))), (0, None)
    )
    counted = [
        (i, m)
        for i, line in enumerate(lines[at : at + 6], at)
        if (m := re.fullmatch(r"(?i)([0-9]{1,4})\W+channels?", line))
    ]
    if period is None or not counted or period[2].lower() not in TIME_UNITS:
        return None
    first, count = counted[0][0] + 1, int(counted[0][1][1])
    seconds = float(period[1].replace(",", ".")) * SECONDS_IN[TIME_UNITS[period[2].lower()]]
    end = next(
        (
            i
            for i in range(first, len(lines))
            if re.fullmatch(r"(?i)(\w+\W+)?(CH[0-9]+\W*)+", lines[i][:40].rstrip("CH"))
            and i >= first + 2 * count
        ),
        first + 2 * count,
    )
    described = lines[first:end] if end - first == 2 * count else [line for line in lines[first:end] if line]
    if not seconds or len(described) != 2 * count or end + 2 >= len(lines):
        raise InputError("has a header from AcqKnowledge that is cut short or damaged; export it again")
    counts: list[int] = []
    if re.search(r"(?i)CH[0-9]", lines[end]):
        end = next((i for i in range(end + 1, len(lines)) if lines[i]), end)
        cells = re.split(r"[\s,;|\"]+", re.sub("(?i) samples", "", lines[end]))
        numbers = [(number_text(cell) or "").replace(",", ".") for cell in cells]
        if len(cells) == count and all(
            re.fullmatch(r"[1-9][0-9]{0,11}(\.0*)?|[1-9]\.[0-9]+[eE]\+0[0-9]", n) for n in numbers
        ):
            counts = [round(float(number)) for number in numbers]
        if counts or all_lines[end][:1] in "\t,;":
            end += 1
    start = 0.0
    for line in lines[:first]:
        with suppress(ValueError):
            start = local_timestamp(datetime.fromisoformat(line.partition("Recording on:")[2].strip()))
    channels = list(zip(described[0::2], described[1::2], strict=True))
    return AcqKnowledgeHeader(end, float(f"{1 / seconds:.6g}"), channels, counts, start)


def apply_conventions(layout: Layout, titles: list[str]) -> None:
    if any("openbci" in title.lower() for title in titles):
        _openbci(layout)
    elif {column.label.lower().removeprefix("raw_") for column in layout.columns} >= _MUSE_ELECTRODES:
        layout.format = "Muse"
        for column in layout.columns:
            label = column.label.lower().removeprefix("raw_")
            if label in _MUSE_ELECTRODES or "aux" in label:
                column.unit = column.unit or "µV"
            column.holds_marks = bool(re.fullmatch(r"marker\d*|elements", label))


def _openbci(layout: Layout) -> None:
    layout.format = "OpenBCI"
    columns = layout.columns
    numeric = [column for column in columns if column.type == "number"]
    if not layout.has_header and len(numeric) > 1:
        # Before version 5: the counter, 4, 8 or 16 electrodes, the accelerometer, and the times.
        numeric[0].label = "Sample Index"
        electrodes = next((n for n in (16, 8, 4) if len(numeric) - 1 >= n), len(numeric) - 1)
        for place, column in enumerate(numeric[1:]):
            is_time = column is columns[-1] and place - electrodes in (0, 3)
            other = "Timestamp" if is_time else f"Aux Channel {place - electrodes}"
            column.label = f"EXG Channel {place}" if place < electrodes else other
    for column in columns:
        label = column.label.lower()
        column.unit = column.unit or {"exg": "µV", "accel": "g"}.get(label.partition(" ")[0], "")
        column.is_unused = label in ("not used", "other")
        column.holds_marks = label.startswith("marker")

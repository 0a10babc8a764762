"""Fits rates, ranges, names and dates into the short ASCII fields of an EDF+ header."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from urllib.parse import quote

from streams.errors import InputError
from streams.export.columns import RegularColumn

MISSING = -32768  # the digital value kept for a missing sample
ANNOTATIONS = "EDF Annotations"
_LARGEST_RECORD = 1 << 20  # samples
_FIRST_YEAR, _LAST_YEAR = 1985, 2084  # of the two digits in the start date
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SPELLED = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ł": "l", "Ł": "L"})


@dataclass(frozen=True)
class Signal:
    label: str
    samples: int  # in a record
    unit: str = ""
    physical_min: str = "-1"
    physical_max: str = "1"
    digital_max: int = 32767
    transducer: str = ""
    prefiltering: str = ""

    @property
    def step(self) -> float:
        return (float(self.physical_max) - float(self.physical_min)) / (self.digital_max - MISSING)


def record_duration(rates: Sequence[float]) -> str | None:
    """A duration that holds a whole number of samples at every rate; None if there is none."""
    slowest = min(rates)
    first = max(int(slowest), 1)  # about a second, if that will do
    best, least = None, 1e-7  # at most 9 ms a day
    for count in (*range(first, first + min(int(20 * slowest), 5000) + 20), *range(first - 1, 0, -1)):
        text = number_field(count / slowest, ROUND_HALF_EVEN)
        sizes = [rate * float(text) for rate in rates]
        error = max(abs(size - round(size)) / size for size in sizes)
        if error < least and sum(sizes) <= _LARGEST_RECORD:
            best, least = text, error
            if error < 1e-11:
                break
    return best


def number_field(value: float, rounding: str) -> str:
    """The closest number in eight characters, on the side that `rounding` names."""
    exact = Decimal(f"{value:.12g}")  # without the noise of binary arithmetic
    for digits in range(8, 0, -1):
        rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), rounding).normalize()
        text = f"{rounded:f}"
        if len(text) > 8 and not 1e-5 <= abs(value) < 1e7:  # some readers know no exponents
            text = f"{rounded:E}"
        if len(text) <= 8:
            return text
    raise InputError(f"{value} does not fit an EDF header; export to CSV")


def describe(columns: Sequence[RegularColumn], duration: float) -> list[Signal]:
    signals = []
    taken = {ANNOTATIONS}
    for column in columns:
        label, number = _ascii(column.name)[:16].strip() or "signal", 1
        while label in taken:
            number += 1
            label = f"{_ascii(column.name)[: 15 - len(str(number))]} {number}".strip()
        taken.add(label)
        full_name = f"name={quote(column.name, safe=' /')}"
        transducer = full_name if label != column.name and len(full_name) <= 80 else ""
        samples = round(column.rate * duration)
        signals.append(
            Signal(label, samples, _ascii(column.unit)[:8], *_scale(column), transducer, f"missing={MISSING}")
        )
    return signals


def _scale(column: RegularColumn) -> tuple[str, str, int]:
    """The physical range and digital maximum: the source's own steps if they fit, else the finest."""
    low, high = (column.low, column.high) if column.low <= column.high else (0.0, 0.0)
    if max(-low, high) > 1e300:
        raise InputError(f"{column.name} holds values too large for EDF; export to CSV")
    if step := column.resolution:
        steps = round((high - low) / step) + 1
        ends = [low - step, low + (steps - 1) * step]
        first, last = (number_field(end, ROUND_HALF_EVEN) for end in ends)
        off = max(abs(float(first) - ends[0]), abs(float(last) - ends[1]), abs(ends[1] - high))
        if steps < 65536 and off < 1e-6 * step and column.on_steps:
            return first, last, MISSING + steps
    margin = max((high - low or abs(high) or 1.0) / 30_000, 1e-90)
    while True:
        first, last = number_field(low - margin, ROUND_FLOOR), number_field(high + margin, ROUND_CEILING)
        if low - float(first) >= (float(last) - float(first)) / 65535 > 0:  # room for MISSING below the data
            return first, last, 32767
        margin *= 2


def header(
    signals: Sequence[Signal], start: datetime | None, records: int, duration: str, continuous: bool
) -> bytes:
    """Names no patient. A date outside EDF's years, 1985 to 2084, stands in the recording field only."""
    date = "X" if start is None else f"{start.day:02d}-{_MONTHS[start.month - 1]}-{start.year:04d}"
    moment = start or datetime(1985, 1, 1)
    year = "yy" if moment.year > _LAST_YEAR else f"{moment.year % 100:02d}"
    zone = f" UTC{moment:%z}" if start and _is_repeated(start) else ""
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {date} X X fracmon{zone}", 80),
        (f"{moment.day:02d}.{moment.month:02d}.{year}", 8),
        (f"{moment.hour:02d}.{moment.minute:02d}.{moment.second:02d}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C" if continuous else "EDF+D", 44),
        (records, 8),
        (duration, 8),
        (len(signals), 4),
    ]
    rows = [
        (
            *(s.label, s.transducer, s.unit, s.physical_min, s.physical_max),
            *(MISSING, s.digital_max, s.prefiltering, s.samples, ""),
        )
        for s in signals
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(row[column], width) for row in rows]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def date_notes(start: datetime | None) -> list[str]:
    """Where other programs may read another start than this local time."""
    notes = []
    if start and _is_repeated(start):
        notes.append(
            f"The start, {start:%H:%M:%S}, comes twice that night, and EDF has no time zone: other programs "
            f"may be an hour off. It is the one at UTC{start:%z}, as the header's recording field says."
        )
    if start and not _FIRST_YEAR <= start.year <= _LAST_YEAR:
        notes.append(
            f"The year {start.year} stands only in the header's recording field, which some programs ignore."
        )
    return notes


def _is_repeated(moment: datetime) -> bool:
    """Whether the local clock shows this time twice, as when summer time ends."""
    local = moment.replace(tzinfo=None)
    try:
        return local.replace(fold=0).timestamp() != local.replace(fold=1).timestamp()
    except (OSError, OverflowError, ValueError):
        return False


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c))

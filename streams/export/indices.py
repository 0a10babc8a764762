"""Writes readings as CSV, with the columns of `fracmon analyze`."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from streams.export.cells import text_cell
from streams.messages import Reading
from streams.times import is_dated, iso_time

HEADER = "time,elapsed,bed,series,index,value,state,error,reason\n"

_cell = lru_cache(maxsize=8192)(text_cell)


def write_indices(path: Path, readings: Iterable[Reading], bed: str, start: float) -> int:
    """A row for each index of each reading; `elapsed` counts from `start`. Returns how many readings."""
    count = 0
    with path.open("w", encoding="utf-8", errors="replace", newline="") as out:
        out.write(HEADER)
        for count, reading in enumerate(readings, 1):  # noqa: B007
            t, errors, reason = reading.t, reading.errors, _cell(reading.reason or "")
            when = f"{iso_time(t) if is_dated(t) else ''},{round(t - start, 6)!r}"
            begin = f"{when},{_cell(bed)},{_cell(reading.series)}"
            out.writelines(
                f"{begin},{_cell(index)},{_number(value)},{reading.state},{_error(errors.get(index))},{reason}\n"
                for index, value in reading.indices.items()
            )
    return count


def _number(value: float | None, roundings: tuple[tuple[int, int], ...] = ((17, 6), (25, 9))) -> str:
    """Without the idle digits of a number that a recording has rounded; `roundings` are bits and digits."""
    if value is None:
        return ""
    for bits, digits in roundings:
        if (math.frexp(value)[0] * 2**bits).is_integer() and abs(value) < 10**digits:
            return f"{value:.{digits}g}"
    return repr(float(value))


def _error(value: float | None) -> str:
    return _number(value, ((8, 4),))

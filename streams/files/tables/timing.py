"""From a column of time stamps to a rate and its gaps, or to the times of an irregular series."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from streams.channel_kinds import SHORTEST_CUFF_SPACING
from streams.files.options import MissingOption
from streams.files.spool import Spool, Stored
from streams.files.tables.grid import SHORTEST_BEAT, Departures, Grid, departures, find_grid, round_rate
from streams.messages import Floats
from streams.times import is_dated

Chunks = Callable[[], Iterator[Floats]]

_HEAD = 20_000  # stamps from which the grid is told
_MOST_SORTED = 1_000_000
_NUDGE = 1e-3  # s


@dataclass(frozen=True)
class Timing:
    rate: float | None
    spacing: float | None  # usual step of an irregular series
    times: list[Stored]  # of the rows, chunk for chunk; NaN for a row that is left out
    order: Any = None  # in which to take the rows, if not the file's; they are then one chunk


def fit_timing(
    chunks: Chunks,
    spool: Spool,
    notes: list[str],
    *,
    irregular: bool = False,
    stated_rate: float | None = None,
) -> Timing:
    head = _head(chunks, _HEAD)
    order = _order(chunks, head, notes)
    if order is not None:
        ordered = np.concatenate(list(chunks()))[order]
        head, chunks = ordered[:_HEAD], lambda: iter([ordered])
    if len(head) > 2 and not np.ptp(head) > 0:
        raise MissingOption("its times do not advance; give --rate, or another --time-column", "rate")
    if not irregular and (steady := steady_rate(chunks, head, stated_rate, notes)):
        return Timing(steady[1], None, _on_grid(chunks, *steady, spool, notes), order)
    steps = np.diff(head)
    spacing = float(np.median(steps[steps > 0])) if (steps > 0).any() else None
    return Timing(None, spacing, _rising(chunks, spacing or 1.0, spool, notes), order)


def steady_rate(
    chunks: Chunks, head: Floats, stated: float | None, notes: list[str]
) -> tuple[Grid, float] | None:
    """None if irregular. A stated rate outweighs stamps of arrival, but not the samples' own times."""
    grid = find_grid(head, stated)
    rate = _measure_rate(chunks, grid) if grid and grid.period < SHORTEST_CUFF_SPACING else None
    if grid is None or rate is None:
        return None
    allowed = 0.001 if grid.is_exact else 0.02 + min(2 * grid.jitter / (len(head) * grid.period), 0.1)
    if stated is None or abs(rate / stated - 1) < allowed:
        return grid, rate if grid.is_exact else stated or rate
    used, other = (stated, rate) if grid.is_bunched else (rate, stated)
    notes.append(
        f"The times give {rate:.6g} Hz, but {stated:g} Hz is stated. It is read at {used:.6g} Hz; "
        f"if that is wrong, give --rate {other:.6g}."
    )
    return grid, used


def samples_lost(found: Departures, grid: Grid, rate: float) -> tuple[Floats, Any]:
    """Before each row, and whether that is a whole number. One that is nearly so is made exactly so."""
    shift = np.where(found.shift != 0, (found.shift + grid.period) * rate - 1, 0.0)
    is_whole = np.abs(shift - np.round(shift)) < 0.1 if grid.is_exact else np.ones(len(shift), bool)
    return np.where(is_whole, np.round(shift), shift), is_whole


def _head(chunks: Chunks, length: int) -> Floats:
    parts, total = [np.empty(0)], 0
    for chunk in chunks():
        parts.append(chunk)
        total += len(chunk)
        if total >= length:
            break
    return np.concatenate(parts)[:length]


def _order(chunks: Chunks, head: Floats, notes: list[str]) -> Any:
    """Newest first is turned round; dated readings such as a cuff's are sorted."""
    steps = np.diff(head)
    if not (steps < 0).any():
        return None
    is_reversed = (steps < 0).sum() > 9 * (steps > 0).sum()
    if not is_reversed and not (is_dated(head[0]) and np.median(np.abs(steps)) >= SHORTEST_CUFF_SPACING):
        return None
    times = _head(chunks, _MOST_SORTED + 1)
    if len(times) > _MOST_SORTED:
        return None
    notes.append("The rows are not in rising order of time, and are put in it.")
    return np.arange(len(times))[::-1] if is_reversed else np.argsort(times, kind="stable")


def _walk(chunks: Chunks, grid: Grid) -> Iterator[tuple[Floats, Floats, Departures]]:
    """Each chunk's stamps, the step that leads to each, and how that departs from the grid."""
    tail = np.empty(0)
    upcoming = chunks()
    times = next(upcoming, None)
    while times is not None:
        following = next(upcoming, None)
        if not len(tail):
            tail = times[:1] - grid.period
        around = np.concatenate([tail, times, [] if following is None else following[: grid.reach]])
        own = slice(len(tail) - 1, len(tail) - 1 + len(times))
        found = departures(around, grid)
        yield (
            times,
            np.diff(around)[own],
            Departures(found.shift[own], found.repeated[own], found.backward[own]),
        )
        tail, times = around[: len(tail) + len(times)][-grid.reach :], following


def _measure_rate(chunks: Chunks, grid: Grid) -> float | None:
    """The rate over the whole file; None if a slow series proves irregular further on."""
    seconds, count, breaks, rows, largest = 0.0, 0, 1, 0, 0.0
    window = 16 * grid.reach
    for times, steps, found in _walk(chunks, grid):
        moved = found.shift != 0
        # Stamps that stray and come back cancel out; only a lasting step is left out.
        strays = found.backward | ((steps > grid.longest + 64 * grid.period) & ~moved)
        plain = ~(moved | found.repeated | strays)
        plain[0] &= rows > 0  # no step leads to the first row
        counted = _in_whole_bunches(steps, plain, grid) if grid.is_bunched else plain
        seconds += float(steps[counted].sum())
        count += int(counted.sum())
        breaks += int((moved | strays).sum())
        largest = max(largest, float(np.abs(times).max()))
        windows = len(steps) // window
        kept = plain[: windows * window].reshape(-1, window)
        spans = np.where(kept, steps[: windows * window].reshape(-1, window), 0).sum(axis=1)
        allowed = (0.02 if grid.is_exact else 0.25) * window * grid.period + 3 * grid.longest
        changed = (kept.mean(axis=1) < 0.2) | (np.abs(spans - kept.sum(axis=1) * grid.period) > allowed)
        if changed.any():
            if grid.period >= SHORTEST_BEAT:
                return None
            raise MissingOption(
                f"its rate, at first {1 / grid.period:.5g} Hz, changes about "
                f"{rows + window * int(changed.argmax())} rows in; "
                "split the file there, or give --rate to disregard its times",
                "rate",
            )
        rows += len(steps)
    if count < 1 or seconds <= 0:
        return 1 / grid.period
    error = (1.5 * grid.jitter + 2 * math.ulp(largest)) * math.sqrt(breaks)
    return round_rate(count / seconds, error / seconds + 1e-10)


def _in_whole_bunches(steps: Floats, plain: Any, grid: Grid) -> Any:
    """The steps of the bunches that touch no end or gap, where one may lack some rows."""
    is_edge = (steps > 0.3 * grid.jitter) | ~plain
    bunch = np.cumsum(is_edge) - is_edge
    is_sound = np.concatenate([[False], plain[is_edge], [False]])
    return (is_sound[:-1] & is_sound[1:])[bunch]


def _on_grid(chunks: Chunks, grid: Grid, rate: float, spool: Spool, notes: list[str]) -> list[Stored]:
    stored: list[Stored] = []
    origin = place = 0.0
    rows = repeats = uneven = shared = 0
    back = _BackSteps()
    farthest = 0.0
    for times, steps, found in _walk(chunks, grid):
        if not stored:
            origin, place = float(times[0]), -1.0
        shift, is_whole = samples_lost(found, grid, rate)
        places = place + np.cumsum(shift + ~found.repeated)
        placed = origin + places / rate
        place = float(places[-1])
        rows += len(times)
        repeats += int(found.repeated.sum())
        uneven += int((~is_whole).sum())
        shared += int((np.abs(steps) < 0.3 * grid.period).sum())
        back.add(steps, found.backward, rows - len(times))
        if not back.count:
            farthest = max(farthest, float(np.median(np.abs(placed - times)[-grid.reach :])))
        stored.append(spool.put(np.where(found.repeated, np.nan, placed)))
    back.report(rows, notes)
    if grid.is_bunched and shared > rows / 4:
        notes.append(f"Several rows share each time stamp; they are spread evenly, at {rate:.6g} Hz.")
    elif not grid.is_exact:
        jitter = float(f"{grid.jitter * 1000:.2g}")
        notes.append(f"The times are uneven by {jitter:g} ms; samples are placed at {rate:.6g} Hz.")
    if repeats:
        notes.append(f"{repeats} rows repeat the time of the row before, and are left out.")
    if uneven:
        notes.append(f"Time steps by other than a whole number of samples in {uneven} of {rows} rows.")
    if farthest > 2 * grid.longest:
        notes.append(f"The file's clock strays up to {farthest:.3g} s from the steady rate of {rate:.6g} Hz.")
    return stored


def _rising(chunks: Chunks, spacing: float, spool: Spool, notes: list[str]) -> list[Stored]:
    stored = []
    back = _BackSteps()
    last_stamp, last_time, offset, rows, nudged = math.nan, -math.inf, 0.0, 0, 0
    for stamps in chunks():
        steps = np.diff(stamps, prepend=last_stamp)
        backward = steps < -spacing / 2
        back.add(steps, backward, rows)
        offsets = offset + np.cumsum(np.where(backward, spacing - steps, 0.0))
        times = stamps + offsets
        if (np.diff(times, prepend=last_time) <= 0).any():
            ramp = min(_NUDGE, spacing / 10) * np.arange(len(times) + 1)
            level = np.append(last_time, times) - ramp
            raised = np.maximum.accumulate(level)
            nudged += int((raised > level).sum())
            times = np.where(raised > level, raised + ramp, np.append(last_time, times))[1:]
        last_stamp, last_time, offset, rows = stamps[-1], times[-1], offsets[-1], rows + len(times)
        stored.append(spool.put(times))
    back.report(rows, notes)
    if nudged > max(rows / 2, 2):
        raise MissingOption(
            f"{nudged} of {rows} rows have the time of the row before; give --rate, or another --time-column",
            "rate",
        )
    if nudged:
        notes.append(f"{nudged} rows are no later than the row before; each is placed just after it.")
    return stored


class _BackSteps:
    """A clock may be set back now and then; rows that are simply out of order are refused."""

    def __init__(self) -> None:
        self.count = 0
        self._first = ""

    def add(self, steps: Floats, backward: Any, rows_before: int) -> None:
        if backward.any() and not self.count:
            row = int(backward.argmax())
            self._first = f"first by {-steps[row]:.6g} s at row {rows_before + row + 1} of the data"
        self.count += int(backward.sum())

    def report(self, rows: int, notes: list[str]) -> None:
        if self.count > max(2, rows / 100):
            raise MissingOption(
                f"time goes back in {self.count} of {rows} rows, {self._first}; "
                "sort the rows by time, or give --rate to take them as they come",
                "rate",
            )
        if self.count:
            times = "once" if self.count == 1 else f"{self.count} times"
            notes.append(f"Time goes back {times}, {self._first}; the later rows follow on without a break.")

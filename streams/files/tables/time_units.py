"""What a column of bare numbers counts: its times, or its beat intervals."""

import re

import numpy as np

from streams.channel_kinds import (
    guess_kind,
    label_words,
    names_biopotential,
    names_interval,
    names_monitor_value,
)
from streams.files.options import SECONDS_IN, MissingOption, ReadOptions, interval_seconds
from streams.files.tables.batches import RowBatch
from streams.files.tables.cells import TIME_UNITS
from streams.files.tables.clocks import SPREADSHEET_EPOCH, NumberClock, is_day_number
from streams.files.tables.columns import Column
from streams.files.tables.grid import nearest_usual_rate
from streams.files.tables.stamps import LocalZone
from streams.messages import Floats
from streams.times import FIRST_DATED

_SHOWN_UNITS = ("s", "ms", "us", "min", "h")


def stated_unit(column: Column) -> str | None:
    """The unit of time in "time (ms)" or "time_ms"."""
    words = [column.unit.lower(), *sorted(label_words(column.label), key=len, reverse=True)]
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS), None)


def finite(values: Floats) -> Floats:
    return values[np.abs(values) < 1e30]


def usual_step(times: Floats) -> float:
    """The mean step, without gaps; 0 if time stands still."""
    steps = np.abs(np.diff(finite(times)))
    if not steps.any():
        return 0.0
    return float(steps[steps <= 3 * np.percentile(steps[steps > 0], 75)].mean())


def steps_ratio(times: Floats, intervals: Floats) -> float | None:
    """How many units of an interval make one of time, if the intervals are the steps between the times."""
    times, intervals = (np.where(np.abs(each) < 1e30, each, np.nan) for each in (times, intervals))
    steps = np.diff(times)
    for own in (intervals[1:], intervals[:-1]):
        known = (steps > 0) & (own > 0)
        if known.sum() < 2 or not np.ptp(own[known]) > 0:
            continue
        for ratio in (1.0, 1000.0, 0.001):
            errors = np.abs(steps[known] * ratio - own[known])
            spread = np.percentile(np.abs(own[known] - np.median(own[known])), 75)
            if np.percentile(errors, 75) < min(0.03 * np.median(own[known]), 0.5 * spread + 1e-9):
                return ratio
    return None


def number_clock(
    column: Column,
    signals: list[Column],
    batch: RowBatch,
    options: ReadOptions,
    notes: list[str],
    stated_rate: float | None,
) -> NumberClock | None:
    """None if the column only counts the rows of a file whose rate is given."""
    unit = options.time_unit or stated_unit(column)
    times = finite(batch.numbers(column))
    size = float(np.median(times)) if len(times) else 0.0
    step = usual_step(times)
    if unit in (None, "d") and is_day_number(size) and _counts_days(column, step):
        notes.append(f"{column.name} is read as a spreadsheet's day numbers.")
        return NumberClock(column, SECONDS_IN["d"], SPREADSHEET_EPOCH, LocalZone())
    if unit is None and size >= FIRST_DATED:
        unit = next((u for u in ("s", "ms", "us", "ns") if size * SECONDS_IN[u] < 1e11), "ns")
        if unit == "s" and step > 1.5 and not (times % 1).any() and _has_waveform(signals, batch):
            unit = None  # a device's own count of milliseconds or microseconds
        else:
            return NumberClock(column, SECONDS_IN[unit])
    if unit is None and options.rate is not None:
        unit = next((u for u in SECONDS_IN if abs(step * SECONDS_IN[u] * options.rate - 1) < 0.05), None)
        if unit is None:
            return None
    if unit is None and stated_rate is not None:
        unit = next((u for u in SECONDS_IN if abs(step * SECONDS_IN[u] * stated_rate - 1) < 0.05), None)
        if unit is None and step == 1:
            return None
    if unit is None:
        unit = _guess_unit(column, step, signals, batch, options)
        notes.append(f"{column.name} has no unit, and is read in {unit}; if that is wrong, give --time-unit.")
    return NumberClock(column, SECONDS_IN[unit])


def _counts_days(column: Column, step: float) -> bool:
    """By its name, or by a step that is a round time in days, but would be an odd rate in seconds."""
    if label_words(column.label) & {"date", "datetime"}:
        return True
    is_round = any(abs(step * 1440 / minutes - 1) < 0.002 for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60))
    return is_round or (0 < step < 4e-4 and abs((1 / step + 250) % 500 - 250) > 5)


def _guess_unit(
    column: Column, step: float, signals: list[Column], batch: RowBatch, options: ReadOptions
) -> str:
    times = batch.numbers(column)
    is_whole = not (finite(times) % 1).any()
    for signal in signals:
        if steps_ratio(times, batch.numbers(signal)):
            return "ms" if step > 30 else "s"
    if not signals or options.kind == "beats":
        return "ms" if step > 30 else "s"
    if abs(step - 1) < 0.01:  # named as time, it means seconds, unless what it times is named as a waveform
        signals = [c for c in signals if names_biopotential(c.label) or guess_kind(c.label, "", 125) == "abp"]
    is_waveform = options.kind in ("eeg", "abp", "icp") or (
        options.kind not in ("numeric", "cuff") and _has_waveform(signals, batch)
    )
    if 0.06 < step <= 1.5 and abs(step - 1) > 0.01 and any(map(_is_biopotential, signals)):
        # In seconds it would be too slow for an EEG or ECG, though not for a trend of its band powers.
        fits_ms = abs(nearest_usual_rate(1000 / step) * step / 1000 - 1) < 0.002
        if fits_ms and abs(step - 0.5) > 0.001:
            return "ms"
        if fits_ms:
            raise MissingOption(
                f"{column.name} goes up by 0.5; give --time-unit s or ms", "time_unit", ("s", "ms")
            )
    if step < 0.9 or (not is_whole and not is_waveform and step < 30):
        return "s"
    if is_waveform and 1.5 < step <= 50:
        return "ms"
    is_whole_minutes = step >= 30 and abs(step / 30 - round(step / 30)) < 0.02 * step / 30 and step % 500 > 1
    if not is_waveform and (step <= 30 or is_whole_minutes) and (column.label or step > 1.5):
        return "s"
    if abs(step - 1) < 0.01:
        raise MissingOption(
            f"{column.name} goes up by 1, which may count samples, seconds or milliseconds; "
            "give --rate HZ, or --time-unit s or ms",
            "rate",
        )
    raise MissingOption(
        f"{column.name} goes up by about {step:.4g}, with no unit; give --time-unit s, ms, us, min or h",
        "time_unit",
        _SHOWN_UNITS,
    )


def _is_biopotential(column: Column) -> bool:
    is_named = names_biopotential(column.label) or column.unit.lower() in ("uv", "µv", "μv")
    return is_named and not names_monitor_value(column.label)


def _has_waveform(signals: list[Column], batch: RowBatch) -> bool:
    """Whether a column is named as a waveform, or moves smoothly to and fro as one does and no trend does."""
    if sum(bool(re.fullmatch("[TP][3-6]", signal.label)) and not signal.unit for signal in signals) > 1:
        return True  # together, they are electrodes and not temperatures or pressures
    for signal in signals[:16]:
        if _is_biopotential(signal):
            return True
        values = finite(batch.numbers(signal)[:5000])
        if names_monitor_value(signal.label) or len(values) < 100:
            continue
        moved = {lag: np.mean(np.abs(values[lag:] - values[:-lag])) for lag in (1, 2, 4, 8)}
        swings = np.abs(np.diff(values[::4])).sum() > 3 * np.ptp(values)
        if swings and moved[4] > 3 * moved[1] and moved[8] > 1.5 * moved[4]:
            return True
    return False


def interval_unit(column: Column, batch: RowBatch, options: ReadOptions, notes: list[str]) -> float | None:
    """Seconds in one unit of a column of beat intervals; None if its values cannot be that."""
    if options.interval_unit is not None:
        return interval_seconds(options.interval_unit)
    if (unit := stated_unit(column)) in ("s", "ms"):
        return SECONDS_IN[unit or "s"]
    values = finite(batch.numbers(column))
    values = values[values > 0]
    if column.unit or not len(values):
        return None
    usual = float(np.median(values))
    if 0.04 <= usual <= 3:
        notes.append(f"{column.name} has no unit, and is read as beat intervals in s.")
        return 1.0
    if 250 <= usual <= 3000:
        notes.append(f"{column.name} has no unit, and is read as beat intervals in ms.")
        return 0.001
    # A smaller "RR" is a rate of breathing.
    if not 50 <= usual < 250 and (options.kind != "beats" or names_interval(column.label) or usual < 3):
        return None
    # Too short for a human in ms; but Holter systems count whole samples at 128 Hz.
    is_holter = options.species in (None, "human") and 50 <= usual <= 160 and not (values % 1).any()
    assumed, other = ("1/128", "ms") if is_holter else ("ms", "1/128")
    pulse = {unit: f"{60 / usual / interval_seconds(unit):.0f} beats a minute" for unit in (assumed, other)}
    notes.append(
        f"The unit of {column.name} is ambiguous. It is assumed to hold beat intervals in "
        f"{'1/128 s' if is_holter else 'ms'} ({pulse[assumed]}); if not, give another, "
        f"such as --interval-unit {other} ({pulse[other]})."
    )
    return interval_seconds(assumed)

"""Channels from named arrays, as MATLAB and NumPy save them: the names tell signal, rate, time and labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from streams.channel_kinds import guess_kind, names_interval
from streams.errors import InputError
from streams.files.names import channel_names, listing, select
from streams.files.options import RATES, SECONDS_IN, MissingOption, ReadOptions, interval_seconds
from streams.files.parsed import MAX_FILE_CHANNELS, Parsed, Piece, RawChannel
from streams.files.segments import as_floats, in_array, segmented_channel
from streams.files.spool import Spool
from streams.files.tables.cells import TIME_UNITS
from streams.files.tables.series import spooled_rows, timed_channel
from streams.files.tables.timing import fit_timing
from streams.times import FIRST_DATED

_RATE = r"fs|sr|sf|srate|sfreq|fsamp(?:le)?|rate|hz|samp(?:le|ling)?_?(?:rate|freq(?:uency)?)(?:_?hz)?"
_PERIOD = r"dt|isi|interval|sampl(?:e|ing)_?(?:interval|period)"
_TIME = r"t|tm|times?|time_?stamps?|t_?vec|time_?vector|(?:t|time)_(?:s|sec|ms|min)"
_LABELS = r"labels?|title|names?|ch(?:an(?:nel)?)?_?(?:names?|labels?)|channels|chanlocs\.labels"
_ANONYMOUS = re.compile(r"val|values?|data|signals?|samples|trial|x|y|arr_\d+|", re.IGNORECASE)
_FEWEST_SAMPLES = 10
_DEEPEST = 6
_MOST_VARIABLES = 20_000


@dataclass
class _Signal:
    variable: str  # with the structures that hold it, as in "rec.abp"
    label: str
    unit: str
    values: Any


class _Variables:
    def __init__(self, tree: dict[str, Any]) -> None:
        self.all: dict[str, Any] = {}
        for name, value in _flattened(tree, "", 0):
            self.all[name] = value
            if len(self.all) > _MOST_VARIABLES:
                raise InputError(f"holds over {_MOST_VARIABLES:,} variables; save the signals alone")
        self._folded = {name.lower(): name for name in self.all}

    def beside(self, variable: str, pattern: str) -> Iterator[tuple[str, Any]]:
        """Variables so named, nearest first: "abp_fs", then "fs" in its structure, then further out."""
        *scopes, own = variable.lower().split(".")
        for depth in range(len(scopes), -1, -1):
            prefix = re.escape("".join(f"{scope}." for scope in scopes[:depth]))
            name = re.escape(own)
            for form in (
                f"(?:{pattern})_?{name}|{name}_?(?:{pattern})",
                f"(?:(?:hdr|header|info)\\.)?(?:{pattern})",
            ):
                wanted = re.compile(f"{prefix}(?:{form})")
                yield from ((n, self.all[n]) for key, n in self._folded.items() if wanted.fullmatch(key))

    def texts(self, variable: str, pattern: str, count: int) -> list[str] | None:
        found = (np.ravel(value) for _, value in self.beside(variable, pattern) if value.dtype.kind == "U")
        return next(([str(t).strip() for t in texts] for texts in found if len(texts) == count), None)

    def rate(self, variable: str) -> tuple[str, float] | None:
        for pattern in (_RATE, _PERIOD):
            for name, value in self.beside(variable, pattern):
                if value.size == 1 and value.dtype.kind in "iuf" and 1e-9 < (number := value.item()) < 1e9:
                    if pattern == _PERIOD:
                        unit = (self.texts(variable, f"(?:{_PERIOD})_units?", 1) or ["s"])[0].lower()
                        number = float(f"{1 / (number * SECONDS_IN[TIME_UNITS.get(unit, 's')]):.12g}")
                    if RATES[0] <= number <= RATES[1]:
                        return name, float(number)
        return None

    def times(self, signal: _Signal) -> tuple[str, Any] | None:
        found = self.beside(signal.variable, _TIME)
        return next(((n, v) for n, v in found if v.shape == signal.values.shape and _rises(v)), None)


def _flattened(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > _DEEPEST:
        return
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel())
    if isinstance(value, dict):
        for key, each in value.items():
            if not key.startswith("__"):
                yield from _flattened(each, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list) and not all(isinstance(each, str) for each in value):
        if all(isinstance(each, dict) and isinstance(each.get("labels"), str) for each in value):
            yield f"{name}.labels", np.array([each["labels"] for each in value])
            return
        for number, each in enumerate(value, 1):
            yield from _flattened(each, f"{name}{number}" if len(value) > 1 else name, depth + 1)
    elif isinstance(value, np.ndarray | np.generic | list | str | int | float):
        yield name, np.squeeze(value)


def _rises(times: Any) -> bool:
    if times.dtype.kind not in "iuf" or times.ndim != 1:
        return False
    return bool(np.mean(np.diff(as_floats(times[:5000])) >= 0) > 0.95 and times[-1] > times[0])


def _signals(variables: _Variables, notes: list[str]) -> list[_Signal]:
    signals: list[_Signal] = []
    unusable = []
    for name, array in variables.all.items():
        scope, _, own = name.rpartition(".")
        if array.dtype.kind not in "iufc" or max(array.shape, default=0) < _FEWEST_SAMPLES:
            continue
        if re.fullmatch(rf"(?:\w+_)?(?:{_TIME})|(?:{_TIME})_\w+", own.lower()) and _rises(array):
            continue
        if (
            array.ndim > 2
            or array.dtype.kind == "c"
            or (array.ndim == 2 and min(array.shape) > MAX_FILE_CHANNELS)
        ):
            unusable.append(name)
            continue
        rows = np.atleast_2d(array.T if array.ndim == 2 and array.shape[0] > array.shape[1] else array)
        base = scope if scope and _ANONYMOUS.fullmatch(own) else name
        numbered = [base] if len(rows) == 1 else [f"{base or 'channel'}{i + 1}" for i in range(len(rows))]
        is_described = len(rows) > 1 or _ANONYMOUS.fullmatch(own)
        labels = (is_described and variables.texts(name, _LABELS, len(rows))) or numbered
        units = variables.texts(name, "units?", len(rows)) or variables.texts(name, "units?", 1) or [""]
        signals += map(_Signal, [name] * len(rows), labels, units * (len(rows) // len(units)), rows)
    if len(signals) > MAX_FILE_CHANNELS:
        raise InputError(f"holds more than {MAX_FILE_CHANNELS} series; save the signals alone")
    if unusable:
        notes.append(f"Left out, as complex or of more than two dimensions: {listing(unusable)}.")
    return signals


def parse_variables(format_name: str, tree: dict[str, Any], options: ReadOptions) -> Parsed:
    spool = Spool()
    parsed = Parsed(format=format_name, channels=[], close=spool.close)
    notes = parsed.notes
    variables = _Variables(tree)
    signals = _signals(variables, notes)
    if not signals:
        parsed.why_empty = " ".join([f"It has no array of {_FEWEST_SAMPLES} or more numbers.", *notes])
        return parsed
    given = [name.strip() for each in options.columns for name in each.split(",")]
    if given and len(given) != len(signals):
        raise InputError(f"holds {listing([s.label for s in signals])}; give --column a name for each")
    for signal, name in zip(signals, channel_names(given or [s.label for s in signals]), strict=True):
        signal.label = name
    chosen = [signals[place] for place in select([s.label for s in signals], options.channels)]
    longest_chosen = max(len(signal.values) for signal in chosen)
    longest_for_rate: dict[str, int] = {}  # one rate cannot be that of arrays of different lengths
    rates = {name: variables.rate(name) for name in dict.fromkeys(signal.variable for signal in signals)}
    for signal in signals:
        if stated := rates[signal.variable]:
            longest_for_rate[stated[0]] = max(longest_for_rate.get(stated[0], 0), len(signal.values))
    untimed = []
    for signal in chosen:
        stated = rates[signal.variable]
        if stated and len(signal.values) < longest_for_rate[stated[0]]:
            stated = None
        is_told = options.rate is not None and len(signal.values) == longest_chosen
        if is_told and stated and stated[1] != options.rate:
            notes.append(f"The file gives {stated[1]:g} Hz in {stated[0]}; it is disregarded for --rate.")
        if not is_told and (times := variables.times(signal)):
            parsed.channels.append(_timed(signal, *times, stated and stated[1], spool, options, notes))
        elif rate := options.rate if is_told else stated and stated[1]:
            channel = segmented_channel(signal.label, signal.unit, rate, [in_array(0.0, signal.values)])
            channel.resolution = 1.0 if signal.values.dtype.kind in "iu" else None
            parsed.channels.append(channel)
        elif beats := _beats(signal, options, notes):
            parsed.channels.append(beats)
        else:
            untimed.append(signal)
    if any(len(signal.values) == longest_chosen for signal in untimed):
        lacking = [signal for signal in untimed if len(signal.values) == longest_chosen]
        is_known = options.kind or any(guess_kind(s.label, s.unit, 250) != "signal" for s in lacking)
        advice = "" if is_known else ", and --kind if it is EEG or pressure"
        raise MissingOption(
            f"states no rate for {listing([s.label for s in lacking])}; give --rate HZ{advice}", "rate"
        )
    if untimed:
        notes.append(
            f"Left out, as of another length and no stated rate: {listing([s.label for s in untimed])}. "
            "Read one alone with --channel and --rate."
        )
    nameless = [
        c.label for c in parsed.channels if c.rate and guess_kind(c.label, c.unit, c.rate) == "signal"
    ]
    if options.kind is None and len(nameless) == len(parsed.channels):
        notes.append(f"Nothing says what {listing(nameless)} is; for EEG or pressure, give --kind.")
    parsed.notes = list(dict.fromkeys(notes))
    return parsed


def _timed(
    signal: _Signal,
    name: str,
    times: Any,
    rate: float | None,
    spool: Spool,
    options: ReadOptions,
    notes: list[str],
) -> RawChannel:
    times = as_floats(times)
    step = float(np.nanmean(np.diff(times[:1000])))
    unit = options.time_unit or TIME_UNITS.get(name.lower().rpartition("_")[2])
    if unit is None and rate:
        unit = next((u for u in SECONDS_IN if abs(step * SECONDS_IN[u] * rate - 1) < 0.2), None)
    if unit is None and times[0] > 1000 * FIRST_DATED:
        unit = "ms"
    if unit is None:
        is_waveform = (options.kind or guess_kind(signal.label, signal.unit, 250)) == "eeg"
        if (is_waveform and step > 0.05) or 6.9e5 < times[0] < 7.7e5:  # the second: MATLAB's day numbers?
            raise MissingOption(
                f"{name} goes up by about {step:.4g}, with no unit; give --time-unit s, ms or d",
                "time_unit",
                ("s", "ms", "d"),
            )
        notes.append(f"{name} has no unit, and is read in s; if that is wrong, give --time-unit.")
    rows = spooled_rows(times * SECONDS_IN[unit or "s"], signal.values, spool)
    is_beats = options.kind == "beats"
    timing = fit_timing(rows.times, spool, notes, irregular=is_beats, stated_rate=rate)
    return timed_channel(signal.label, signal.unit, rows, timing, spool)


def _beats(signal: _Signal, options: ReadOptions, notes: list[str]) -> RawChannel | None:
    """Intervals between beats, which give their own times."""
    if not (names_interval(signal.label) or options.kind == "beats" or options.interval_unit):
        return None
    values = as_floats(signal.values)
    known = (values > 0) & (values < 1e7)
    usual = float(np.median(values[known])) if known.any() else 0.0
    is_told = options.interval_unit is not None or options.kind == "beats"
    if not (0.04 <= usual <= 3 or 250 <= usual <= 3000 or (is_told and usual)):
        return None
    unit = options.interval_unit or ("s" if usual <= 3 else "ms")
    if options.interval_unit is None:
        notes.append(f"{signal.label} is read as beat intervals in {unit}; see --interval-unit.")
    seconds = interval_seconds(unit)
    steps = np.where(known, values, usual) * seconds
    piece = Piece(0.0, values if unit == "ms" else values * seconds, np.cumsum(steps) - steps[0])
    return RawChannel(
        label=signal.label,
        unit="ms" if unit == "ms" else "s",
        rate=None,
        pieces=lambda _: iter([piece]),
        spacing=usual * seconds,
        kind="beats",
    )

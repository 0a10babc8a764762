"""What each kind of channel gets, in the configuration's own keys: see docs/reference/configuration.md."""

from typing import Any

from monitor.stages.decimation import MAX_FACTOR
from monitor.stages.quality.excursions import LONGEST as LONGEST_BURST
from monitor.stages.quality.stage import EEG_FLAT
from streams.channel_kinds import zero_is_missing
from streams.vocabulary import Kind, Species

Table = dict[str, Any]

BEAT_SERIES = ("sbp", "dbp", "map", "ibi")
_SLOWEST_FOR_DAY_CHAIN = 0.2  # Hz; below it a day holds too few points for scales of 150 and more
_SLOWEST_EEG, _SLOWEST_PRESSURE, _SLOWEST_FLOW = 60, 25, 2  # Hz
_LONGEST_BURST_SECONDS = 30  # a monitor smooths a spike of 15 s to about this
_FLUSH_MMHG = 260
_FEWEST_POINTS = 512  # a slow series gets this many, however long that takes


def preset(kind: Kind, rate: float | None, species: Species, intervals: bool) -> Table:
    """The settings to start from. `intervals` says that the values are times between beats."""
    table = first_preset(kind, rate, species, intervals)
    if kind == "cuff" or (kind == "beats" and intervals):
        return table  # a run of odd intervals is a rhythm, not an artefact
    if kind == "beats":
        return {**table, "bursts": {}}
    if rate is None:
        return table
    if kind == "eeg" and rate >= _SLOWEST_EEG:
        return _for_any_amplifier(table)
    if kind in ("abp", "icp") and rate >= _SLOWEST_PRESSURE:
        # The beat detector must see the artefacts, to name them and to leave out whole beats.
        return {**table, "quality": {"flat": "1 s", "hum": False, "leave_out": False}, "timing": "upstroke"}
    if kind in ("numeric", "abp", "icp"):
        longest = round(_LONGEST_BURST_SECONDS * rate)
        if 10 < longest <= LONGEST_BURST:  # Hampel takes up to 10 samples
            table |= {"bursts": {"longest": longest}, "mfdfa": {**table["mfdfa"], "rounded": True}}
        return table
    if kind == "flow" and rate >= _SLOWEST_FLOW:
        table = _flow(rate, species)
    return {**table, "quality": {"flat": "1 s", "hum": kind != "flow"}} if rate >= 10 else table


def first_preset(kind: Kind, rate: float | None, species: Species, intervals: bool) -> Table:
    """Those of release 0.1, which the present ones add to. They must not change."""
    if kind == "cuff":
        return _cuff()
    if kind == "beats":
        return _beats(intervals)
    if rate is None:
        return _signal(None)
    if kind == "numeric":
        return _numeric(rate, logarithm=True)
    if kind == "eeg" and rate >= _SLOWEST_EEG:
        return _eeg(rate)
    if kind in ("abp", "icp"):
        is_waveform = rate >= _SLOWEST_PRESSURE
        return _pressure(kind, rate, species) if is_waveform else _numeric(rate, logarithm=kind == "abp")
    if kind == "flow" and rate >= _SLOWEST_FLOW:
        return _flow(rate, "rat")
    return _signal(rate)


def valid_range(kind: Kind, channel: str, unit: str) -> Table:
    """A monitor shows 0 for "no value", and the pressure bag's 300 mmHg while the line is flushed."""
    if kind not in ("numeric", "beats", "cuff"):
        return {}
    limits: Table = {"valid_above": 0} if zero_is_missing(channel, unit) else {}
    if kind != "cuff" and unit.lower().replace(" ", "") == "mmhg" and limits:
        limits["valid_below"] = _FLUSH_MMHG
    return limits


def _lasting(duration: str, seconds: float, rate: float, fewest: int) -> str | int:
    return duration if seconds * rate >= fewest else fewest


def _signal(rate: float | None) -> Table:
    if rate is None or rate < 10:
        window, short, hop = 1024, 256, 8 if rate is None or rate > 0.1 else 1
        return {
            "hampel": {"half_width": 10, "threshold": 5},
            "mfdfa": {"window": window, "hop": hop},
            "dimensions": {"window": short, "hop": hop},
        }
    return {
        "hampel": {"half_width": 10, "threshold": 8},
        "mfdfa": {"window": _lasting("30 s", 30, rate, 2048), "hop": "1 s"},
        "dimensions": {"window": _lasting("5 s", 5, rate, 256), "hop": "1 s"},
    }


def _eeg(rate: float) -> Table:
    settings: Table = {
        "hampel": {"half_width": 10, "threshold": 8},
        "mfdfa": {"window": "30 s", "hop": "0.25 s"},
        "dimensions": {"window": "5 s", "hop": "0.25 s"},
        "series": {"alpha": _eeg_band(8, 13)},
    }
    if rate >= 70:
        settings["series"]["beta"] = _eeg_band(14, 30)
    if rate >= 96:
        settings["lowpass"] = {"pass_hz": 40, "stop_hz": 48, "ripple_db": 0.1}
    return settings


def _for_any_amplifier(eeg: Table) -> Table:
    """Without slow waves, whose size depends on the amplifier's high-pass, the dimensions follow depth of
    anaesthesia better. 128 Hz is the lowest usual rate that carries the band."""
    return {
        **eeg,
        "quality": {"flat": EEG_FLAT, "electrodes": True},
        "mains": {},
        "drift": {},
        "mfdfa": {**eeg["mfdfa"], "scale_count": 14},  # the drift filter ends the scales at 2 s
        "dimensions": {**eeg["dimensions"], "common": {"rate": 128, "low_hz": 6, "high_hz": 45.5}},
    }


def _eeg_band(low: float, high: float) -> Table:
    return {
        "rate": 125,
        "bandpass": {"low_hz": low, "high_hz": high, "transition_hz": 2},
        "wtmm": {"window": "5 s", "hop": "5 s"},
    }


def _pressure(kind: Kind, rate: float, species: Species) -> Table:
    # A rodent's pulse is several times shorter, so it needs a wider band and a narrower Hampel window.
    edge, half_width = (20, max(0.04 * rate, 5)) if species == "human" else (80, max(0.008 * rate, 3))
    settings: Table = {
        "hampel": {"half_width": min(round(half_width), 25), "threshold": 10},
        "timing": "peak",
        "series": {name: {"derive": name, **_beats(intervals=name == "ibi")} for name in BEAT_SERIES},
    }
    if rate >= 3 * edge:
        settings["lowpass"] = {"pass_hz": edge, "stop_hz": 1.5 * edge, "ripple_db": 0.05}
    if kind == "icp":
        # ICP can be zero or negative, where the paper's logarithm does not exist.
        settings["series"]["mean"] = {"derive": "mean", "rate": 1, **_numeric(1, logarithm=False)}
    return settings


def _beats(intervals: bool) -> Table:
    settings: Table = {
        "hampel": {"half_width": 10, "threshold": 6},
        "mfdfa": {"window": "1024 beats", "hop": "8 beats"},
        "dimensions": {"window": "256 beats", "hop": "8 beats"},
        "multiscale": {"window": "4096 beats", "hop": "64 beats"},
    }
    if intervals:
        settings["wtmm"] = {"window": "1024 beats", "hop": "64 beats"}
    return settings


def _numeric(rate: float, logarithm: bool) -> Table:
    hop = _lasting("10 s", 10, rate, 1)
    settings: Table = {
        "hampel": {"half_width": 10, "threshold": 5},
        "mfdfa": {"window": _lasting("30 min", 1800, rate, _FEWEST_POINTS), "hop": hop},
        "dimensions": {"window": _lasting("5 min", 300, rate, 256), "hop": hop},
    }
    if rate >= _SLOWEST_FOR_DAY_CHAIN:
        settings["series"] = {"day": _day_chain(rate, logarithm)}
    return settings


def _day_chain(rate: float, logarithm: bool) -> Table:
    """De Santis et al. 2022, made causal. The fit ends at the median's length, past which it is biased."""
    nyquist = rate / max(int(rate), 1) / 2
    return {
        "rate": 1,
        "lowpass": {"pass_hz": 0.10 * nyquist, "stop_hz": 0.15 * nyquist},
        "logarithm": logarithm,
        "median": "75 min",
        "mfdfa": {
            "window": "25 h",
            "hop": "1 min",
            "order": 3,
            "smallest_scale": 150,
            "largest_scale": "75 min",
            "q": list(range(-15, 16)),
            "cascade": True,
        },
    }


def _cuff() -> Table:
    def readings(period: str | None = None) -> Table:
        return {"dimensions": {"window": "48 readings", "hop": 1, "sparse": True, "period": period}}

    return {
        **readings(),
        "series": {"daytime": readings("10:00-22:00"), "nighttime": readings("00:00-06:00")},
    }


def _flow(rate: float, species: Species) -> Table:
    """The bands of vascular tone are slower in a human, whose breathing lies in a rat's myogenic band."""

    def band(low: float, high: float, window: str | int, hop: str = "10 s") -> Table:
        return {
            "rate": max(10 * high, rate / MAX_FACTOR),
            "bandpass": {"low_hz": low, "high_hz": high, "transition_hz": min(low / 2, 0.05)},
            "wtmm": {"window": window, "hop": hop},
        }

    if species == "human":
        bands = (
            band(0.0095, 0.02, "60 min", "1 min"),
            band(0.02, 0.05, "30 min", "30 s"),
            band(0.05, 0.15, "10 min"),
        )
    else:
        myogenic = _lasting("2 min", 120, rate, 256)
        bands = band(0.05, 0.1, "12 min"), band(0.1, 0.25, "6 min"), band(0.25, 0.75, myogenic)
    return {
        "hampel": {"half_width": 10, "threshold": 5},
        "series": dict(zip(("endothelial", "neurogenic", "myogenic"), bands, strict=True)),
    }

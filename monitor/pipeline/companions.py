"""The plain numbers that a channel gets beside its fractal indices, in the configuration's keys."""

import math
from typing import Any

from monitor.stages.quality.stage import microvolts_in
from streams.channel_kinds import label_words
from streams.vocabulary import Kind

_SLOWEST_PULSE_RATE, _SLOWEST_EEG_RATE, _SLOWEST_PERFUSION_RATE = 25, 60, 0.1  # Hz
_FASTEST_RATE = 30_000  # beyond it their windows would be too long
_MEAN_ARTERIAL = {"map", "mbp", "abpm", "artm"}
_ARTERIAL, _MEAN = {"abp", "art", "arterial", "ibp"}, {"mean", "m"}
_OTHER_SITES = {"nbp", "nibp", "pap", "pa", "cvp", "awp"}


def companions(kind: Kind, rate: float | None, channel: str = "", unit: str = "") -> dict[str, Any]:
    if (rate or 0) > _FASTEST_RATE:
        return {}
    if kind == "eeg" and (rate or 0) >= _SLOWEST_EEG_RATE:
        return {"spectrum": {}} | ({} if math.isnan(microvolts_in(unit)) else {"suppression": {}})
    if kind == "abp" and (rate or 0) >= _SLOWEST_PULSE_RATE:
        return {"pressure": {}}
    if kind == "cuff":
        return {"level": {"window": 1, "hop": 1}}
    if kind not in ("abp", "icp", "numeric"):
        return {}
    words = label_words(channel)
    if kind == "icp" or ("icp" in words and not words & {"sys", "dia", "systolic", "diastolic"}):
        return {"icp": _short(rate)} | ({"perfusion": {}} if (rate or 0) >= _SLOWEST_PERFUSION_RATE else {})
    is_mean = kind == "abp" or words & _MEAN_ARTERIAL or (words & _ARTERIAL and words & _MEAN)
    return {"level": {**_short(rate), "arterial_mean": bool(is_mean) and not words & _OTHER_SITES}}


def _short(rate: float | None) -> dict[str, Any]:
    if rate is None or rate < _SLOWEST_PERFUSION_RATE:
        return {"window": 1, "hop": 1}
    return {"window": "10 s", "hop": "2 s" if rate >= _SLOWEST_PULSE_RATE else "10 s"}

"""Setting a baseline: from the present readings, or to a number that the user gives."""

import math
import statistics
import time

import msgspec

from monitor.alerts.centre import AlertCentre
from monitor.pipeline.wtmm_method import BASELINE_READINGS, WtmmMethod
from monitor.service.bed import Bed
from streams.api.alerts import BaselineRequest
from streams.errors import InputError
from streams.vocabulary import STATES

_CURVED = {"width", "wtmm_width"}  # the indices of the methods that have a spectrum to show


def set_baseline(bed: Bed, request: BaselineRequest, alerts: AlertCentre) -> int:
    """How many series got one."""
    chosen = _present(bed, request) if request.value is None else _given(bed, request, request.value)
    for name, values in chosen.items():
        series = bed.pipeline.find(bed.name, name)
        if "wtmm_width" in values and series:
            values["wtmm_width_relative"] = 1.0
            for method in series.methods:
                if isinstance(method, WtmmMethod):
                    method.baseline = values["wtmm_width"]
        alerts.set_baseline(bed.name, name, values)
        if request.value is None:
            bed.baseline_details[name] = bed.pipeline.detail(bed.name, name)
    bed.add_event("baseline", msgspec.json.encode(chosen).decode())
    return len(chosen)


def keep_baseline_curves(bed: Bed, alerts: AlertCentre) -> None:
    """An automatic baseline is only numbers, so keep the curves of the moment when it was completed."""
    for channel in bed.pipeline.channels.values():
        for name in channel.series:
            if name not in bed.baseline_details and alerts.baselines(bed.name, name).keys() & _CURVED:
                detail = channel.detail(name)
                if detail.mfdfa or detail.wtmm:
                    bed.baseline_details[name] = detail


def _given(bed: Bed, request: BaselineRequest, value: float) -> dict[str, dict[str, float]]:
    if request.series is None or request.index is None or not math.isfinite(value):
        raise InputError("a baseline given as `value` needs a finite number, its `series` and its `index`")
    series = bed.pipeline.find(bed.name, request.series)
    if series is None or not any(request.index in method.indices for method in series.methods):
        raise InputError(
            f"bed {bed.name!r} has no series {request.series!r} with the index {request.index!r}"
        )
    return {request.series: {request.index: value}}


def _present(bed: Bed, request: BaselineRequest) -> dict[str, dict[str, float]]:
    chosen: dict[str, dict[str, float]] = {}
    for reading in bed.readings(time.monotonic()):
        if reading.state != "ok" or request.series not in (None, reading.series):
            continue
        values = {name: value for name, value in reading.indices.items() if value is not None}
        if reading.method == "wtmm":
            # One short window's width is too noisy to measure the others by.
            history = bed.histories[reading.series, reading.method]
            rows = history.rows()
            recent = rows[rows[:, 1] == STATES.index("ok"), 2 + history.names.index("wtmm_width")]
            values["wtmm_width"] = statistics.median(recent[-BASELINE_READINGS:].tolist())
        if values := {name: value for name, value in values.items() if request.index in (None, name)}:
            chosen.setdefault(reading.series, {}).update(values)
    if not chosen:
        raise InputError("no reading is trustworthy yet, so there is nothing to take as the baseline")
    return chosen

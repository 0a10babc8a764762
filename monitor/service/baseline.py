"""Setting a baseline: from the present readings, or to a number that the user gives."""

import math
import statistics
import time

import msgspec

from monitor.alerts.centre import AlertCentre
from monitor.methods.method import METHODS, find_index
from monitor.service.bed import Bed
from streams.api.alerts import BaselineRequest
from streams.errors import InputError
from streams.vocabulary import STATES


def set_baseline(bed: Bed, request: BaselineRequest, alerts: AlertCentre) -> int:
    """How many series got one."""
    chosen = _present(bed, request) if request.value is None else _given(bed, request, request.value)
    for name, values in chosen.items():
        if series := bed.pipeline.find(bed.name, name):
            values |= series.set_baseline(values)
        alerts.set_baseline(bed.name, name, values)
        if request.value is None:
            bed.baseline_details[name] = bed.pipeline.detail(bed.name, name)
    bed.add_event("baseline", msgspec.json.encode(chosen).decode())
    return len(chosen)


def keep_baseline_curves(bed: Bed, alerts: AlertCentre) -> None:
    """An automatic baseline is only numbers, so keep the curves of the moment when it was completed."""
    curved = {method.width_index for method in METHODS}
    for channel in bed.pipeline.channels.values():
        for name in channel.series:
            if name not in bed.baseline_details and alerts.baselines(bed.name, name).keys() & curved:
                detail = channel.detail(name)
                if detail.mfdfa or detail.wtmm:
                    bed.baseline_details[name] = detail


def _given(bed: Bed, request: BaselineRequest, value: float) -> dict[str, dict[str, float]]:
    if request.series is None or request.index is None or not math.isfinite(value):
        raise InputError("a baseline given as `value` needs a finite number, its `series` and its `index`")
    series = bed.pipeline.find(bed.name, request.series)
    if series is None or request.index not in series.indices:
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
        for index in values:
            if (count := find_index(index).baseline_readings) > 1:
                history = bed.histories[reading.series, reading.method]
                rows = history.rows()
                recent = rows[rows[:, 1] == STATES.index("ok"), 2 + history.names.index(index)]
                values[index] = statistics.median(recent[-count:].tolist())
        if values := {name: value for name, value in values.items() if request.index in (None, name)}:
            chosen.setdefault(reading.series, {}).update(values)
    if not chosen:
        raise InputError("no reading is trustworthy yet, so there is nothing to take as the baseline")
    return chosen

"""Setting a baseline: from the present readings, or to numbers that the user gives."""

import math
import statistics
import time

import msgspec

from monitor.alerts.centre import AlertCentre
from monitor.methods.method import METHODS, find_index
from monitor.service.bed import Bed
from streams.api.alerts import BaselineRequest, BaselineSet
from streams.api.series import Detail
from streams.errors import InputError
from streams.messages import Reading
from streams.vocabulary import STATES

Baselines = dict[str, dict[str, float]]  # by series and index


def take_baseline(
    bed: Bed, request: BaselineRequest, alerts: AlertCentre, by: str | None = None
) -> BaselineSet:
    present = request.value is None and request.values is None
    chosen, skipped = _present(bed, request) if present else (_given(bed, request), 0)
    count = sum(map(len, chosen.values()))
    for name, values in chosen.items():
        if series := bed.pipeline.find(bed.name, name):
            values |= series.set_baseline(values)
        with bed.lock:
            if bed.retired:
                raise InputError(f"bed {bed.name!r} has a new patient, so the baseline was not set")
            alerts.set_baseline(bed.name, name, values, by)
        for method, width in _widths().items():
            if present and width in values:
                _keep_curve(bed, name, method)
    bed.add_event("baseline", msgspec.json.encode(chosen).decode(), by=by)
    return BaselineSet(count=len(chosen), values=count, skipped=skipped)


def keep_baseline_curves(bed: Bed, alerts: AlertCentre) -> None:
    """An automatic baseline is only numbers: keep the curves of the first trustworthy reading after it."""
    widths = _widths()
    for (name, method), history in list(bed.histories.items()):
        wanted = method in widths and history.latest.state == "ok" and not _has_curve(bed, name, method)
        if wanted and widths[method] in alerts.baselines(bed.name, name):
            _keep_curve(bed, name, method)


def _widths() -> dict[str, str]:
    """The methods that have a spectrum to show, each with the index that stands for it."""
    curved = (method for method in METHODS if method.name in Detail.__struct_fields__)
    return {method.name: method.width_index for method in curved if method.width_index}


def _has_curve(bed: Bed, series: str, method: str) -> bool:
    return getattr(bed.baseline_details.get(series), method, None) is not None


def _keep_curve(bed: Bed, series: str, method: str) -> None:
    """Only this method's: another's reading of the same series may not be trustworthy."""
    kept = bed.baseline_details.setdefault(series, Detail(bed=bed.name, series=series))
    setattr(kept, method, getattr(bed.pipeline.detail(bed.name, series), method))


def _given(bed: Bed, request: BaselineRequest) -> Baselines:
    """All are checked before any is set."""
    if request.values is not None:
        given = {series: dict(values) for series, values in request.values.items() if values}
        if not given or (request.series, request.index, request.value) != (None, None, None):
            raise InputError(
                "`values` must hold at least one, and comes without `series`, `index` and `value`"
            )
    elif request.series is None or request.index is None or request.value is None:
        raise InputError("a baseline given as `value` needs a finite number, its `series` and its `index`")
    else:
        given = {request.series: {request.index: request.value}}
    for name, values in given.items():
        series = bed.pipeline.find(bed.name, name)
        for index, value in values.items():
            if series is None or index not in series.indices:
                raise InputError(f"bed {bed.name!r} has no series {name!r} with the index {index!r}")
            if not math.isfinite(value):
                raise InputError(f"the baseline of {index} must be a finite number")
    return given


def _present(bed: Bed, request: BaselineRequest) -> tuple[Baselines, int]:
    """Also how many of the values asked for have no trustworthy reading."""
    chosen: Baselines = {}
    skipped = 0
    for reading in bed.readings(time.monotonic()):
        for index, value in reading.indices.items():
            if request.series not in (None, reading.series) or request.index not in (None, index):
                continue
            if reading.state != "ok" or value is None:
                skipped += 1
            else:
                chosen.setdefault(reading.series, {})[index] = _typical(bed, reading, index, value)
    if not chosen:
        raise InputError("no reading is trustworthy yet, so there is nothing to take as the baseline")
    return chosen, skipped


def _typical(bed: Bed, reading: Reading, index: str, value: float) -> float:
    """An index of short windows is too noisy for one reading to measure the others by."""
    if (count := find_index(index).baseline_readings) == 1:
        return value
    history = bed.histories[reading.series, reading.method]
    rows = history.rows()
    recent = rows[rows[:, 1] == STATES.index("ok"), 2 + history.names.index(index)]
    return statistics.median(recent[-count:].tolist() or [value])

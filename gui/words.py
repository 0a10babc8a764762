"""Names, explanations, numbers and times as the user reads them."""

import re
from collections.abc import Mapping, Sequence

from streams.api.series import MethodInfo, SeriesInfo
from streams.api.status import BedStatus, Status
from streams.messages import Alert, Mark, Reading
from streams.times import format_clock, format_duration, is_dated, local_datetime
from streams.vocabulary import PRIORITIES, Kind

DASHES = "– –"
NOT_FROZEN = "Not on screen when frozen"
PRESSURES_NAME = "Sys/dia (mean)"
READ_ONLY = "This token is read-only"

SPECTRUM_MEANING = (
    "The singularity spectrum: how common each local scaling exponent is. Wider is more multifractal. "
    "A curve that folds back or opens upwards is not a true spectrum: the signal is close to monofractal, "
    "or the window is too short to tell."
)

KIND_NAMES: dict[Kind, str] = {
    "abp": "Arterial pressure",
    "icp": "Intracranial pressure",
    "eeg": "EEG",
    "beats": "Beat series",
    "numeric": "Monitor value",
    "cuff": "Cuff readings",
    "flow": "Blood flow",
    "signal": "Signal",
}
# As on a bedside monitor, these are whole numbers in these units.
_WHOLE_INDICES = (
    "systolic",
    "diastolic",
    "mean_pressure",
    "pulse_rate",
    "mean_icp",
    "cpp",
    "level",
    "suppression_ratio",
)
_WHOLE_UNITS = ("mmhg", "cmh2o", "/min", "bpm", "%")
_SERIES_NAMES = {
    "dbp": "Diastolic",
    "sbp": "Systolic",
    "map": "Beat mean",
    "ibi": "Beat interval",
    "mean": "1 s mean",
    "day": "Whole day",
    "mean.day": "Mean, whole day",
    "alpha": "Alpha band",
    "beta": "Beta band",
}


def method_of(info: SeriesInfo, index: str) -> MethodInfo | None:
    return next((method for method in info.methods if index in method.indices), None)


def index_name(info: SeriesInfo, index: str, *, short: bool = False) -> str:
    method = method_of(info, index)
    return (method and ((short and method.short_labels.get(index)) or method.labels.get(index))) or index


def index_unit(info: SeriesInfo, index: str) -> str:
    return method.units.get(index, "") if (method := method_of(info, index)) else ""


def index_meaning(info: SeriesInfo, index: str) -> str:
    meaning = method.meanings.get(index, "") if (method := method_of(info, index)) else ""
    return f"{index_name(info, index)}. {meaning} {info.note or ''}".strip()


def series_suffix(info: SeriesInfo) -> str:
    """ "dbp" for ABP.dbp, and nothing for a channel itself, whose name may hold dots too."""
    return info.series.removeprefix(info.channel).lstrip(".")


def series_name(info: SeriesInfo) -> str:
    """What a series is, beside its channel's name."""
    suffix = series_suffix(info)
    return _SERIES_NAMES.get(suffix, suffix.capitalize()) if suffix else "Whole signal"


def series_title(info: SeriesInfo) -> str:
    """A series' whole name: "ABP · Diastolic"."""
    return f"{info.channel} · {series_name(info)}" if series_suffix(info) else info.channel


def state_note(reading: Reading) -> str:
    """Why a reading is not simply ok."""
    reason = one_line(reading.reason or "")
    if reading.state == "warming" and reading.ready_in is not None:
        reason = f"{format_duration(max(1, round(reading.ready_in)))} left"
    lead = {"ok": "", "warming": "Warming up", "degraded": "Degraded", "invalid": "No value"}[reading.state]
    return f"{lead}: {reason}" if lead and reason else lead


def day_or_elapsed(t: float) -> str:
    return f"{local_datetime(t):%Y-%m-%d}" if is_dated(t) else "elapsed"


def event_line(event: Mark | Alert) -> str:
    if isinstance(event, Mark):
        return f"{format_clock(event.t)}  {event.text}"
    return f"{format_clock(event.started)}  {stars(event)} {event.text}"


def number(value: float | None, index: str = "", unit: str = "") -> str:
    if value is None or value != value:
        return DASHES
    size = abs(value)
    decimals = 0 if index == "count" or size >= 99.95 else 1 if size >= 9.995 else 2
    if index == "mf_index":
        decimals = 3
    elif index in _WHOLE_INDICES and (unit.lower().replace(" ", "") in _WHOLE_UNITS or size >= 45):
        decimals = 0
    return (f"{value:z.{decimals}f}" if size < 1e5 else f"{value:.0e}").replace("-", "−")


def pressures(values: Sequence[float | None], unit: str) -> str:
    """Systolic, diastolic and mean, as "120/80 (93)". Where no unit is stated, their size suggests one."""
    known = [value for value in values if value is not None and value == value]
    if not known:
        return DASHES
    unit = unit or ("mmHg" if max(known) >= 30 else "")
    return "{}/{} ({})".format(*(number(value, "systolic", unit).replace(DASHES, "–") for value in values))


def alert_text(alert: Alert, series: Mapping[str, SeriesInfo]) -> str:
    """The monitor's words, with the series named as everywhere else in the window."""
    info = series.get(alert.series or "")
    return alert.text.replace(f" of {info.series} ", f" of {series_title(info)} ", 1) if info else alert.text


def whose(patient: str | None) -> str:
    return f"Patient {patient}" if patient else ""


def same_patient_question(bed: BedStatus) -> str:
    if bed.question is None:
        return ""
    silence = format_duration(
        round(bed.question) if bed.question < 7200 else 3600 * round(bed.question / 3600, 1)
    )
    who = f"still patient {bed.patient}" if bed.patient else "the same patient"
    return f"No data for {silence}. Is this {who}?"


def one_line(text: str) -> str:
    """Users' text without line breaks or control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def stars(alert: Alert) -> str:
    return "*" * (PRIORITIES.index(alert.priority) + 1)


def urgency(alert: Alert) -> tuple[bool, int, float]:
    """Sorts last the alert to show first: not yet acknowledged, then by priority, then the newest."""
    return alert.acknowledged is None, PRIORITIES.index(alert.priority), alert.started


def natural(name: str) -> list[str]:
    """Sorts bed-2 before bed-10."""
    return [part.zfill(12) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", name)]


def idle_state(url: str, status: Status | None, problem: str | None) -> tuple[str, str]:
    """A title and a sentence for a monitor that has no bed to show."""
    if problem:
        return "Monitor lost" if status else "No monitor", f"{url}: {problem}. Trying again."
    if status is None:
        return "Connecting…", url
    if status.activity:
        return "Getting ready…", status.activity[:1].upper() + status.activity[1:]
    if status.replay:
        return "Waiting for the recording…", status.replay.file
    where = [f"listening on {status.listening.bind}"] if status.listening.bind else []
    where += [f"connected to {', '.join(status.listening.connect)}"] if status.listening.connect else []
    text = f"The monitor at {url} is {' and '.join(where) or 'running'}."
    text += "".join(
        f" A bridge reports: {each.detail}." for each in status.faults if each.rule == "bridge-failed"
    )
    if status.rejected:
        text += f" It has refused {status.rejected:,} messages; the last: {status.last_rejection}"
    return "Waiting for signals", text

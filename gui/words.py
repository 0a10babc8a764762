"""Names, explanations, numbers and times as the user reads them."""

import re

from streams.api.series import SeriesInfo
from streams.api.status import Status
from streams.messages import Alert
from streams.vocabulary import INDICES, PRIORITIES, Kind, Method

DASHES = "– –"
NOT_FROZEN = "Not on screen when frozen"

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
METHOD_NAMES: dict[Method, str] = {
    "mfdfa": "MFDFA",
    "dimensions": "Dimensions",
    "multiscale": "Multiscale DFA",
    "wtmm": "WTMM",
}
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
_SHORT_NAMES = {
    "higuchi": "Fractal dimension",
    "katz_corrected": "Corrected Katz",
    "asymmetry": "Asymmetry",
    "alpha_min": "Smallest α",
    "alpha_peak": "Peak α",
    "alpha_max": "Largest α",
    "sd": "SD",
    "count": "Readings",
    "mf_index": "MF index",
    "alpha_sd": "Spread of α",
    "wtmm_holder": "WTMM Hölder",
    "wtmm_width_relative": "Relative width",
}
_MEANINGS = {
    "hurst": "How strongly the signal remembers its past, h(2). 0.5 is uncorrelated noise, 1 is 1/f noise, "
    "and above 1 the signal wanders like a random walk.",
    "width": "How differently small and large fluctuations scale: the width of f(α). A finite monofractal "
    "signal has some width too; the grey band in the trend shows how much.",
    "asymmetry": "Which side of f(α) is longer, from −1 to 1. Positive: the side of the large fluctuations.",
    "alpha_min": "The left end of f(α): how the largest fluctuations scale.",
    "alpha_peak": "Where f(α) peaks: the most common local scaling.",
    "alpha_max": "The right end of f(α): how the smallest fluctuations scale.",
    "cascade_a": "The larger weight of the binomial cascade that fits h(q) best.",
    "cascade_b": "The smaller weight of the binomial cascade that fits h(q) best.",
    "higuchi": "How rough the curve is at its finest scales: 1 is a smooth line, 2 is white noise.",
    "katz": "The curve's length against its range. It has no upper bound, and depends on the window.",
    "katz_corrected": "Roughness by Katz's method, corrected for short series: 1 is smooth, 2 is noise.",
    "mean": "The mean of the values in the period, in the signal's unit.",
    "sd": "The standard deviation of the values in the period, in the signal's unit.",
    "count": "How many readings the period holds.",
    "mf_index": "The spread of the local slope α over q, divided by the range of q. Near 0 is monofractal.",
    "alpha_sd": "The standard deviation of the local slope α over q. Near 0 is monofractal.",
    "wtmm_width": "The width of the wavelet singularity spectrum. Short windows inflate it, so compare it "
    "with the same patient's baseline.",
    "wtmm_holder": "The typical local smoothness found by wavelets, h at q = 0. Higher is smoother.",
    "wtmm_width_relative": "The WTMM width divided by the baseline's: 1 is no change.",
}


def index_name(index: str) -> str:
    return _SHORT_NAMES.get(index) or INDICES[index][1]


def index_meaning(index: str) -> str:
    return f"{INDICES[index][1]}. {_MEANINGS.get(index, '')}".strip()


def series_suffix(info: SeriesInfo) -> str:
    """ "dbp" for ABP.dbp, and nothing for a channel itself, whose name may hold dots too."""
    return info.series.removeprefix(info.channel).lstrip(".")


def series_name(info: SeriesInfo) -> str:
    """What a series is, beside its channel's name."""
    suffix = series_suffix(info)
    return _SERIES_NAMES.get(suffix, suffix.capitalize()) if suffix else "Whole signal"


def number(value: float | None, index: str = "") -> str:
    if value is None or value != value:
        return DASHES
    size = abs(value)
    decimals = 0 if index == "count" or size >= 99.95 else 1 if size >= 9.995 else 2
    if index == "mf_index":
        decimals = 3
    return (f"{value:z.{decimals}f}" if size < 1e5 else f"{value:.0e}").replace("-", "−")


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
    if status.rejected:
        text += f" It has refused {status.rejected:,} messages; the last: {status.last_rejection}"
    return "Waiting for signals", text

"""What an index, or a channel's samples, came to over a period."""

import numpy as np

from streams.api.recordings import SAMPLES, Summary
from streams.api.series import MethodInfo
from streams.messages import Floats
from streams.store import Recording
from streams.vocabulary import STATES

_COLUMNS = 2000
_OK = STATES.index("ok")


def of_readings(
    results: Recording, series: str, method: MethodInfo, start: float, end: float
) -> list[Summary]:
    sound: dict[str, list[Floats]] = {index: [np.empty(0)] for index in method.indices}
    count = 0
    for table in results.tables(series, method.method, start, end):
        ok, count = table.states == _OK, count + len(table)
        for index, values in table.indices.items():
            sound.setdefault(index, []).append(values[ok & np.isfinite(values)])
    summaries = []
    for index, parts in sound.items():
        values = np.concatenate(parts)
        summary = Summary(
            series=series, index=index, count=len(values), usable=len(values) / count if count else None
        )
        if len(values):
            summary.low, lower, median, upper, summary.high = np.percentile(
                values, [0, 25, 50, 75, 100]
            ).tolist()
            summary.quartiles, summary.mean = (lower, median, upper), float(values.mean())
            summary.sd = float(values.std(ddof=1)) if len(values) > 1 else None
        summaries.append(summary)
    return summaries


def of_samples(samples: Recording, channel: str, rate: float | None, start: float, end: float) -> Summary:
    """From the overview's whole columns, and the samples themselves at the two edges."""
    found = samples.sample_overview(channel, start, end, _COLUMNS)
    whole = (found.first >= start) & (found.last <= end) & (found.states[:, _OK] > 0)
    edges = [(start, end)]
    counts, lows, highs, means = (np.empty(0),) * 4
    if whole.any():
        inner = found.t[whole]
        edges = [(start, inner[0] - 1e-6), (inner[-1] + found.width - 1e-6, end)]
        counts, lows = found.states[whole, _OK], found.low["value"][whole]
        highs, means = found.high["value"][whole], found.mean["value"][whole]
    rest = np.concatenate(
        [np.empty(0), *(b.values for edge in edges for b in samples.blocks(channel, *edge))]
    )
    rest = rest[np.isfinite(rest)]
    count = int(counts.sum()) + len(rest)
    usable = min(count / max((end - start) * rate, 1), 1.0) if rate else None
    summary = Summary(series=channel, index=SAMPLES, count=count, usable=usable)
    if count:
        summary.mean = float(counts @ means + rest.sum()) / count
        summary.low, summary.high = float(np.append(lows, rest).min()), float(np.append(highs, rest).max())
    return summary

"""Which series get figures: those that alerted, changed, or differ most from the rest."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitor.methods.method import find_index
from monitor.review.study.findings import differences
from monitor.review.study.results import SeriesStudy, Study

_FEWEST_PEERS = 4
_ALERT_SCORE = 3.0
_USUAL_SCATTERS = 3.0  # a difference of so many scores 1, as does the least change that counts


def ranked_series(study: Study) -> list[int]:
    """The places of the series that have something to draw. The best of each kind comes before any second."""
    fruitful = {one.channel for one in study.series if one.whole and one.whole.indices}
    alerted = {alert.series for alert in study.alerts if alert.category == "signal"}
    changed: defaultdict[str, float] = defaultdict(float)
    for change in study.changes:
        changed[change.series] = max(changed[change.series], change.size)
    unlike = _unlike_peers(study.series)
    scores = {}
    for place, one in enumerate(study.series):
        if one.whole and (one.whole.indices or one.series == one.channel):
            apart = max(differences(one).values(), default=0.0) / _USUAL_SCATTERS
            # Where periods are compared, that is what the reader came for.
            score = (
                3 * apart
                + math.log1p(changed[one.series])
                + math.log1p(unlike[one.series] / _USUAL_SCATTERS) / 2
            )
            score += _ALERT_SCORE * (one.series in alerted)
            scores[place] = score * (0.5 if one.settings.get("bandpass") or one.kind == "signal" else 1)
    ranked = sorted(scores, key=lambda place: (study.series[place].channel not in fruitful, -scores[place]))
    firsts = {
        study.series[place].kind: place
        for place in reversed(ranked)
        if study.series[place].channel in fruitful
    }
    return sorted(ranked, key=lambda place: place not in firsts.values())


def _unlike_peers(series: Sequence[SeriesStudy]) -> defaultdict[str, float]:
    """How far each lies from the like series of other channels, in robust standard deviations."""
    peers: defaultdict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    for one in series:
        for name, value in one.whole.indices.items() if one.whole else ():
            if find_index(name).main and math.isfinite(value):
                peers[one.kind, one.series.removeprefix(one.channel), name][one.series] = value
    unlike: defaultdict[str, float] = defaultdict(float)
    for held in peers.values():
        distances = np.abs(np.array(list(held.values())) - np.median(list(held.values())))
        if len(held) >= _FEWEST_PEERS and (spread := 1.4826 * np.median(distances)):
            for name, distance in zip(held, distances / spread, strict=True):
                unlike[name] = max(unlike[name], distance)
    return unlike

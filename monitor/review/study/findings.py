"""A study's findings in words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.methods.method import SIGNAL_UNIT, find_index
from monitor.review.study.changes import AMPLITUDE, LEVEL
from monitor.review.study.clock import as_if_local
from monitor.review.study.periods import within
from monitor.review.study.results import Change, Finding, SeriesStudy, Study, Trend
from monitor.review.wording import index_label, number, some
from streams.times import format_clock, format_duration, is_dated
from streams.vocabulary import PRIORITIES

_MOST_EVENTS = 6
_MOST_IN_A_SENTENCE = 3
_MOST_ALERTS = 4
_SAME_TIME = 0.04  # of the period's length
_CLOCK_FROM_SECONDS = 3 * 3600
_POORLY_USABLE = 0.8
_WINDOWS_TO_JUDGE = 7


def findings_of(study: Study) -> list[Finding]:
    topics = {
        "change": _changes,
        "comparison": _compared,
        "alerts": _alerts,
        "usable": _usable,
        "day and night": _day_and_night,
    }
    return [Finding(topic=topic, text=text) for topic, words in topics.items() for text in words(study)]


def _length(study: Study) -> float:
    return study.period.spans[-1][1] - study.period.spans[0][0]


def _has_main_index(trend: Trend) -> bool:
    return any(find_index(name).main for name in trend.indices)


def _when(study: Study, t: float) -> str:
    """As the figures' time axis has it."""
    length, elapsed = _length(study), max(t - study.start, 0)
    if is_dated(t) and length > _CLOCK_FROM_SECONDS:
        return format_clock(as_if_local(t, study.utc_offset), date=length > 86_400)[:-3]
    if length > 5 * 3600:
        return f"{elapsed / 3600:.1f} h"
    return f"{elapsed / 60:.1f} min" if length > 300 else f"{elapsed:.0f} s"


def _changes(study: Study) -> Iterator[str]:
    """Changes that begin together are told as one event, the largest first."""
    events: list[list[Change]] = []
    # Those whose time is best known come first, and give their event its time.
    for change in sorted(study.changes, key=lambda one: (one.within, -one.size)):
        reach = max(change.within, _SAME_TIME * _length(study))
        nearest = min(events, key=lambda event: abs(event[0].t - change.t), default=None)
        if nearest and abs(nearest[0].t - change.t) <= reach:
            nearest.append(change)
        else:
            events.append([change])
    told = sorted(events, key=lambda event: -max(change.size for change in event))[:_MOST_EVENTS]
    for event in sorted(told, key=lambda event: event[0].t):
        yield _event(study, event)
    if len(events) > len(told):
        yield f"Smaller changes came at {len(events) - len(told)} other times; the table of changes has them."
    if not events and any(series.whole for series in study.series):
        trends = [trend for series in study.series for trend in series.trends if _has_main_index(trend)]
        if any(
            _length(study) >= _WINDOWS_TO_JUDGE * trend.window and trend.readings.get("ok")
            for trend in trends
        ):
            yield "No lasting change stands out from the usual variation of any series."
        else:
            yield "There is too little usable signal to tell whether an index changed."


def _event(study: Study, event: Sequence[Change]) -> str:
    series = {one.series: one for one in study.series}
    t, reach = event[0].t, max(event[0].within, _SAME_TIME / 2 * _length(study))
    text = f"At about {_when(study, t)}"
    mark = min(study.marks, key=lambda mark: abs(mark.t - t), default=None)
    if mark and abs(mark.t - t) <= reach:
        text += f", near the mark “{mark.text[:60]}”"
    # One of each index and kind of signal, so that many channels of EEG do not crowd out the rest.
    largest: dict[tuple[str, str], Change] = {}
    for change in sorted(
        event, key=lambda one: (one.index != LEVEL or one.series != series[one.series].channel, -one.size)
    ):
        largest.setdefault((change.index, series[change.series].kind), change)
    parts, told = [], list(largest.values())[:_MOST_IN_A_SENTENCE]
    for change in told:
        unit = find_index(change.index).unit
        unit = (
            series[change.series].unit if change.index in (LEVEL, AMPLITUDE) or unit == SIGNAL_UNIT else unit
        )
        way = "rose" if change.during > change.before else "fell"
        before, during = (number(value, "#.3g") for value in (change.before, change.during))
        part = f"{change.series} {index_label(change.index)} {way} from {before} to {during} {unit}"
        parts.append(
            part.rstrip() + (f" until {_when(study, change.until)}" if change.until is not None else "")
        )
    others = [name for name in dict.fromkeys(c.series for c in event) if name not in {c.series for c in told}]
    return f"{text}: {'; '.join(parts)}." + (f" {some(others)} changed too." if others else "")


def differences(series: SeriesStudy) -> dict[str, float]:
    """By main index, how far B lies from A, in units of the index's usual scatter."""
    if not series.compared:
        return {}
    a, b = (period.indices for period in series.compared)
    sizes = {}
    for name in a.keys() & b.keys():
        if (index := find_index(name)).main:
            scatter = index.noise[0] if index.noise else 0.1 * max(abs(a[name]), abs(b[name]))
            if scatter and math.isfinite(size := abs(b[name] - a[name]) / scatter):
                sizes[name] = size
    return sizes


def _compared(study: Study) -> Iterator[str]:
    found = [
        (size, name, place)
        for place, one in enumerate(study.series)
        for name, size in differences(one).items()
    ]
    parts = []
    for _, name, place in sorted(found, reverse=True)[:_MOST_IN_A_SENTENCE]:
        a, b = (number(period.indices[name], "#.3g") for period in study.series[place].compared)
        parts.append(f"{study.series[place].series} {index_label(name)}, {a} to {b}")
    if parts:
        a, b = (period.name for period in study.compared)
        yield f"From “{a}” to “{b}” these differ most (no test is made): {'; '.join(parts)}."


def _alerts(study: Study) -> Iterator[str]:
    if study.alerts_from is None:
        return
    lead = "The monitor raised" if study.alerts_from == "recording" else "The alert rules would have raised"
    counts = Counter(alert.category for alert in study.alerts)
    told = " and ".join(
        f"{count:,} {category} alert{'s' * (count > 1)}" for category, count in counts.items()
    )
    yield f"{lead} {told or 'no alert'}."
    gravest = sorted(
        study.alerts, key=lambda one: (one.category != "signal", -PRIORITIES.index(one.priority))
    )
    for alert in sorted(gravest[:_MOST_ALERTS], key=lambda one: one.t):
        lasting = "to the end" if alert.ended is None else f"for {format_duration(alert.ended - alert.t)}"
        yield f"At {_when(study, alert.t)}, {lasting} ({alert.priority}): {alert.text.rstrip('.')}."


def _usable(study: Study) -> Iterator[str]:
    present: dict[str, float] = {}
    for series in study.series:  # a pressure with no pulse is there, but is of no use for its beats
        if series.series == series.channel or series.settings.get("derive") == "map":
            share = 1 - _missing(study, series)
            present[series.channel] = min(share, present.get(series.channel, 1.0))
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    reasons: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for series in study.series:
        # The plain pressure numbers come every second, and would outvote the rest.
        for trend in filter(_has_main_index, series.trends):
            counts[series.channel].update(
                {state: n for state, n in trend.readings.items() if state != "warming"}
            )
            reasons[series.channel].update(trend.reasons)
    total = sum(counts.values(), Counter())
    text = f"{_share(sum(present.values()) / max(len(present), 1))} of the signal is usable"
    if total:
        ok = _share(total["ok"] / total.total())
        text += f", and {ok} of the {total.total():,} readings from full windows are ok"
    elif any(series.trends for series in study.series):
        text += ", but it is too short to fill any live window"
    shares = {
        name: min(share, counts[name]["ok"] / counts[name].total() if counts[name] else 1.0)
        for name, share in present.items()
    }
    poor = sorted((name for name in shares if shares[name] < _POORLY_USABLE), key=shares.__getitem__)
    if poor and len(present) > 1:
        text += ". Poorest: " + some([f"{name} ({_share(shares[name])})" for name in poor])
    if poor and (commonest := sum((reasons[name] for name in poor), Counter()).most_common(1)):
        text += f". The commonest reason: {commonest[0][0]}"
    yield f"{text[0].upper()}{text[1:]}."


def _missing(study: Study, series: SeriesStudy) -> float:
    """The share over all the period, also where only its beginning was studied as a whole."""
    if series.whole is None:
        return 1.0
    if series.whole.cut_short and (overview := series.overview):
        inside = within(np.array(overview.t), study.period.spans)
        if inside.any():
            return float(np.array(overview.missing)[inside].mean())
    return series.whole.missing or 0.0


def _share(share: float) -> str:
    return "over 99%" if 0.995 <= share < 0.99995 else f"{share:.0%}"


def _day_and_night(study: Study) -> Iterator[str]:
    for series in study.series:
        rows = [row for row in series.day_and_night if row.date is None]
        if series.kind != "cuff" or len(rows) != 2:
            continue
        day, night = rows
        means = [f"{number(row.mean, '#.3g')} {series.unit}".rstrip() + f" in the {row.part}" for row in rows]
        text = f"{series.series}: the mean is {' and '.join(means)}"
        if day.mean > 0:
            text += f" ({number(night.mean / day.mean - 1, '+.0%')})"
        if math.isfinite(day.katz_corrected - night.katz_corrected):
            text += (
                f"; the corrected Katz dimension is {day.katz_corrected:.2f} and {night.katz_corrected:.2f}."
            )
        else:
            text += "; there are too few readings to compare the dimensions."
        yield text

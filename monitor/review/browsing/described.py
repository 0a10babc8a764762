"""A recording's series, with their baselines and limits over time. Format 1 says little of either."""

from collections.abc import Iterator, Sequence
from typing import Literal

from monitor.review.browsing.by_hand import set_by_hand
from streams.api.alerts import Limit, LimitRequest
from streams.api.recordings import ChannelOutline, Levels
from streams.api.series import SeriesInfo
from streams.messages import Alert
from streams.store import Recording
from streams.vocabulary import Priority


def series_of(results: Recording, channels: Sequence[ChannelOutline]) -> list[SeriesInfo]:
    """As they were last described; any other, by what its readings hold."""
    found = {info.series: info for info in results.series()}
    longest_first = sorted(channels, key=lambda each: -len(each.channel))
    for series, method in results.reading_streams():
        if series not in found:
            own = next((c for c in longest_first if f"{series}.".startswith(f"{c.channel}.")), None)
            unit = "s" if series.endswith(".ibi") else own.unit if own else ""
            channel, kind = (own.channel, own.kind) if own else (series, "signal")
            found[series] = SeriesInfo(
                bed=results.bed, series=series, channel=channel, kind=kind, unit=unit, rate=None, methods=[]
            )
        info = found[series]
        if all(each.method != method for each in info.methods) and (
            last := results.last_reading(series, method)
        ):
            from monitor.pipeline.channel import method_info  # slow to import, and seldom needed

            info.methods = [*info.methods, method_info(method, list(last.indices), info.unit)]
    return list(found.values())


def levels_of(results: Recording, alerts: Sequence[Alert]) -> list[Levels]:
    """In order of time, one for each change."""
    history = results.series_history()
    found: list[Levels] = []
    newest: dict[tuple[str, str], object] = {}
    for each in _described(history) if history else _inferred(results, alerts):
        if newest.get((each.series, each.index), (None, [])) != (each.baseline, each.limits):
            newest[each.series, each.index] = each.baseline, each.limits
            found.append(each)
    return found


def _described(history: Sequence[tuple[float, SeriesInfo]]) -> Iterator[Levels]:
    judged: dict[str, dict[str, None]] = {}  # by series, the indices that have had a baseline or a limit
    for t, info in history:
        indices = judged.setdefault(info.series, {})
        indices |= dict.fromkeys([*info.baseline, *(limit.index for limit in info.limits)])
        for index in indices:
            limits = [limit for limit in info.limits if limit.index == index]
            yield Levels(
                series=info.series, index=index, t=t, baseline=info.baseline.get(index), limits=limits
            )


def _inferred(results: Recording, alerts: Sequence[Alert]) -> Iterator[Levels]:
    """From what was set by hand, and from what each alert rested on."""
    changes: list[tuple[float, str, str, float | None, str | None, Limit | None]] = []
    for t, change in set_by_hand(results, results.bed):
        if isinstance(change, LimitRequest):
            rule, sides = change.rule or f"limit-{change.index}", (change.above, change.below, change.shift)
            limit = (
                _limit(rule, change.index, change.priority or "low", *sides) if sides != (None,) * 3 else None
            )
            changes.append((t, change.series, change.index, None, rule, limit))
        else:
            changes += [
                (t, s, i, value, None, None) for s, values in change.items() for i, value in values.items()
            ]
    by_hand = {(series, rule) for _, series, _, _, rule, _ in changes}
    for alert in alerts:
        if alert.series and alert.index and (alert.series, alert.rule) not in by_hand:
            level, side = alert.evidence.limit, alert.evidence.direction
            limit = _limit(
                alert.rule,
                alert.index,
                alert.priority,
                *((level, None) if side == "above" else (None, level)),
            )
            changes.append(
                (alert.started, alert.series, alert.index, alert.evidence.baseline, alert.rule, limit)
            )
    newest: dict[tuple[str, str], Levels] = {}
    for t, series, index, baseline, name, limit in sorted(changes, key=lambda change: change[0]):
        before = newest.get((series, index), Levels(series=series, index=index, t=t))
        limits = [each for each in before.limits if each.rule != name] + ([limit] if limit else [])
        baseline = before.baseline if baseline is None else baseline
        newest[series, index] = Levels(series=series, index=index, t=t, baseline=baseline, limits=limits)
        yield newest[series, index]


def _limit(
    rule: str,
    index: str,
    priority: Priority,
    above: float | None,
    below: float | None,
    shift: float | None = None,
) -> Limit:
    mode: Literal["level", "shift"] = "level" if shift is None else "shift"
    return Limit(rule=rule, index=index, priority=priority, mode=mode, above=above, below=below, shift=shift)

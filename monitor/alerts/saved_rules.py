"""What the signal rules have learned, as a recording keeps it now and then, and from that at any moment."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import msgspec
from msgspec import Struct, structs

from monitor.alerts.ledger import Cause
from monitor.alerts.offline import AlertPreview
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SETTINGS_CHANGED, SignalRules
from monitor.alerts.rules.watch import Watch
from monitor.alerts.settings import seconds
from monitor.review.browsing.by_hand import HandSet
from streams.api.alerts import LimitRequest
from streams.errors import InputError
from streams.messages import Alert, Reading
from streams.store import Recording
from streams.vocabulary import Kind

RULES_KEY = "rules"  # under which a recording keeps them
SAVE_SECONDS = 600.0  # of signal
# A hold in progress is not saved, so the readings are then judged from this far back. The longest that
# a rule chooses is two windows, and time back within the limits lengthens it.
_HOLDS_BACK, _WINDOWS_A_HOLD, _SHORTEST_HOLD = 1.5, 2.0, 30.0
_SAME_TIME = 1e-4


class Progress(Struct, array_like=True):
    """How far the readings of one method have been judged."""

    t: float
    unsampled: float
    sample_after: float | None  # None is never


class SavedSeries(Struct):
    state: SeriesState
    progress: dict[str, Progress]  # by method
    at_rest: bool = False  # no rule was in the middle of a hold


class Newest(NamedTuple):
    """The last reading of a series and method that has come by some moment."""

    reading: Reading
    kind: Kind
    lateness: float  # seconds by which such a reading comes after its own time


def save_rules(signals: SignalRules, bed: str) -> str:
    saved = {state.series: SavedSeries(state, {}, at_rest=True) for state in signals.states(bed)}
    for (series, method), stream in signals.streams(bed).items():
        saved[series].progress[method] = Progress(stream.t, stream.unsampled, stream.sample_after)
        saved[series].at_rest &= all(map(_is_at_rest, stream.watches))
    return msgspec.json.encode(saved).decode()


def _is_at_rest(watch: Watch) -> bool:
    has_no_limits = watch.rule.shift == "own" and (watch.low, watch.high) == (-math.inf, math.inf)
    return watch.at_rest or has_no_limits


def judge_until(
    preview: AlertPreview,
    recording: Recording,
    t: float,
    newest: Sequence[Newest],
    by_hand: Sequence[HandSet],
) -> list[Alert]:
    """Bring a new preview to where a replay's rules stand at `t`. Gives the alerts that are over by then."""
    bed, signals, active = recording.bed, preview.signals, preview.ledger.active
    saved = _saved_states(signals, recording, t, newest)
    transitions = [
        _as_replayed(alert)
        for alert in recording.alerts()
        if alert.category == "signal" and alert.t <= t and alert.phase != "acknowledged" and not alert.test
    ]
    standing = {Cause.of(alert): alert for alert in transitions if alert.ended is None}
    # Of these, `restore` keeps the ones that a saved state holds raised.
    active |= {cause: structs.replace(alert, latched=False) for cause, alert in standing.items()}
    signals.restore(bed, [each.state for _, each in saved.values()], SETTINGS_CHANGED)
    _judge_again(preview, recording, t, newest, saved, by_hand)

    ended = {alert.id: alert for alert in transitions if alert.ended is not None}
    judged = {(one.series, index): one.t for one, *_ in newest for index in one.indices}
    for cause in [cause for cause, alert in active.items() if alert.latched]:
        del active[cause]
    for cause, alert in standing.items():
        end = ended.get(alert.id)
        goes_on = end is None or end.t > judged.get((end.series or "", end.index or ""), t) + _SAME_TIME
        if goes_on and (cause in active or alert.latched):
            active[cause] = alert  # with the start and the words that it had
            ended.pop(alert.id, None)
    preview.ledger.take()
    return list(ended.values())


def _saved_states(
    signals: SignalRules, recording: Recording, t: float, newest: Sequence[Newest]
) -> dict[str, tuple[float, SavedSeries]]:
    """By series, one that is at rest or older than its holds, and when it was saved."""

    @cache
    def saved_before(moment: float) -> tuple[float, dict[str, SavedSeries]]:
        if note := recording.kept_note(RULES_KEY, moment):
            with suppress(msgspec.DecodeError):
                return note.t, msgspec.json.decode(note.body, type=dict[str, SavedSeries])
        return -math.inf, {}

    reach: dict[str, float] = {}
    for reading, kind, _ in newest:
        known = saved_before(t)[1].get(reading.series)
        state = known.state if known else SeriesState(bed=recording.bed, series=reading.series, kind=kind)
        holds = [
            max(_WINDOWS_A_HOLD * reading.window, seconds(rule.hold or 0.0), _SHORTEST_HOLD)
            for rule in signals.book.rules_for(state)
            if rule.index in reading.indices
        ]
        reach[reading.series] = max([reach.get(reading.series, 0.0), *holds])
    found = {}
    for series, hold in reach.items():
        back = 0.0
        while True:
            since, saved = saved_before(t - back)
            if (each := saved.get(series)) is None or each.at_rest or t - since >= _HOLDS_BACK * hold:
                break
            back = max(2 * back, SAVE_SECONDS)
        if each:
            each.state.source = each.state.source and "replay"
            found[series] = since, each
    return found


def _judge_again(
    preview: AlertPreview,
    recording: Recording,
    t: float,
    newest: Sequence[Newest],
    saved: Mapping[str, tuple[float, SavedSeries]],
    by_hand: Sequence[HandSet],
) -> None:
    """The readings and the changes since each series was saved, in the order in which they came."""
    bed, signals = recording.bed, preview.signals
    Step = tuple[float, Reading | HandSet, Kind | None]

    def readings_of(last: Reading, kind: Kind, lateness: float, since: float | None) -> Iterator[Step]:
        for reading in recording.readings(last.series, last.method, since, last.t + _SAME_TIME):
            yield reading.t + lateness, structs.replace(reading, source="replay"), kind

    def is_news(series: str, change: HandSet) -> bool:
        return change.t < t and change.t >= (saved[series][0] if series in saved else -math.inf)

    steps: list[Iterator[Step]] = [((change.t, change, None) for change in by_hand)]
    for last, kind, lateness in newest:
        progress = saved[last.series][1].progress.get(last.method) if last.series in saved else None
        steps.append(own := readings_of(last, kind, lateness, progress.t - _SAME_TIME if progress else None))
        # The reading at which it was saved counts for no time, and shows the rules their window.
        if progress and (first := next(own, None)) and isinstance(first[1], Reading):
            signals.observe(first[1], kind)
            stream = signals.streams(bed)[last.series, last.method]
            stream.unsampled = progress.unsampled
            stream.sample_after = math.inf if progress.sample_after is None else progress.sample_after
            if not (stream.watches or stream.unlearnt or any(is_news(last.series, one) for one in by_hand)):
                steps[-1] = iter([(last.t + lateness, last, kind)])  # the others would change nothing
    for _, step, of_kind in heapq.merge(*steps, key=itemgetter(0)):
        if isinstance(step, Reading):
            assert of_kind is not None
            signals.observe(step, of_kind)
            continue
        with suppress(InputError):  # of an index that is not computed here
            if isinstance(step.change, LimitRequest):
                if is_news(step.change.series, step):
                    signals.set_limit(step.change, step.t)
            else:
                for series, values in step.change.items():
                    if is_news(series, step):
                        signals.set_baseline(bed, series, values, step.t)


def _as_replayed(alert: Alert) -> Alert:
    """Under ids of its own, since a receiver may know the recorded ones as a patient's."""
    ids = {"id": f"replay-{alert.id}", "event_id": f"replay-{alert.event_id}"}
    return structs.replace(alert, **ids, source="replay", acknowledged=None, stay=None, patient=None)

"""Signal rules. They see only readings and their own times: no clock, no disk, no threads."""

import math
from collections import Counter
from collections.abc import Sequence

from monitor.alerts.ledger import Cause, Ledger
from monitor.alerts.rules.groups import Crossing, Group, cause_of
from monitor.alerts.rules.own_watch import OwnWatch
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.rulebook import Rulebook
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.stream import Stream
from monitor.alerts.rules.watch import Watch
from monitor.alerts.settings import check_index
from streams.api.alerts import Limit, LimitRequest
from streams.errors import InputError
from streams.messages import Reading
from streams.vocabulary import Kind

SETTINGS_CHANGED = "settings changed"
MAX_UNSEEN_SERIES = 1000  # with a baseline or limit set before any reading


def _watch(rule: Rule, state: SeriesState) -> Watch:
    return OwnWatch(rule, state) if rule.shift == "own" else Watch(rule, state)


class SignalRules:
    def __init__(
        self, rules: Sequence[Rule], default_rules: bool, ledger: Ledger, saved: Sequence[SeriesState] = ()
    ) -> None:
        self.book = Rulebook(rules, default_rules)
        self._ledger = ledger
        self._states = {(state.bed, state.series): state for state in saved}
        self._streams: dict[tuple[str, str, str], Stream] = {}
        self._methods: dict[str, None] = {}  # all that have been seen
        self._groups: dict[Cause, Group] = {}
        # By bed, series and method: the times after which and up to which readings will come a second time.
        self.repeats: dict[tuple[str, str, str], tuple[float, float]] = {}
        self._waiting: dict[str, list[Group]] = {}  # by bed
        self.unmatched = dict.fromkeys(rule.name for rule in rules)
        self.revisions: Counter[str] = Counter()
        self.unsaved: dict[tuple[str, str], SeriesState | None] = {}  # None is forgotten
        self._resume(None, SETTINGS_CHANGED)

    def observe(self, reading: Reading, kind: Kind) -> None:
        if self.repeats and self._is_repeat(reading):
            return
        stream = self._streams.get((reading.bed, reading.series, reading.method))
        if (
            stream is None
            or stream.fingerprint != reading.fingerprint
            or stream.state.source != reading.source
            or stream.state.kind != kind
        ):
            stream = self._open(reading, kind)
        elif not stream.indices.issuperset(reading.indices):
            stream.indices = stream.indices.union(reading.indices)
            self._rebuild(stream)
        elapsed = stream.advance(reading)
        if reading.state == "ok":
            self._judge(stream, reading, elapsed)
        else:
            for watch in stream.watches:
                watch.interrupt()
        if reading.bed in self._waiting:
            self._release(stream, reading)

    def times(self, bed: str) -> list[float]:
        """Those of the newest reading of each series and method."""
        return [stream.t for key, stream in self._streams.items() if key[0] == bed]

    def streams(self, bed: str) -> dict[tuple[str, str], Stream]:
        """By series and method."""
        return {key[1:]: stream for key, stream in self._streams.items() if key[0] == bed}

    def baselines(self, bed: str, series: str) -> dict[str, float]:
        state = self._states.get((bed, series))
        return dict(state.baselines) if state else {}

    def limits(self, bed: str, series: str) -> list[Limit]:
        state = self._states.get((bed, series))
        if state is None:
            return []
        live = {watch.rule.name: watch for stream in self._streams_of(state) for watch in stream.watches}
        return [
            (live.get(rule.name) or _watch(rule, state)).limit()
            for rule in self.book.rules_for(state)
            if rule.name in live or rule.name in state.limits
        ]

    def set_baseline(self, bed: str, series: str, values: dict[str, float], t: float) -> None:
        for index, value in values.items():
            check_index(index)
            if not math.isfinite(value):
                raise InputError(f"the baseline of {index} must be a finite number")
        state = self._state(bed, series)
        for index, value in values.items():
            state.baselines[index] = float(value)
            state.learning.pop(index, None)
            state.chosen.add(index)
        moved = [
            rule for rule in self.book.rules_for(state) if rule.shift is not None and rule.index in values
        ]
        self._restart(state, moved, t, "baseline changed")

    def set_limit(self, request: LimitRequest, t: float) -> None:
        state = self._state(request.bed, request.series)
        self._restart(state, self.book.change(state, request), t, "limit changed")

    def states(self, bed: str | None = None) -> list[SeriesState]:
        return [state for state in self._states.values() if bed in (None, state.bed)]

    def save_all(self) -> None:
        """Variations are otherwise saved only now and then."""
        for stream in self._streams.values():
            if stream.varying:
                stream.count_unsampled()
                self._save(stream.state)

    def clear_bed(self, bed: str, keep_limits: bool) -> None:
        self._streams = {key: stream for key, stream in self._streams.items() if key[0] != bed}
        self._groups = {cause: group for cause, group in self._groups.items() if cause.bed != bed}
        self._waiting.pop(bed, None)
        self.repeats = {key: span for key, span in self.repeats.items() if key[0] != bed}
        for old in self.states(bed):
            del self._states[bed, old.series]
            self.unsaved[bed, old.series] = None
            if keep_limits and old.limits:
                self._state(bed, old.series).limits = old.limits
        self.revisions[bed] += 1

    def restore(self, bed: str, states: Sequence[SeriesState], reason: str) -> None:
        """Start the bed from these. Its active alerts that they cannot judge end for `reason`."""
        self.clear_bed(bed, keep_limits=False)
        for state in states:
            self._states[bed, state.series] = state
            self._save(state)
        self._resume(bed, reason)

    def take_over(self, bed: str, other: "SignalRules") -> None:
        """Go on with the bed from where `other` has got to, in the middle of its holds."""
        self.clear_bed(bed, keep_limits=False)
        for state in other.states(bed):
            self._states[bed, state.series] = state
            self._save(state)
        self._methods |= other._methods
        self._streams |= {key: stream for key, stream in other._streams.items() if key[0] == bed}
        for cause, group in other._groups.items():
            if cause.bed == bed:
                group.ledger, self._groups[cause] = self._ledger, group
        if bed in other._waiting:
            self._waiting[bed] = other._waiting[bed]
        self.unmatched = {name: None for name in self.unmatched if name in other.unmatched}

    def _is_repeat(self, reading: Reading) -> bool:
        key = (reading.bed, reading.series, reading.method)
        after, until = self.repeats.pop(key, (0.0, 0.0))
        if repeated := after < reading.t <= until:
            self.repeats[key] = reading.t, until
        return repeated

    def _judge(self, stream: Stream, reading: Reading, elapsed: float) -> None:
        """Nearly every reading changes nothing, and is kept from the calls that would find that out."""
        if (reading.points, reading.scales) != stream.shape and stream.reshape(reading):
            self.revisions[reading.bed] += 1
        if stream.unlearnt:
            worth_saving, completed = stream.learn(reading, elapsed)
            if worth_saving:
                self._save(stream.state)
                self.revisions[reading.bed] += completed
        stream.unsampled += elapsed
        if stream.unsampled >= stream.sample_after:
            worth_saving, moved = stream.follow(reading)
            if worth_saving:
                self._save(stream.state)
            if moved:
                self.revisions[reading.bed] += 1
        for watch in stream.watches:
            value = reading.indices.get(watch.rule.index)
            if watch.at_rest and value is not None and watch.low <= value <= watch.high:
                continue
            before = watch.side
            if value is None or not math.isfinite(value):
                watch.interrupt()
            elif watch.step(value, elapsed, reading) and (side := watch.side or before):
                stream.state.judged[reading.method] = reading.t
                evidence = watch.evidence(reading, side)
                text = watch.describe(evidence) if watch.side else watch.end_reason
                group = self._group(watch.rule, stream.state)
                group.waiting.append(
                    Crossing(reading.t, stream.state, watch.rule, watch.side, evidence, text)
                )
                if group not in self._waiting.setdefault(reading.bed, []):
                    self._waiting[reading.bed].append(group)

    def _release(self, stream: Stream, reading: Reading) -> None:
        groups = self._waiting.pop(reading.bed)
        for group in groups:
            if group.members.get(reading.series) is stream:
                for state in group.release(reading.t):
                    self._save(state)
        if still_waiting := [group for group in groups if group.waiting]:
            self._waiting[reading.bed] = still_waiting

    def _open(self, reading: Reading, kind: Kind) -> Stream:
        state = self._states.get((reading.bed, reading.series)) or self._add(reading.bed, reading.series)
        if state.kind not in (None, kind) or state.source not in (None, reading.source):
            # Another signal under the same name: a simulation's baseline must not judge a patient.
            for rule in self.book.rules_for(state):
                self._group(rule, state).drop(state, reading.t, "signal replaced")
            self._streams = {name: s for name, s in self._streams.items() if s.state is not state}
            state.forget(None)
        elif (state.fingerprints or {}).get(reading.method) not in (None, reading.fingerprint):
            for rule in self.book.rules_for(state):
                if rule.shift is not None and rule.index in reading.indices:
                    self._group(rule, state).drop(state, reading.t, SETTINGS_CHANGED)
            state.forget(reading.indices)
        fingerprints = {**(state.fingerprints or {}), reading.method: reading.fingerprint}
        if (state.kind, state.source, state.fingerprints) != (kind, reading.source, fingerprints):
            state.kind, state.source, state.fingerprints = kind, reading.source, fingerprints
            self._save(state)
        stream = self._streams[state.bed, state.series, reading.method] = Stream(state, reading)
        self._methods[reading.method] = None
        self._rebuild(stream)
        return stream

    def _rebuild(self, stream: Stream, restarted: Sequence[Rule] = ()) -> None:
        kept = {watch.rule.name: watch for watch in stream.watches if watch.rule not in restarted}
        rules = [rule for rule in self.book.rules_for(stream.state) if rule.index in stream.indices]
        stream.watch([kept.get(rule.name) or _watch(rule, stream.state) for rule in rules])
        for rule in rules:
            self._group(rule, stream.state).members[stream.state.series] = stream
            self.unmatched.pop(rule.name, None)
        self.revisions[stream.state.bed] += 1

    def _restart(self, state: SeriesState, rules: list[Rule], t: float, reason: str) -> None:
        """Judge afresh: an alert raised against the old limits has not recovered, it has lapsed."""
        for rule in rules:
            self._group(rule, state).drop(state, t, reason)
        for stream in self._streams_of(state):
            self._rebuild(stream, rules)
        self.revisions[state.bed] += 1
        self._save(state)

    def _resume(self, bed: str | None, reason: str) -> None:
        """Tie the alerts that were active before a restart to their series, and end those that have none."""
        fates: dict[Cause, str | None] = {}  # why it ends; None if it goes on
        for state in self.states(bed):
            raised, state.raised = state.raised, {}
            for rule in self.book.rules_for(state):
                cause = cause_of(rule, state)
                alert = self._ledger.active.get(cause)
                # Without a baseline a shift rule has no limits, and any value would pass for recovery.
                judgeable = rule.shift is None or state.has_reference(rule.index)
                if alert and alert.latched:
                    fates[cause] = None
                elif alert and judgeable and rule.name in raised:
                    fates[cause] = None
                    state.raised[rule.name] = raised[rule.name]
                    self._group(rule, state).raised.add(state.series)
                else:
                    fates.setdefault(cause, reason)
        for cause, alert in list(self._ledger.active.items()):
            why = fates.get(cause, "rule changed" if cause.rule in self.book.configured else "rule removed")
            if why and cause.category == "signal" and bed in (None, cause.bed):
                self._ledger.end(cause, alert.t, why)

    def _state(self, bed: str, series: str) -> SeriesState:
        if (bed, series) in self._states:
            return self._states[bed, series]
        if sum(state.kind is None for state in self._states.values()) >= MAX_UNSEEN_SERIES:
            raise InputError(f"bed {bed!r} has no series {series!r}; check the names")
        return self._add(bed, series)

    def _add(self, bed: str, series: str) -> SeriesState:
        stay = self._ledger.occupant(bed).stay
        state = self._states[bed, series] = SeriesState(bed=bed, series=series, stay=stay, fingerprints={})
        self._save(state)
        return state

    def _streams_of(self, state: SeriesState) -> list[Stream]:
        found = (self._streams.get((state.bed, state.series, method)) for method in self._methods)
        return [stream for stream in found if stream is not None]

    def _group(self, rule: Rule, state: SeriesState) -> Group:
        cause = cause_of(rule, state)
        if cause not in self._groups:
            self._groups[cause] = Group(cause, self._ledger)
        return self._groups[cause]

    def _save(self, state: SeriesState) -> None:
        self.unsaved[state.bed, state.series] = state

"""Signal rules. They see only readings and their own times: no clock, no disk, no threads."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from msgspec import structs

from monitor.alerts.ledger import Cause, Ledger
from monitor.alerts.rules.defaults import with_defaults
from monitor.alerts.rules.groups import Crossing, Group, cause_of
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import ChangedLimit, SeriesState
from monitor.alerts.rules.stream import Stream
from monitor.alerts.rules.watch import Watch
from monitor.alerts.settings import check_index
from streams.api.alerts import Limit, LimitRequest
from streams.errors import InputError
from streams.messages import Reading
from streams.vocabulary import INDICES, Kind

MAX_CHANGED_LIMITS = 32  # a series
MAX_UNSEEN_SERIES = 1000  # with a baseline or limit set before any reading


class SignalRules:
    def __init__(
        self, rules: Sequence[Rule], default_rules: bool, ledger: Ledger, saved: Sequence[SeriesState] = ()
    ) -> None:
        self._rules = {rule.name: rule for rule in (with_defaults(rules) if default_rules else rules)}
        self._ledger = ledger
        self._states = {(state.bed, state.series): state for state in saved}
        self._streams: dict[tuple[str, str, str], Stream] = {}
        self._groups: dict[Cause, Group] = {}
        self._waiting: dict[str, list[Group]] = {}  # by bed
        self.unmatched = dict.fromkeys(rule.name for rule in rules)
        self.revisions: Counter[str] = Counter()
        self.unsaved: dict[tuple[str, str], SeriesState | None] = {}  # None is forgotten
        self._resume()

    def observe(self, reading: Reading, kind: Kind) -> None:
        stream = self._streams.get((reading.bed, reading.series, reading.method))
        if stream is None or stream.state.source != reading.source or stream.state.kind != kind:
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

    def newest(self, bed: str) -> float | None:
        return max((stream.t for key, stream in self._streams.items() if key[0] == bed), default=None)

    def baselines(self, bed: str, series: str) -> dict[str, float]:
        state = self._states.get((bed, series))
        return dict(state.baselines) if state else {}

    def limits(self, bed: str, series: str) -> list[Limit]:
        state = self._states.get((bed, series))
        if state is None:
            return []
        live = {watch.rule.name: watch for stream in self._streams_of(state) for watch in stream.watches}
        return [
            (live.get(rule.name) or Watch(rule, state)).limit()
            for rule in self._rules_for(state)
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
        moved = [rule for rule in self._rules_for(state) if rule.shift is not None and rule.index in values]
        self._restart(state, moved, t, "baseline changed")

    def set_limit(self, request: LimitRequest, t: float) -> None:
        check_index(request.index)
        name = request.rule or f"limit-{request.index}"
        known = self._states.get((request.bed, request.series))
        earlier = (known.limits.get(name) if known else None) or self._rules.get(name)
        if earlier is not None and earlier.index != request.index:
            raise InputError(f"rule {name!r} is on {earlier.index}, not {request.index}; use another name")
        change = ChangedLimit(
            index=request.index,
            above=request.above,
            below=request.below,
            shift=request.shift,
            priority=request.priority or (earlier.priority if earlier else "low"),
        )
        rule = self._changed(name, change)
        state = self._state(request.bed, request.series)
        if name not in state.limits and len(state.limits) >= MAX_CHANGED_LIMITS:
            raise InputError(f"a series can have {MAX_CHANGED_LIMITS} changed limits; remove one first")
        replaced = [old for old in self._rules_for(state) if old.name == name]
        if rule is None and name not in self._rules:
            state.limits.pop(name, None)
        else:
            state.limits[name] = change
        self._restart(state, replaced, t, "limit changed")

    def clear_bed(self, bed: str, keep_limits: bool) -> None:
        self._streams = {key: stream for key, stream in self._streams.items() if key[0] != bed}
        self._groups = {cause: group for cause, group in self._groups.items() if cause.bed != bed}
        self._waiting.pop(bed, None)
        for key in [key for key in self._states if key[0] == bed]:
            limits = self._states.pop(key).limits
            if keep_limits and limits:
                self._states[key] = SeriesState(bed=bed, series=key[1], limits=limits)
            self.unsaved[key] = self._states.get(key)
        self.revisions[bed] += 1

    def _judge(self, stream: Stream, reading: Reading, elapsed: float) -> None:
        if stream.reshape(reading):
            self.revisions[reading.bed] += 1
        if stream.unlearnt:
            worth_saving, completed = stream.learn(reading, elapsed)
            if worth_saving:
                self._save(stream.state)
                self.revisions[reading.bed] += completed
        for watch in stream.watches:
            value = reading.indices.get(watch.rule.index)
            before = watch.side
            if value is None or not math.isfinite(value):
                watch.interrupt()
            elif watch.step(value, elapsed, reading) and (side := watch.side or before):
                evidence = watch.evidence(reading, side)
                text = watch.describe(evidence) if watch.side else ""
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
        key = (reading.bed, reading.series)
        state = self._states.setdefault(key, SeriesState(bed=reading.bed, series=reading.series))
        if state.kind is not None and (state.kind, state.source) != (kind, reading.source):
            # Another signal under the same name: a simulation's baseline must not judge a patient.
            for rule in self._rules_for(state):
                self._group(rule, state).drop(state, reading.t, "signal replaced")
            self._streams = {name: s for name, s in self._streams.items() if s.state is not state}
            state.baselines, state.learning = {}, {}
            self._save(state)
        state.kind, state.source = kind, reading.source
        stream = self._streams[(*key, reading.method)] = Stream(state, reading)
        self._rebuild(stream)
        return stream

    def _rebuild(self, stream: Stream, restarted: Sequence[Rule] = ()) -> None:
        kept = {watch.rule.name: watch for watch in stream.watches if watch.rule not in restarted}
        rules = [rule for rule in self._rules_for(stream.state) if rule.index in stream.indices]
        stream.watch([kept.get(rule.name) or Watch(rule, stream.state) for rule in rules])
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

    def _resume(self) -> None:
        """Tie the alerts that were active before a restart to their series; end those with no rule left."""
        alive = set()
        for state in self._states.values():
            raised, state.raised = state.raised, {}
            for rule in self._rules_for(state):
                cause = cause_of(rule, state)
                alert = self._ledger.active.get(cause)
                # Without a baseline a shift rule has no limits, and any value would pass for recovery.
                judgeable = rule.shift is None or rule.index in state.baselines
                if alert and alert.latched:
                    alive.add(cause)
                elif alert and judgeable and rule.name in raised:
                    alive.add(cause)
                    state.raised[rule.name] = raised[rule.name]
                    self._group(rule, state).raised.add(state.series)
        for cause, alert in list(self._ledger.active.items()):
            if cause.category == "signal" and cause not in alive:
                self._ledger.end(cause, alert.t, "rule removed")

    def _rules_for(self, state: SeriesState) -> list[Rule]:
        rules: dict[str, Rule | None] = {
            name: rule
            for name, rule in self._rules.items()
            if rule.matches(state.bed, state.series, state.kind)
        }
        rules.update({name: self._changed(name, change) for name, change in state.limits.items()})
        return [rule for rule in rules.values() if rule is not None]

    def _changed(self, name: str, change: ChangedLimit) -> Rule | None:
        """The rule with the changed limits in place of its own; None if they turn it off."""
        if change.above is None and change.below is None and change.shift is None:
            return None
        configured = self._rules.get(name)
        fields: dict[str, Any] = structs.asdict(configured) if configured else {"name": name}
        fields |= structs.asdict(change) | {"min_shift": 0.0}
        if change.shift is None:
            fields["direction"] = None
        try:
            return Rule(**fields)
        except InputError:
            # The configured hysteresis may not fit between the new limits.
            fields["hysteresis"] = None
            return Rule(**fields)

    def _state(self, bed: str, series: str) -> SeriesState:
        if (bed, series) not in self._states:
            if sum(state.kind is None for state in self._states.values()) >= MAX_UNSEEN_SERIES:
                raise InputError(f"bed {bed!r} has no series {series!r}; check the names")
            self._states[bed, series] = SeriesState(bed=bed, series=series)
        return self._states[bed, series]

    def _streams_of(self, state: SeriesState) -> list[Stream]:
        methods = dict.fromkeys(method for method, _ in INDICES.values())
        found = (self._streams.get((state.bed, state.series, method)) for method in methods)
        return [stream for stream in found if stream is not None]

    def _group(self, rule: Rule, state: SeriesState) -> Group:
        cause = cause_of(rule, state)
        if cause not in self._groups:
            self._groups[cause] = Group(cause, self._ledger)
        return self._groups[cause]

    def _save(self, state: SeriesState) -> None:
        self.unsaved[state.bed, state.series] = state

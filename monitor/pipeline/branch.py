"""The part of a series after its cleaning: a set of methods, and the filters that they look through."""

import math
from collections.abc import Sequence
from functools import partial

from monitor.methods.method import Deferred, Estimates, Method
from monitor.pipeline.chain import Chain
from monitor.pipeline.readings import Job, Readings
from monitor.pipeline.recent import Framing, Recent
from monitor.stages.memory import CHUNK, Held
from monitor.stages.stage import Stage
from streams.messages import Floats, Reading
from streams.vocabulary import State


class Reader:
    """One method at work on the series of a bank."""

    per_channel = ("has_read", "_next_time")

    def __init__(self, method: Method, fingerprint: str, recent: Recent, every: float) -> None:
        """Of an irregular series, readings less than `every` seconds after the last are left out."""
        self.method, self.fingerprint, self._recent = method, fingerprint, recent
        self.estimator = method.start(len(recent.names))
        self.has_read = [False] * len(recent.names)  # since the last restart
        self._every = 0.0 if recent.rate else every
        self._next_time = [-math.inf] * len(recent.names)

    def restart(self, position: int) -> None:
        self.estimator.restart(position)
        if not self.estimator.continues:
            self.has_read = [False] * len(self.has_read)

    def push(self, values: Floats, steps: Floats) -> None:
        recent, method = self._recent, self.method
        for found in self.estimator.push(values, steps, recent):
            if isinstance(found, Deferred):
                if not self._every or self._is_wanted(0, found.end):
                    self.has_read = [True] * len(values)
                    framing = recent.framing(method, self.fingerprint, [found.end], None)
                    job = Job(
                        method, len(values), partial(_run, framing, found), partial(_abandon, framing, found)
                    )
                    recent.outlet.results.append(job)
            elif not self._every or self._thin(found):
                recent.outlet.results.append(self._readings(found))

    def waiting(self, row: int) -> Reading | None:
        """What to show before the first reading, or in place of one that is out of date."""
        recent, stalled = self._recent, self.estimator.stalled()
        if not stalled and (self.has_read[row] or not self.method.shows_waiting):
            return None
        if recent.cleaned.stop <= recent.began:
            return None
        ends = [recent.cleaned.stop]
        framing = recent.framing(self.method, self.fingerprint, ends, row)
        state: State = "invalid" if stalled or framing.amiss.get((0, 0), [False])[0] else "warming"
        blank = Estimates(
            ends=ends,
            numbers=self.method.blank(1),
            standings={(0, 0): (state, stalled or "too few points so far")},
        )
        return next(iter(framing.fill(blank)))

    def _readings(self, found: Estimates) -> Readings:
        if found.row is None:
            self.has_read = [True] * len(self.has_read)
        else:
            self.has_read[found.row] = True
        framing = self._recent.framing(self.method, self.fingerprint, found.ends, found.row)
        if found.span:
            points, seconds, ready_in = found.span
            framing.amiss.clear()
            framing.readings.points, framing.readings.seconds, framing.readings.ready_in = (
                points,
                [seconds],
                [ready_in],
            )
        return framing.fill(found)

    def _is_wanted(self, row: int, end: int) -> bool:
        t = self._recent.time_of(end - 1)
        if t < self._next_time[row] <= t + self._every:
            return False
        self._next_time[row] = t + self._every
        return True

    def _thin(self, found: Estimates) -> bool:
        """Leave out the ends that come too soon; false if none is left."""
        kept = [place for place, end in enumerate(found.ends) if self._is_wanted(found.row or 0, end)]
        places = {old: new for new, old in enumerate(kept)}
        found.ends, found.numbers = [found.ends[place] for place in kept], found.numbers[:, kept]
        found.scales = None if found.scales is None else found.scales[:, kept]
        found.standings = {
            (row, places[old]): one for (row, old), one in found.standings.items() if old in places
        }
        return bool(kept)


def _run(framing: Framing, deferred: Deferred) -> Readings:
    try:
        return framing.fill(deferred.run())
    except Exception as error:  # it runs apart from its channel, which goes on
        return _abandon(framing, deferred, f"internal error: {error!r}")


def _abandon(framing: Framing, deferred: Deferred, reason: str) -> Readings:
    return framing.fill(deferred.abandon(reason))


class Branch:
    """Works only when a reading is due, since a call costs more than its samples do."""

    def __init__(
        self,
        recent: Recent,
        readers: list[Reader],
        stages: Sequence[Stage],
        position: int,
        tapped: bool = False,
    ) -> None:
        self._recent, self._readers = recent, readers
        self._chain = Chain(stages, len(recent.names), position)
        self._tapped = tapped
        self._held = Held(len(recent.names))
        self._taken = position
        self._stop = position  # of what has come out of the stages
        self.due = position  # the input position at which the next reading can come
        for reader in readers:
            reader.restart(position)

    def push(self, values: Floats, steps: Floats) -> None:
        if self._held.count + values.shape[1] > CHUNK:
            self._work()
        self._held.add(values, steps)
        self._taken += values.shape[1]
        if self._taken >= self.due:
            self._work()

    def _work(self) -> None:
        values, steps = self._chain.push(*self._held.take(), self._recent.note)
        if values.shape[1] == 0:
            return
        self._stop += values.shape[1]
        for reader in self._readers:
            reader.push(values, steps)
        if self._tapped:
            self._recent.tap("filtered", self._stop, values)
        else:
            self.due = min(reader.method.next_end(self._stop) for reader in self._readers) + self._chain.delay

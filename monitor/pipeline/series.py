"""One series of each channel in a bank: its cleaning, its methods, and the series derived from it."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from monitor.pipeline.branch import Branch, Reader
from monitor.pipeline.chain import Chain
from monitor.pipeline.links import BeatLink, Link, SampleLink
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.presets import BEAT_SERIES
from monitor.pipeline.recent import Outlet, Recent, Timing
from monitor.stages.memory import CHUNK
from monitor.stages.stage import Fault
from streams.messages import Floats


class Series:
    """Arrays have a row for each channel."""

    def __init__(self, names: list[str], plan: SeriesPlan, clock: Timing | None, outlet: Outlet) -> None:
        self.plan = plan
        self.recent = Recent(names, plan.rate, clock, plan.longest_window + plan.delay, outlet)
        self.readers = [
            Reader(method, plan.fingerprints[name], self.recent, plan.every)
            for name, method in plan.methods.items()
        ]
        self.children: list[Series] = []
        self.links = self._link_children(outlet)
        self.started = False

    def walk(self) -> Iterator["Series"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def due(self) -> int:
        """The position up to which samples can be held back without delaying a reading."""
        if not self.started or self.links or self._prompt or not self._branches:
            return 0
        return min(branch.due for branch in self._branches) + self._cleaning.delay

    def push(self, position: int, values: Floats, steps: Floats, times: Floats | None) -> None:
        """Take samples from `position` on; what was skipped is a gap. `steps` is their resolution."""
        if not self.started or position != self.recent.raw.stop:
            self.advance(position, None if times is None else float(times[0]), steps[:, :1])
        if values.shape[1] <= CHUNK:
            self._take(values, steps, times)
            return
        for start in range(0, values.shape[1], CHUNK):
            part = slice(start, start + CHUNK)
            self._take(values[:, part].copy(), steps[:, part].copy(), None if times is None else times[part])

    def advance(self, position: int, t: float | None = None, step: Floats | float = 0.0) -> None:
        """Pass over a gap up to `position`. One longer than every window starts the series afresh."""
        missing = position - self.recent.raw.stop
        if not self.started or not 0 <= missing <= self.plan.longest_gap:
            self._restart(position)
            return
        while missing:
            shape = len(self.recent.names), min(missing, CHUNK)
            self._take(
                np.full(shape, np.nan), np.full(shape, step), None if t is None else np.full(shape[1], t)
            )
            missing -= shape[1]

    def finish(self) -> None:
        """No more samples will come: end the artefacts, and let the tap see what the cleaning still holds."""
        recent = self.recent
        if self.started and self._cleaning.delay:
            shape = len(recent.names), self._cleaning.delay
            values, _ = self._cleaning.push(np.full(shape, np.nan), np.zeros(shape), self._note_before_end)
            if recent.outlet.tap and values.shape[1]:
                recent.tap("cleaned", recent.raw.stop, values)
        recent.end_artefacts(np.inf)
        self.started = False

    def _link_children(self, outlet: Outlet) -> list[Link]:
        links: list[Link] = []
        beats = []
        for suffix, plan in self.plan.children.items():
            clock = _SlowerClock(self.recent, plan) if plan.rate else None
            child = Series([f"{name}.{suffix}" for name in self.recent.names], plan, clock, outlet)
            self.children.append(child)
            if plan.settings.derive in BEAT_SERIES:
                beats.append(child)
            else:
                links.append(SampleLink(self.recent, child))
        return [*links, BeatLink(self.recent, self.plan, beats)] if beats else links

    def _restart(self, position: int) -> None:
        for link in self.links:
            link.restart(position)
        plan, recent = self.plan, self.recent
        recent.restart(position)
        self._cleaning = Chain(plan.cleaning, len(recent.names), position)
        prompt = [reader for reader in self.readers if reader.method.takes_prompt]
        filtered = [
            one for one in self.readers if one.method.takes_filtered and plan.filtering and one not in prompt
        ]
        unfiltered = [reader for reader in self.readers if reader not in (*prompt, *filtered)]
        undelayed = list(takewhile(lambda stage: stage.delay == 0, plan.cleaning))
        self._prompt = Branch(recent, prompt, undelayed, position) if prompt else None
        tapped = bool(recent.outlet.tap and plan.filtering)
        self._branches = (
            [Branch(recent, filtered, plan.filtering, position, tapped)] if filtered or tapped else []
        )
        if unfiltered:
            self._branches.append(Branch(recent, unfiltered, (), position))
        self.started = True

    def _take(self, values: Floats, steps: Floats, times: Floats | None) -> None:
        recent = self.recent
        if times is not None:
            recent.times.write(times[None])
        recent.raw.write(values)
        if recent.outlet.tap:
            recent.tap("raw", recent.raw.stop, values)
        arrived = values, steps
        values, steps = self._cleaning.push(values, steps, self._note)
        if self._prompt:
            self._prompt.push(*arrived)
        if values.shape[1] == 0:
            return
        recent.write_cleaned(values)
        if recent.outlet.tap:
            recent.tap("cleaned", recent.cleaned.stop, values)
        for branch in self._branches:
            branch.push(values, steps)
        for link in self.links:
            link.push(values, steps)

    def _note(self, row: int, start: int, stop: int, fault: Fault) -> None:
        self.recent.note(row, start, stop, fault, shown=fault.effect != "repaired")
        for link in self.links:
            link.note(row, start, stop, fault)

    def _note_before_end(self, row: int, start: int, stop: int, fault: Fault) -> None:
        if start < self.recent.raw.stop:
            self._note(row, start, min(stop, self.recent.raw.stop), fault)


class _SlowerClock:
    """A mean is timed by its last sample."""

    def __init__(self, parent: Recent, plan: SeriesPlan) -> None:
        self._parent, self._factor = parent, plan.factor
        self._offset = plan.factor - 1 if plan.settings.derive == "mean" else 0

    def time_of(self, position: float) -> float:
        return self._parent.time_of(position * self._factor + self._offset)

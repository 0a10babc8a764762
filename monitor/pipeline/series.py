"""One series' chain: Hampel, filters, estimators, and the series derived from it."""

from collections.abc import Callable, Iterator

import numpy as np

from monitor.fractal.resolution import ResolutionTracker
from monitor.pipeline.branch import Branch
from monitor.pipeline.links import BeatLink, Link, SampleLink
from monitor.pipeline.memory import Delay
from monitor.pipeline.methods import methods_for
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.presets import BEAT_SERIES
from monitor.pipeline.track import CHUNK, Outlet, Track
from monitor.stages.hampel import Hampel
from streams.messages import Floats
from streams.vocabulary import Kind, Species

_BRIDGED_SECONDS = 60  # a gap this short never restarts a series, however short its windows
_BRIDGED_SECONDS_FOR_BEATS = 1800  # 1,024 beats, at the slowest
_COARSER = 1.5
_ANY_VALUE = (-np.inf, np.inf)


class Series:
    """Every stage's output is put back at its input's position, so a position means one time throughout."""

    def __init__(
        self,
        name: str,
        unit: str,
        plan: SeriesPlan,
        clock: Callable[[float], float] | None,
        outlet: Outlet,
        subject: tuple[Kind, Species],
        resolution: float | None = None,
    ) -> None:
        self.unit = unit
        self.plan = plan
        self.methods = methods_for(plan)
        self.delay = (plan.hampel[0] if plan.hampel else 0) + sum(len(taps) // 2 for taps in plan.filters)
        longest = max((method.plan.window for method in self.methods), default=1)
        self.track = Track(name, plan.rate, clock, longest + self.delay, outlet)
        self.children: dict[str, Series] = {}
        self._links = self._link_children(outlet, subject)
        has_beats = any(isinstance(link, BeatLink) for link in self._links)
        bridged = _BRIDGED_SECONDS_FOR_BEATS if has_beats else _BRIDGED_SECONDS
        self.longest_gap = max(longest, round(bridged * (plan.rate or 1)))
        self._own_resolution = plan.settings.resolution is not None
        self._resolution = ResolutionTracker(
            0 if resolution == 0 and not self._own_resolution else plan.settings.resolution
        )
        self._declared_step = None if self._own_resolution else resolution
        low, high = plan.settings.valid_above, plan.settings.valid_below
        self._valid = (-np.inf if low is None else low, np.inf if high is None else high)
        self.started = False

    def walk(self) -> Iterator["Series"]:
        yield self
        for child in self.children.values():
            yield from child.walk()

    def due(self) -> int:
        """The position up to which samples can be held back without delaying a reading."""
        if not self.started or self._links or not self._branches:
            return 0
        return min(branch.due for branch in self._branches) + self._hampel_delay

    def push(self, position: int, values: Floats, steps: Floats | None, times: Floats | None) -> None:
        """Take samples from `position` on; what was skipped is a gap. `steps` is their resolution."""
        self.advance(position, None if times is None else float(times[0]))
        if len(values) <= CHUNK:
            self._take(values, steps, times)
            return
        for start in range(0, len(values), CHUNK):
            part = slice(start, start + CHUNK)
            self._take(
                values[part], None if steps is None else steps[part], None if times is None else times[part]
            )

    def advance(self, position: int, t: float | None) -> None:
        """Pass over a gap up to `position`. One longer than every window starts the series afresh."""
        missing = position - self.track.raw.stop
        if not self.started or not 0 <= missing <= self.longest_gap:
            self._restart(position)
            return
        while missing:
            count = min(missing, CHUNK)
            times = None if t is None else np.full(count, t)
            self._take(np.full(count, np.nan), np.zeros(count), times)
            missing -= count

    def _link_children(self, outlet: Outlet, subject: tuple[Kind, Species]) -> list[Link]:
        links: list[Link] = []
        beats = []
        for name, plan in self.plan.children.items():
            derive = plan.settings.derive
            regular = plan.rate is not None
            clock = _child_clock(self.track, plan.factor, derive == "mean") if regular else None
            unit = "s" if derive == "ibi" else self.unit
            child = Series(f"{self.track.name}.{name}", unit, plan, clock, outlet, subject)
            self.children[name] = child
            if derive in BEAT_SERIES:
                beats.append(child)
            else:
                links.append(SampleLink(self.track, child))
        if beats:
            lowpass = self.plan.filters[0] if self.plan.settings.lowpass else None
            links.append(BeatLink(self.track, beats, lowpass, self.unit, *subject))
        return links

    def _restart(self, position: int) -> None:
        for link in self._links:
            link.restart(position)
        plan, track = self.plan, self.track
        track.restart(position)
        self._hampel = Hampel(*plan.hampel) if plan.hampel else None
        # Hampel's first outputs belong before the first sample.
        self._hampel_delay = self._lead = self._hampel.delay if self._hampel else 0
        self._steps = Delay(self._hampel_delay)
        filtered = [method for method in self.methods if method.takes_filtered]
        unfiltered = [method for method in self.methods if not method.takes_filtered]
        self._branches = [Branch(track, filtered, plan, position)] if filtered or track.outlet.tap else []
        if unfiltered:
            self._branches.append(Branch(track, unfiltered, None, position))
        self.started = True

    def _take(self, values: Floats, steps: Floats | None, times: Floats | None) -> None:
        track = self.track
        if times is not None:
            track.times.write(times)
        track.raw.write(values)
        track.tap("raw", track.raw.stop, values)

        if self._valid != _ANY_VALUE:
            values = self._without_impossible(values)
        if steps is None or self._own_resolution:
            steps = self._resolution.push(values)
            if self._declared_step:
                # Files often declare the step of their storage, and hold values that are far coarser.
                steps = np.where(steps > _COARSER * self._declared_step, steps, self._declared_step)

        repaired = None
        if self._hampel:
            steps = self._steps.push(steps)
            values, repaired = self._hampel.push(values, steps)
            if self._lead:
                lead = min(self._lead, len(values))
                self._lead -= lead
                values, steps, repaired = values[lead:], steps[lead:], repaired[lead:]
                if len(values) == 0:
                    return
            if np.count_nonzero(repaired):
                positions = track.cleaned.stop + repaired.nonzero()[0]
                track.note_repairs(positions.tolist())
                for link in self._links:
                    link.note_repairs(positions)
        track.cleaned.write(values)
        track.tap("cleaned", track.cleaned.stop, values, repaired)

        for branch in self._branches:
            branch.push(values, steps)
        for link in self._links:
            link.push(values, steps)

    def _without_impossible(self, values: Floats) -> Floats:
        impossible = (values <= self._valid[0]) | (values >= self._valid[1])
        for offset in impossible.nonzero()[0].tolist():
            self.track.note_gap(self.track.raw.stop - len(values) + offset, "values out of range")
        return np.where(impossible, np.nan, values)


def _child_clock(parent: Track, factor: int, of_means: bool) -> Callable[[float], float]:
    """A mean is timed by its last sample."""
    offset = factor - 1 if of_means else 0
    return lambda position: parent.time_of(position * factor + offset)

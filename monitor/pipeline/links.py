"""How a derived series is fed from its parent: the same samples, slower ones, or one value a beat."""

from collections.abc import Iterable, Sequence
from typing import Literal, Protocol

import numpy as np

from monitor.fractal.resolution import HELD
from monitor.pipeline.faults import Artefacts, Stretch
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.recent import Recent
from monitor.stages.beats.detector import BeatDetector, Beats, Timing
from monitor.stages.beats.faults import MISSING
from monitor.stages.decimation import BlockMean, Decimator
from monitor.stages.fir.stage import Lowpass
from monitor.stages.memory import CHUNK, Delay, Held, Log, after
from monitor.stages.stage import Fault
from streams.messages import Floats

# A derived value is finer than one step of the waveform, since it rests on several samples.
_STEPS_IN_A_VALUE = {"sbp": 0.5, "dbp": 0.5, "map": 0.25}
_SAMPLES_IN_AN_INTERVAL_STEP = 0.1
_BEAT_LATENCY_SECONDS = 60  # far more than the detector takes to decide
_LONGEST_ARTEFACT_SECONDS = 60
_MOST_WAITING_BEATS = 100_000

Anchor = tuple[int, float]  # the number and time of a beat


class Derived(Protocol):
    plan: SeriesPlan
    recent: Recent
    started: bool

    def due(self) -> int: ...

    def advance(self, position: int) -> None: ...

    def push(self, position: int, values: Floats, steps: Floats, times: Floats | None) -> None: ...


class Link:
    """Takes the parent's cleaned samples."""

    def restart(self, position: int) -> None:
        """The parent begins, or begins again, at `position`."""

    def push(self, values: Floats, steps: Floats) -> None:
        """The parent's next samples."""

    def note(self, row: int, start: int, stop: int, fault: Fault) -> None:
        """The parent's cleaning found a fault."""

    def flush(self) -> None:
        """Hand on what has been held back."""


class SampleLink(Link):
    """Holds samples back until the child has a reading due, and then until the parent's have gone out."""

    def __init__(self, parent: Recent, child: Derived) -> None:
        self._parent = parent
        self._child = child
        self._factor = child.plan.factor
        self._of_means = child.plan.settings.derive == "mean"
        self._held = Held(len(parent.names))
        self._postponed = False

    def restart(self, position: int) -> None:
        self.flush()
        channels = len(self._parent.names)
        self._flushed = self._stop = position
        self._due = self._lead = self._delay = 0
        self._slower: BlockMean | Decimator | None = None
        self._next = -(-position // self._factor)
        if self._of_means:
            self._slower = BlockMean(self._factor, position, channels)
            self._next = position // self._factor
        elif self._factor > 1:
            self._slower = Decimator(self._factor, position, channels)
            self._delay = self._slower.delay
            self._lead = self._delay // self._factor
        self._steps = Delay(self._lead, channels)
        if self._child.plan.rate is not None:
            self._child.advance(self._next)

    def push(self, values: Floats, steps: Floats) -> None:
        self._held.add(values, steps)
        self._stop += values.shape[1]
        if self._stop < self._due:
            return
        if self._parent.rate is None or self._postponed:
            self.flush()
        else:
            self._postponed = True
            self._parent.outlet.postponed.append(self)

    def note(self, row: int, start: int, stop: int, fault: Fault) -> None:
        first = start // self._factor if fault.effect == "left out" else -(-start // self._factor)
        if first < (last := -(-stop // self._factor)):
            self._child.recent.note(row, first, last, fault._replace(inherited=fault.inherited + 1))

    def flush(self) -> None:
        self._postponed = False
        if not self._held.count:
            return
        values, steps = self._held.take()
        start, self._flushed = self._flushed, self._stop
        if self._slower:
            values = self._slower.push_rows(values)
            steps = self._steps.push(steps[:, (-start - self._of_means) % self._factor :: self._factor])
            if self._of_means:
                steps = steps / np.sqrt(self._factor)
            if lead := min(self._lead, values.shape[1]):
                self._lead -= lead
                values, steps = after(lead, values, steps)
        if values.shape[1]:
            times = None if self._parent.rate else self._parent.times_of(start, self._stop)
            self._child.push(self._next, values, steps, times)
            self._next += values.shape[1]
        if self._parent.rate:
            self._due = min((self._child.due() - 1) * self._factor + self._delay, self._stop + CHUNK)


class BeatLink(Link):
    """For a bank of one, since no two channels beat alike.

    The detector applies the low-pass itself, since a filter would hide clipping from it.
    """

    def __init__(self, parent: Recent, plan: SeriesPlan, children: Sequence[Derived]) -> None:
        self._parent, self._plan, self._children = parent, plan, children
        self._rate = plan.signal.regular_rate()
        self._gaps = Artefacts(0, round(_LONGEST_ARTEFACT_SECONDS * self._rate))
        self.newest: Anchor | None = None
        self.expected: Anchor | None = None  # from an earlier run, whose numbering this one is to take over

    def restart(self, position: int) -> None:
        self.flush()
        signal = self._plan.signal
        kind: Literal["abp", "icp"] = "icp" if signal.kind == "icp" else "abp"
        taps = next((stage.taps for stage in self._plan.filtering if isinstance(stage, Lowpass)), None)
        timing: Timing = signal.settings.timing or "upstroke"
        self._detector = BeatDetector(self._rate, signal.species, kind, signal.unit, taps, timing)
        self._detector.begin_at(position)
        self._began = self._stop = position
        self._steps: Log[float] = Log()
        self._step = 0.0
        self._steps.note(position, 0.0)
        self._count = 0
        self._open_gap: tuple[int, str] | None = None
        self._waiting: list[tuple[Beats, Floats, Floats]] = []
        for child in self._children:
            child.started = False

    def push(self, values: Floats, steps: Floats) -> None:
        self._note_steps(steps[0])
        self._stop += values.shape[1]
        beats = self._detector.push(values[0])
        if len(beats.time) == 0:
            return
        positions = (self._began + beats.time * self._rate).tolist()
        self._mark_gaps(positions, beats.reason)
        times = np.array([self._parent.time_of(position) for position in positions])
        self._waiting.append(
            (beats, times, np.array([self._steps.latest(position)[1] for position in positions]))
        )
        if self.expected and not self._take_over_numbering(*self.expected):
            return
        for found in self._waiting:
            self._hand_on(*found)
        self._waiting.clear()

    def flush(self) -> None:
        self._show(self._gaps.over(np.inf))

    def _show(self, stretches: Iterable[Stretch]) -> None:
        self._parent.outlet.results += self._parent.as_artefacts(0, stretches)

    def _mark_gaps(self, positions: list[float], reasons: list[str | None]) -> None:
        """Show on the waveform where it gave no beats: from each gap row to the next row."""
        for position, reason in zip(map(round, positions), reasons, strict=True):
            if self._open_gap:
                start, cause = self._open_gap
                self._show(self._gaps.note(start, position, Fault(cause, "left out")))
            if self._open_gap and reason != self._open_gap[1]:
                self.flush()
            self._open_gap = (position, reason) if reason and reason != MISSING else None

    def _take_over_numbering(self, number: int, t: float) -> bool:
        """False while the beat at that time is still to come."""
        if self._waiting[-1][1][-1] < t and len(self._waiting) < _MOST_WAITING_BEATS:
            return False
        times = np.concatenate([times for _, times, _ in self._waiting])
        if times[0] <= t + 0.5 / self._rate and t <= times[-1]:
            self._count = max(number - int(np.abs(times - t).argmin()), 0)
        self.expected = None
        return True

    def _hand_on(self, beats: Beats, times: Floats, waveform_steps: Floats) -> None:
        gaps = [(self._count + place, cause) for place, cause in enumerate(beats.reason) if cause]
        for child in self._children:
            name = child.plan.settings.derive
            if name == "ibi":
                steps = np.full(len(times), _SAMPLES_IN_AN_INTERVAL_STEP / self._rate)
            else:
                steps = waveform_steps * _STEPS_IN_A_VALUE[name]
            child.advance(self._count)
            for position, cause in gaps:
                child.recent.note(0, position, position + 1, Fault(cause, "left out", inherited=1))
            child.push(self._count, np.array([getattr(beats, name)]), steps[None], times)
        self._count += len(times)
        self.newest = self._count - 1, times.item(-1)

    def _note_steps(self, steps: Floats) -> None:
        """An inferred resolution changes; a beat takes the one at its own time, whatever the blocks."""
        changed = steps != np.concatenate(([self._step], steps[:-1]))
        for offset in (changed & (steps != HELD)).nonzero()[0].tolist():
            self._step = steps.item(offset)
            self._steps.note(self._stop + offset, self._step)
        self._steps.forget(self._stop - round(_BEAT_LATENCY_SECONDS * self._rate))

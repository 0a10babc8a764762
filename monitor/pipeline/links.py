"""How a derived series is fed from its parent: the same samples, slower ones, or one value a beat."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from monitor.fractal.resolution import HELD
from monitor.pipeline.memory import Delay, Held, Log
from monitor.pipeline.track import CHUNK, Track
from monitor.stages.beats.detector import BeatDetector
from monitor.stages.decimation import BlockMean, Decimator
from streams.messages import Floats
from streams.vocabulary import Kind, Species

if TYPE_CHECKING:
    from monitor.pipeline.series import Series

# A derived value is finer than one step of the waveform, since it rests on several samples.
_STEPS_IN_A_VALUE = {"sbp": 0.5, "dbp": 0.5, "map": 0.25}
_SAMPLES_IN_AN_INTERVAL_STEP = 0.1
_BEAT_LATENCY_SECONDS = 60  # far more than the detector takes to decide


class Link:
    """Takes the parent's samples after Hampel."""

    def restart(self, position: int) -> None:
        """The parent begins, or begins again, at `position`."""

    def push(self, values: Floats, steps: Floats) -> None:
        """The parent's next samples."""

    def note_repairs(self, positions: NDArray[np.intp]) -> None:
        """Hampel replaced the parent's samples at these positions."""


class SampleLink(Link):
    """Holds samples back until the child has a reading due, and then until the parent's have gone out."""

    def __init__(self, parent: Track, child: "Series") -> None:
        self._parent = parent
        self._child = child
        self._factor = child.plan.factor
        self._of_means = child.plan.settings.derive == "mean"
        self._held = Held()
        self._postponed = False

    def restart(self, position: int) -> None:
        self._flush()
        self._flushed = self._stop = position
        self._due = self._lead = self._delay = 0
        self._slower: BlockMean | Decimator | None = None
        self._next = -(-position // self._factor)
        if self._of_means:
            self._slower = BlockMean(self._factor, position)
            self._next = position // self._factor
        elif self._factor > 1:
            self._slower = Decimator(self._factor, position)
            self._delay = self._slower.delay
            self._lead = self._delay // self._factor
        self._steps = Delay(self._lead)
        if self._child.plan.rate is not None:
            self._child.advance(self._next, None)

    def push(self, values: Floats, steps: Floats) -> None:
        self._held.add(values, steps)
        self._stop += len(values)
        if self._stop < self._due:
            return
        if self._parent.rate is None or self._postponed:
            self._flush()
        else:
            self._postponed = True
            self._parent.outlet.postponed.append(self._flush)

    def note_repairs(self, positions: NDArray[np.intp]) -> None:
        kept = positions[positions % self._factor == 0] if self._factor > 1 else positions
        self._child.track.note_repairs((kept // self._factor).tolist())

    def _flush(self) -> None:
        self._postponed = False
        if not self._held.count:
            return
        values, steps = self._held.take()
        start, self._flushed = self._flushed, self._stop
        if self._slower:
            values = self._slower.push(values)
            steps = self._steps.push(steps[(-start - self._of_means) % self._factor :: self._factor])
            if self._of_means:
                steps = steps / np.sqrt(self._factor)
            lead = min(self._lead, len(values))
            self._lead -= lead
            values, steps = values[lead:], steps[lead:]
        if len(values):
            times = None if self._parent.rate else self._parent.times_of(start, self._stop)
            self._child.push(self._next, values, steps, times)
            self._next += len(values)
        if self._parent.rate:
            self._due = min((self._child.due() - 1) * self._factor + self._delay, self._stop + CHUNK)


class BeatLink(Link):
    """The detector applies the low-pass itself, since a filter would hide clipping from it."""

    def __init__(
        self,
        parent: Track,
        children: list["Series"],
        taps: Floats | None,
        unit: str,
        kind: Kind,
        species: Species,
    ) -> None:
        assert parent.rate is not None
        self._parent = parent
        self._rate = parent.rate
        self._children = children
        self._taps, self._unit, self._kind, self._species = taps, unit, kind, species
        self._count = 0

    def restart(self, position: int) -> None:
        kind: Literal["abp", "icp"] = "icp" if self._kind == "icp" else "abp"
        self._detector = BeatDetector(self._rate, self._species, kind, self._unit, taps=self._taps)
        self._began = self._stop = position
        self._steps: Log[float] = Log()
        self._step = 0.0
        self._steps.note(position, 0.0)
        self._count = 0
        for child in self._children:
            child.started = False

    def push(self, values: Floats, steps: Floats) -> None:
        self._note_steps(steps)
        self._stop += len(values)
        beats = self._detector.push(values)
        if len(beats.time) == 0:
            return
        positions = (self._began + beats.time * self._rate).tolist()
        times = np.array([self._parent.time_of(position) for position in positions])
        waveform_steps = np.array([self._steps.latest(position)[1] for position in positions])
        gaps = [(self._count + row, cause) for row, cause in enumerate(beats.reason) if cause]
        for child in self._children:
            name = child.plan.settings.derive
            if name == "ibi":
                value_steps = np.full(len(times), _SAMPLES_IN_AN_INTERVAL_STEP / self._rate)
            else:
                value_steps = waveform_steps * _STEPS_IN_A_VALUE[name]
            child.advance(self._count, None)
            for position, cause in gaps:
                child.track.note_gap(position, cause)
            child.push(self._count, getattr(beats, name), value_steps, times)
        self._count += len(times)

    def _note_steps(self, steps: Floats) -> None:
        """An inferred resolution changes; a beat takes the one at its own time, whatever the blocks."""
        changed = steps != np.concatenate(([self._step], steps[:-1]))
        for offset in (changed & (steps != HELD)).nonzero()[0].tolist():
            self._step = steps.item(offset)
            self._steps.note(self._stop + offset, self._step)
        self._steps.forget(self._stop - round(_BEAT_LATENCY_SECONDS * self._rate))

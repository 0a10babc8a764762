"""The part of a series after Hampel: a set of methods, and the filters that they look through."""

import numpy as np

from monitor.pipeline.estimator import Estimator
from monitor.pipeline.memory import Delay, Held
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.track import CHUNK, Track
from monitor.stages.detrending import TrailingMedian
from monitor.stages.fir.filtering import Fir
from streams.messages import Floats


class Branch:
    """Works only when a reading is due. Without `plan` the methods see the cleaned samples themselves."""

    def __init__(
        self, track: Track, methods: list[Estimator], plan: SeriesPlan | None, position: int
    ) -> None:
        self._track = track
        self._methods = methods
        self._filters = [Fir(taps) for taps in plan.filters] if plan else []
        self._logarithm = plan is not None and plan.settings.logarithm
        self._median = TrailingMedian(plan.median) if plan and plan.median else None
        # A filter's first outputs belong before the first sample.
        self._delay = self._lead = sum(fir.delay for fir in self._filters)
        self._steps = Delay(self._delay)
        self._held = Held()
        self._stop = position  # of what has come out of the filters
        self.due = position  # the input position at which the next reading can come
        for method in methods:
            method.restart(position)

    def push(self, values: Floats, steps: Floats) -> None:
        if self._held.count + len(values) > CHUNK:
            self._work()
        self._held.add(values, steps)
        if self._track.cleaned.stop >= self.due:
            self._work()

    def _work(self) -> None:
        cleaned, steps = self._held.take()
        values, steps = self._filter(cleaned, steps)
        if len(values) == 0:
            return
        self._stop += len(values)
        for method in self._methods:
            method.push(values, steps, self._track)
        if not self._track.outlet.tap:
            self.due = min(method.next_end(self._stop) for method in self._methods) + self._delay
        elif values is not cleaned:
            self._track.tap("filtered", self._stop, values)

    def _filter(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        if self._filters:
            for fir in self._filters:
                values = fir.push(values)
            steps = self._steps.push(steps)
        if lead := min(self._lead, len(values)):
            self._lead -= lead
            values, steps = values[lead:], steps[lead:]
        if self._logarithm:
            for offset in np.flatnonzero(values <= 0).tolist():
                self._track.note_gap(self._stop + offset, "no logarithm of zero or less")
            positive = np.where(values > 0, values, np.nan)
            values, steps = np.log(positive), np.where(values > 0, steps / positive, 0.0)
        if self._median:
            values = self._median.push(values)
        return values, steps

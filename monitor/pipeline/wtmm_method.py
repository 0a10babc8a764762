"""WTMM over a sliding window. Each window is recomputed whole, so it leaves the pipeline as a job."""

import math
import statistics
from functools import partial

import numpy as np

from monitor.fractal.standing import FIRST_READING, standing
from monitor.fractal.wtmm.batch import WtmmResult, wtmm
from monitor.pipeline.estimator import Estimator
from monitor.pipeline.memory import Ring
from monitor.pipeline.plans import WtmmPlan
from monitor.pipeline.track import CHUNK, Frame, Job, Track
from streams.api.series import Detail, WtmmDetail
from streams.messages import Floats, Reading
from streams.vocabulary import State

BASELINE_READINGS = 12


class WtmmMethod(Estimator):
    """The relative width is against the median of the first trustworthy widths, unless a baseline is set."""

    name = "wtmm"
    indices = ("wtmm_width", "wtmm_holder", "wtmm_width_relative")
    plan: WtmmPlan

    def __init__(self, plan: WtmmPlan) -> None:
        self.plan = plan
        self.baseline: float | None = None
        self._first_widths: list[float] = []
        self._recent, self._steps = Ring(plan.window + CHUNK), Ring(plan.window + CHUNK)
        self._latest: WtmmResult | None = None

    def restart(self, position: int) -> None:
        self._recent.restart(position)
        self._steps.restart(position)
        self._began = position
        self._latest, self.has_read = None, False

    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        first_end = self.next_end(self._recent.stop)
        self._recent.write(values)
        self._steps.write(steps)
        for end in range(first_end, self._recent.stop + 1, self.plan.hop):
            if end - self._began >= min(self.plan.window, FIRST_READING):
                start = max(end - self.plan.window, self._began)
                frame = track.frame(end, self.plan.window)
                read = partial(self._read, self._recent.read(start, end), self._steps.read(start, end), frame)
                track.outlet.results.append(Job(read, partial(self._fail, frame)))

    def describe(self, detail: Detail) -> None:
        if (latest := self._latest) is not None:
            detail.wtmm = WtmmDetail(q=latest.q.tolist(), h=latest.h.tolist(), d=latest.d.tolist())

    def _read(self, window: Floats, steps: Floats, frame: Frame) -> Reading:
        filled = len(window) / self.plan.window
        try:
            result = wtmm(window, self.plan.scales, self.plan.q, self.plan.integrate, steps=steps)
        except ValueError as error:
            coverage = float(np.mean(window == window))
            return self._fail(frame, str(error), coverage, "warming" if filled < coverage == 1 else "invalid")
        coverage, flat = result.coverage, result.flat
        state, reason = standing(
            computable=True, filled=filled, coverage=coverage, flat=flat, worst_flat=flat
        )
        self._latest, self.has_read = None if state == "invalid" else result, True
        relative = self._relative(result.width) if state == "ok" else self._ratio(result.width)
        indices = {"wtmm_width": result.width, "wtmm_holder": result.holder, "wtmm_width_relative": relative}
        quality = {"coverage": coverage, "flat": flat, "r2": result.r2}
        return frame.reading(self.name, state, reason, indices, quality)

    def _fail(
        self, frame: Frame, reason: str, coverage: float = math.nan, state: State = "invalid"
    ) -> Reading:
        self._latest, self.has_read = None, True
        blank = dict.fromkeys(self.indices, math.nan)
        return frame.reading(self.name, state, reason, blank, {"coverage": coverage, "flat": math.nan})

    def _relative(self, width: float) -> float:
        if self.baseline is None:
            self._first_widths.append(width)
            if len(self._first_widths) >= BASELINE_READINGS:
                self.baseline = statistics.median(self._first_widths)
        return self._ratio(width)

    def _ratio(self, width: float) -> float:
        return width / self.baseline if self.baseline else math.nan

"""One pass over a file, for what its header does not tell: each channel's span, range and gaps."""

import math
from dataclasses import dataclass, field

import numpy as np

from streams.files.base import ChannelInfo, SignalFile
from streams.files.missing_beats import PAUSE
from streams.messages import Block

GAPS_KEPT = 100  # a channel; the rest are only counted


@dataclass
class ChannelSurvey:
    info: ChannelInfo
    first: float = math.nan
    last: float = math.nan
    present: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    gap_count: int = 0
    gap_seconds: float = 0.0
    gaps: list[tuple[float, float]] = field(default_factory=list)  # start and length
    _covered_to: float = math.nan  # when the value after the last one present was due
    _step: float = math.nan

    def add(self, block: Block) -> None:
        times = block.sample_times()
        if block.rate is not None:
            self._step = 1 / block.rate
        elif math.isnan(self._step) or len(times) > 8:
            steps = np.diff(times if math.isnan(self.last) else np.append(self.last, times))
            self._step = float(np.median(steps)) if len(steps) else math.nan
        if math.isnan(self.first):
            self.first = self._covered_to = block.t
        self.last = block.last_time
        present = ~np.isnan(block.values)
        if not present.any():
            return
        values, times = block.values[present], times[present]
        self.present += len(values)
        self.lowest = min(self.lowest, float(values.min()))
        self.highest = max(self.highest, float(values.max()))
        step = 0.0 if math.isnan(self._step) else self._step
        due = np.append(self._covered_to, times[:-1] + step)
        self._count(due, times - due)
        self._covered_to = float(times[-1]) + step

    def finish(self) -> None:
        if self.info.rate is not None:
            self._count(np.array([self._covered_to]), np.array([self.last + self._step - self._covered_to]))

    def _count(self, due: np.ndarray, late: np.ndarray) -> None:
        is_gap = late > self._step * (0.5 if self.info.rate is not None else PAUSE - 1)
        self.gap_count += int(is_gap.sum())
        self.gap_seconds += float(late[is_gap].sum())
        room = GAPS_KEPT - len(self.gaps)
        self.gaps += zip(due[is_gap][:room].tolist(), late[is_gap][:room].tolist(), strict=True)


def survey(file: SignalFile) -> list[ChannelSurvey]:
    surveys = {info.name: ChannelSurvey(info) for info in file.channels}
    for block in file.blocks():
        surveys[block.channel].add(block)
    for each in surveys.values():
        each.finish()
    return list(surveys.values())

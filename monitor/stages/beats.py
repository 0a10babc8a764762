"""Causal beat detection on arterial and intracranial pressure."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.stages.cycles import Cycle, CycleCutter, Lull
from monitor.stages.pulse_faults import NOISE, FaultFinder
from monitor.stages.samples import as_samples
from streams.errors import InputError
from streams.messages import Floats
from streams.vocabulary import Species

MIN_RATE, MAX_RATE = 25.0, 20_000.0
# Every duration in the detector is a multiple of the species' pace.
_PACE_SECONDS: dict[str, float] = {"human": 1.0, "rat": 0.25, "rodent": 0.22, "mouse": 0.18}

# Each cycle adds to the evidence for a pulse by how far its likeness to its neighbours exceeds chance.
_CHANCE_LIKENESS = 0.85
_CONVINCING = 0.5
_WORST_CYCLE = -0.2
_MOST_HELD = 16
_LONGEST_HOLD = 15.0  # paces


@dataclass(frozen=True, eq=False)
class Beats:
    """One row a beat. A row with a `reason` stands for a gap, and all but its time is NaN."""

    time: Floats  # seconds from the first sample to the systolic peak
    sbp: Floats
    dbp: Floats  # at the foot before the peak
    map: Floats  # from that foot to the next
    ibi: Floats  # seconds since the peak before; NaN for the first beat, and the first after a gap
    reason: list[str | None]

    def __len__(self) -> int:
        return len(self.time)


class BeatDetector:
    """Turns blocks of pressure into beats, and into gap rows, one a usual interval, where there are none.

    Cycles are held back until enough of them resemble each other, and are then given with their own times.
    `unit` only adds checks against absolute limits, and may be unknown.
    """

    def __init__(
        self, rate: float, species: Species = "human", kind: Literal["abp", "icp"] = "abp", unit: str = ""
    ) -> None:
        if species not in _PACE_SECONDS:
            raise InputError(f"unknown species {species!r}: use one of {', '.join(_PACE_SECONDS)}")
        if kind not in ("abp", "icp"):
            raise InputError(f"beats are found in the kinds abp and icp, not {kind!r}")
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(
                f"beats need a waveform at {MIN_RATE:g} to {MAX_RATE:,g} Hz, not {rate:g} Hz: "
                "check the rate, or give slower values the kind numeric"
            )
        self._pace = _PACE_SECONDS[species]
        self._cutter = CycleCutter(float(rate), self._pace)
        self._faults = FaultFinder(kind == "abp", unit, self._pace)
        self._held: list[Cycle] = []
        self._evidence = 0.0
        self._last_peak = math.nan
        self._next_gap_row = 0.0
        self._rows: list[tuple[float, float, float, float, float]] = []
        self._reasons: list[str | None] = []

    def push(self, values: ArrayLike) -> Beats:
        """The rows that these samples settle. NaN and infinities are missing samples."""
        for part in self._cutter.push(as_samples(values)):
            fault = self._faults.of_lull(part) if isinstance(part, Lull) else self._faults.of_cycle(part)
            if fault is not None:
                self._give_up(fault)
                self._add_gap(part, fault)
            elif isinstance(part, Cycle):
                self._weigh(part)
        time, sbp, dbp, mean, ibi = np.array(self._rows).reshape(-1, 5).T.copy()
        beats = Beats(time, sbp, dbp, mean, ibi, self._reasons)
        self._rows, self._reasons = [], []
        return beats

    def finish(self) -> Beats:
        """The rows still held back at the end of a recording."""
        return self.push(np.full(self._cutter.delay, np.nan))

    def _weigh(self, cycle: Cycle) -> None:
        if self._held and self._evidence == 0 and cycle.like_last < _CHANCE_LIKENESS:
            self._give_up(NOISE)
        gain = max(cycle.like_recent - _CHANCE_LIKENESS, _WORST_CYCLE)
        self._evidence = min(max(self._evidence + gain, 0.0), _CONVINCING)
        if self._held and (
            self._evidence == 0
            or len(self._held) == _MOST_HELD
            or cycle.end - self._held[0].start > _LONGEST_HOLD * self._pace
        ):
            self._give_up(NOISE)
        self._held.append(cycle)
        if self._evidence == _CONVINCING:
            for beat in self._held:
                self._add_beat(beat)
            self._held.clear()

    def _give_up(self, reason: str) -> None:
        for cycle in self._held:
            self._add_gap(cycle, reason)
        self._held.clear()
        self._evidence = 0.0

    def _add_beat(self, beat: Cycle) -> None:
        interval = beat.peak_time - self._last_peak
        self._rows.append((beat.peak_time, beat.systolic, beat.diastolic, beat.mean, interval))
        self._reasons.append(None)
        self._last_peak = beat.peak_time
        self._next_gap_row = beat.end
        self._faults.learn(beat)

    def _add_gap(self, part: Cycle | Lull, reason: str) -> None:
        self._last_peak = math.nan
        self._next_gap_row = max(self._next_gap_row, part.start)
        while self._next_gap_row < part.end:
            self._rows.append((self._next_gap_row, math.nan, math.nan, math.nan, math.nan))
            self._reasons.append(reason)
            self._next_gap_row += self._faults.interval


def detect_beats(
    values: ArrayLike,
    rate: float,
    species: Species = "human",
    *,
    kind: Literal["abp", "icp"] = "abp",
    unit: str = "",
) -> Beats:
    """The accepted beats of a whole pressure waveform; `rate` is in Hz.

    Flushes, zeroing, plateaus, clipping, noise and a lost pulse give none, and the first `ibi` after them
    is NaN. The last beat, whose cycle is unfinished, is left out.

    >>> seconds = np.arange(0, 20, 1 / 125)
    >>> beats = detect_beats(80 + 40 * np.sin(np.pi * seconds / 0.8) ** 8, 125)
    >>> len(beats), round(float(beats.sbp[5])), round(float(beats.ibi[5]), 3)
    (24, 120, 0.8)
    """
    detector = BeatDetector(rate, species, kind, unit)
    parts = detector.push(values), detector.finish()
    rows = np.concatenate([[part.time, part.sbp, part.dbp, part.map, part.ibi] for part in parts], axis=1)
    time, sbp, dbp, mean, ibi = rows[:, ~np.isnan(rows[1])].copy()
    return Beats(time, sbp, dbp, mean, ibi, [None] * len(time))

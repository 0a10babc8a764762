"""Causal beat detection on arterial and intracranial pressure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.stages.beats.cycles import CycleCutter, Lull
from monitor.stages.beats.faults import NOISE, FaultFinder
from monitor.stages.beats.measures import Cycle
from monitor.stages.beats.upstrokes import LONGEST_BEAT
from monitor.stages.samples import as_samples
from streams.errors import InputError
from streams.messages import Floats
from streams.vocabulary import Species

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Timing = Literal["upstroke", "peak"]

MIN_RATE, MAX_RATE = 25.0, 20_000.0
# Every duration in the detector is a multiple of the species' pace.
_PACE_SECONDS: dict[str, float] = {"human": 1.0, "rat": 0.25, "rodent": 0.22, "mouse": 0.18}

# Evidence for a pulse is summed over cycles, roughly in log odds: a clean beat adds 3, noise takes 1 away.
_CONVINCING = 11.0
_STILL_CONVINCING = 7.0
_WORST_CYCLE = -3.0
_LONGEST_HOLD = 16.0  # paces


@dataclass(frozen=True, eq=False)
class Beats:
    """One row a beat. A row with a `reason` stands for a gap, and all but its time is NaN."""

    time: Floats  # seconds from the first sample to the systolic peak
    sbp: Floats
    dbp: Floats  # at the foot before the peak
    map: Floats  # from that foot to the next
    ibi: Floats  # seconds since the beat before; NaN for the first beat, and the first after a gap
    reason: list[str | None]

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        intervals = self.ibi[np.isfinite(self.ibi)]
        pulse = f", {60 / np.median(intervals):.0f} a minute" if len(intervals) else ""
        return f"Beats({np.isfinite(self.sbp).sum()} beats{pulse})"

    def to_frame(self) -> "DataFrame":
        """A row a beat."""
        from pandas import DataFrame

        return DataFrame({name: getattr(self, name) for name in ("time", "sbp", "dbp", "map", "ibi")})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The three pressures against time."""
        from matplotlib import pyplot

        ax = ax or pyplot.subplots()[1]
        for label, pressure in (("Systolic", self.sbp), ("Mean", self.map), ("Diastolic", self.dbp)):
            ax.plot(self.time, pressure, ".", markersize=3, label=label)
        ax.set(xlabel="Time (s)", ylabel="Pressure")
        ax.legend()
        return ax


class BeatDetector:
    """Turns blocks of pressure into beats, and into gap rows, one a usual interval, where there are none.

    Cycles are held back until enough of them resemble each other, and are then given with their own times.
    `unit` only adds checks against absolute limits, and may be unknown. `taps` is a low-pass to apply
    first; it is applied here because slight clipping shows only in the samples before it. `timing` is the
    point of the pulse that intervals are measured from: the middle of the upstroke, or the systolic peak.
    """

    def __init__(
        self,
        rate: float,
        species: Species = "human",
        kind: Literal["abp", "icp"] = "abp",
        unit: str = "",
        taps: ArrayLike | None = None,
        timing: Timing = "upstroke",
    ) -> None:
        if timing not in ("upstroke", "peak"):
            raise InputError(f"beats are timed from the upstroke or the peak, not from {timing!r}")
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
        self._timing = timing
        self._cutter = CycleCutter(float(rate), self._pace, as_samples([1.0] if taps is None else taps))
        self._faults = FaultFinder(kind == "abp", unit, self._pace)
        self._held: list[Cycle] = []
        self._previous: Cycle | None = None
        self._evidence = 0.0
        self._last_beat = math.nan
        self._next_gap_row = LONGEST_BEAT * self._pace  # a stream may well begin in mid-beat
        self._rows: list[tuple[float, float, float, float, float]] = []
        self._reasons: list[str | None] = []

    def begin_at(self, position: int) -> None:
        """Before the first push: settle each beat at the same sample as a detector that began at 0."""
        self._cutter.skipped = position

    def push(self, values: ArrayLike) -> Beats:
        """The rows that these samples settle. NaN and infinities are missing samples."""
        return self._judge(self._cutter.push(as_samples(values)))

    def finish(self) -> Beats:
        """The rows still held back at the end of a recording."""
        return self._judge(self._cutter.finish())

    def _judge(self, parts: Iterable[Cycle | Lull]) -> Beats:
        for part in parts:
            fault = self._faults.of_lull(part) if isinstance(part, Lull) else self._faults.of_cycle(part)
            if fault is not None:
                self._give_up(fault)
                self._evidence = max(self._evidence + _WORST_CYCLE, 0.0)
                self._add_gap(part, fault)
            elif isinstance(part, Cycle):
                self._weigh(part)
        time, sbp, dbp, mean, ibi = np.array(self._rows).reshape(-1, 5).T.copy()
        beats = Beats(time, sbp, dbp, mean, ibi, self._reasons)
        self._rows, self._reasons = [], []
        return beats

    def _weigh(self, cycle: Cycle) -> None:
        held, running = self._held, not math.isnan(self._last_beat)
        if not running and len(held) == 1 and not _opens_run(held[0], cycle):
            self._give_up(NOISE)
        gain = _evidence_of(cycle, self._previous)
        self._previous = cycle
        self._evidence = min(max(self._evidence + gain, 0.0), _CONVINCING)
        if self._evidence == 0:
            self._give_up(NOISE)
        while held and cycle.end - held[0].start > _LONGEST_HOLD * self._pace:
            self._add_gap(held.pop(0), NOISE)
            running = False
        held.append(cycle)
        if gain > 0 and self._evidence >= (_STILL_CONVINCING if running else _CONVINCING):
            for beat in self._held:
                self._add_beat(beat)
            self._held.clear()

    def _give_up(self, reason: str) -> None:
        for cycle in self._held:
            self._add_gap(cycle, reason)
        self._held.clear()

    def _add_beat(self, beat: Cycle) -> None:
        time = beat.peak_time if self._timing == "peak" else beat.rise_time
        interval = time - self._last_beat
        self._rows.append((beat.peak_time, beat.systolic, beat.diastolic, beat.mean, interval))
        self._reasons.append(None)
        self._last_beat = time
        self._next_gap_row = beat.end
        self._faults.learn(beat)

    def _add_gap(self, part: Cycle | Lull, reason: str) -> None:
        self._last_beat = math.nan
        self._next_gap_row = max(self._next_gap_row, part.start)
        while self._next_gap_row < part.end:
            self._rows.append((self._next_gap_row, math.nan, math.nan, math.nan, math.nan))
            self._reasons.append(reason)
            self._next_gap_row += self._faults.interval


def _opens_run(first: Cycle, second: Cycle) -> bool:
    """The first cycle after a gap is often half artefact: it must match a neighbour, and start as high."""
    alike = first.like_recent > 0.97 or (second.like_last > 0.9 and first.steepness > 0.6 * second.steepness)
    return alike and abs(first.diastolic - second.diastolic) < 0.4 * (second.high - second.low)


def _evidence_of(cycle: Cycle, previous: Cycle | None) -> float:
    """Beats repeat their shape, start from one level, rise faster than they fall, and often keep time.

    Smooth noise can do any one of these for a while, and a true pulse may fail any one.
    """
    gain = min(max(math.log(0.03 / max(1 - cycle.like_recent, 1e-3)), -1.5), 2.0)
    if cycle.fall < 0.9 * cycle.steepness:
        gain += 0.3
    elif cycle.fall > 1.1 * cycle.steepness:
        gain -= 1.5
    if previous is not None:
        length = cycle.end - cycle.start
        gain += 1.2 if abs(length - (previous.end - previous.start)) < 0.1 * length else -0.5
        if abs(cycle.diastolic - previous.diastolic) > 0.4 * (cycle.high - cycle.low):
            gain -= 1.0
    return max(gain, _WORST_CYCLE)


def detect_beats(
    values: ArrayLike,
    rate: float,
    species: Species = "human",
    *,
    kind: Literal["abp", "icp"] = "abp",
    unit: str = "",
    timing: Timing = "upstroke",
) -> Beats:
    """The beats of a whole pressure waveform.

    Flushes, zeroing, plateaus, clipping, noise and a lost pulse give none, and the first `ibi` after them
    is NaN. The last beat, whose cycle is unfinished, is left out.

    Parameters
    ----------
    values : the pressure, with NaN for a missing sample
    rate : samples a second
    species : "human", "rat", "mouse" or "rodent", which sets the heart rates to expect
    kind : "abp" for arterial pressure, or "icp" for intracranial
    unit : such as "mmHg"; a known one adds checks against absolute limits
    timing : "upstroke" measures `ibi` between upstrokes; "peak" between the maxima that `time` gives

    Returns
    -------
    Arrays `time`, `sbp`, `dbp`, `map` and `ibi` with a row a beat, `to_frame()` and `plot()`.

    Source
    ------
    docs/reference/stages.md. Maxima are placed between samples by a spline, as in Pavlov et al. (2005).

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> seconds = np.arange(0, 20, 1 / 125)
    >>> beats = fracmon.detect_beats(80 + 40 * np.sin(np.pi * seconds / 0.8) ** 8, 125)
    >>> len(beats), round(float(beats.sbp[5])), round(float(beats.ibi[5]), 3)
    (24, 120, 0.8)
    """
    detector = BeatDetector(rate, species, kind, unit, timing=timing)
    parts = detector.push(values), detector.finish()
    rows = np.concatenate([[part.time, part.sbp, part.dbp, part.map, part.ibi] for part in parts], axis=1)
    time, sbp, dbp, mean, ibi = rows[:, ~np.isnan(rows[1])].copy()
    return Beats(time, sbp, dbp, mean, ibi, [None] * len(time))

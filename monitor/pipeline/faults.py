"""What was wrong with one series' recent samples: for the standing of its readings, and for showing."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from monitor.fractal.standing import DEGRADED_COVERAGE, Standing
from monitor.stages.quality.reasons import BURST, CLIPPING, REASONS
from monitor.stages.stage import Fault

MAX_REPAIRED = 0.1
_PASSING = (REASONS[CLIPPING], REASONS[BURST])

Stretch = tuple[int, int, Fault]  # start, stop


class _Runs:
    """Stretches of positions, noted in rising order. One thread writes; others may read without a lock."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, int, int]] = []  # start, stop, and the samples in all earlier ones

    def note(self, start: int, stop: int) -> None:
        if not self.runs:
            self.runs.append((start, stop, 0))
            return
        first, last, before = self.runs[-1]
        if start <= last:
            self.runs[-1] = first, max(last, stop), before
        else:
            self.runs.append((start, stop, before + last - first))

    def count(self, start: int, stop: int) -> int:
        runs = self.runs
        if not runs or runs[-1][1] <= start:
            return 0
        return _before(runs, stop) - _before(runs, start)

    def forget(self, before: int) -> None:
        """Let go of the runs that end before that, once they are half of all."""
        if self.runs[(len(self.runs) - 1) // 2][1] < before:
            self.runs = self.runs[bisect_right(self.runs, before, key=lambda run: run[1]) :]


def _before(runs: list[tuple[int, int, int]], position: int) -> int:
    first, last, before = runs[max(bisect_left(runs, (position,)) - 1, 0)]
    return before + max(min(position, last) - first, 0)


class Faults:
    def __init__(self) -> None:
        self.noted: dict[Fault, _Runs] = {}

    def note(self, start: int, stop: int, fault: Fault, forget_before: int) -> None:
        if fault not in self.noted:
            self.noted = {**self.noted, fault: _Runs()}
        self.noted[fault].note(start, stop)
        self.noted[fault].forget(forget_before)

    def forget(self, before: int) -> None:
        self.noted = {
            fault: one for fault, one in self.noted.items() if one.runs and one.runs[-1][1] > before
        }

    def within(self, start: int, stop: int) -> Iterator[Stretch]:
        for fault, one in self.noted.items():
            runs = one.runs
            for first, last, _ in runs[max(bisect_left(runs, (start,)) - 1, 0) : bisect_left(runs, (stop,))]:
                if last > start:
                    yield max(first, start), min(last, stop), fault

    def is_passing(self, position: int) -> bool:
        """Whether the sample was left out of a signal that goes on beneath, so is not absent."""
        return any(
            fault.reason in _PASSING and not fault.inherited and runs.count(position, position + 1)
            for fault, runs in self.noted.items()
        )

    def of_window(self, start: int, stop: int) -> tuple[float, str | None, str | None]:
        """The share repaired, the cause of the gaps, and what spoils too many of the samples kept.

        The cause is that of a gap which lasts to the end, or else the commonest.
        """
        repaired, gap, spoiled = 0.0, (False, 0.0, ""), (0.0, "")
        for fault, runs in self.noted.items():
            if share := runs.count(start, stop) / (stop - start):
                if fault.effect == "repaired":
                    repaired += share
                elif fault.effect == "left out":
                    gap = max(gap, (runs.count(stop - 1, stop) > 0, share, fault.reason))
                elif share > fault.tolerated:
                    spoiled = max(spoiled, (share, f"{fault.reason} in {share:.0%} of the window"))
        return repaired, gap[2] or None, spoiled[1] or None


def lowered(
    standing: Standing, coverage: float, absent: bool, repaired: float, gap: str | None, spoiled: str | None
) -> Standing:
    """The estimator's verdict, lowered by what only the pipeline knows."""
    state, reason = standing
    if absent:
        return "invalid" if state == "invalid" else "degraded", gap or "no signal"
    if spoiled and state in ("ok", "degraded"):
        return "degraded", spoiled
    if state == "ok" and repaired > MAX_REPAIRED:
        return "degraded", f"{repaired:.0%} of the samples were replaced as outliers"
    if gap and reason and state != "warming" and coverage < DEGRADED_COVERAGE:
        return state, f"{reason} ({gap})"
    return standing


class Artefacts:
    """Joins a series' faulty runs into stretches worth keeping, whatever the blocks that they came in."""

    def __init__(self, apart: int, longest: int) -> None:
        self._apart, self._longest = apart, longest
        self._open: dict[Fault, tuple[int, int]] = {}

    def __bool__(self) -> bool:
        return bool(self._open)

    def note(self, start: int, stop: int, fault: Fault) -> Iterator[Stretch]:
        """Gives the stretches that this run shows to be over."""
        first, last = self._open.get(fault, (start, start))
        if start - last > self._apart:
            yield first, last, fault
            first = start
        while stop - first > self._longest:
            cut = first + self._longest
            yield first, cut if cut > start else last, fault
            first = max(cut, start)
        self._open[fault] = first, stop

    def over(self, position: float) -> Iterator[Stretch]:
        """Those that nothing from `position` on can join."""
        for fault, (first, last) in list(self._open.items()):
            if position - last > self._apart:
                del self._open[fault]
                yield first, last, fault

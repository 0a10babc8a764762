"""Whether a live channel keeps the rate and the time that it states."""

import math
import time
from collections import deque
from itertools import pairwise

from streams.messages import Block
from streams.times import is_dated

DAY = 86_400.0
CLOCK_TOLERANCE = 60.0  # seconds
_SLOW_CLOCK_TOLERANCE = 600.0  # a device may pass on a single reading minutes after taking it
_YEAR = 365.25 * DAY
_LOOK_SECONDS = 0.5
_STEADY_SECONDS = 5.0
_REPORT_SECONDS = 15.0
# Seconds a step, and the least error that the steps must agree on. A gross one shows sooner.
_RATE_TESTS = ((2.5, 0.05), (25.0, 0.015))
_STEPS = 4


class _Rate:
    """Samples a second against one clock, from the most punctual block of each step: delay only adds."""

    def __init__(self, stated: float, step: float, tolerance: float) -> None:
        self.found: float | None = None  # where it is not the stated one
        self._stated, self._step, self._tolerance = stated, step, tolerance
        self._points: deque[tuple[float, int]] = deque(maxlen=_STEPS + 1)
        self._best = (0.0, 0)
        self._least_delay = math.inf
        self._step_ends = -math.inf

    def add(self, t: float, count: int) -> None:
        if t >= self._step_ends or t < self._best[0]:
            if self._least_delay < math.inf:
                self._points.append(self._best)
                self._judge()
            self._least_delay, self._step_ends = math.inf, t + self._step
        if (delay := t - count / self._stated) < self._least_delay:
            self._least_delay, self._best = delay, (t, count)

    def _judge(self) -> None:
        points = self._points
        if len(points) <= _STEPS or any(b[0] <= a[0] for a, b in pairwise(points)):
            return
        rates = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
        rate = (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])
        error = abs(rate - self._stated)
        if error < self._tolerance * self._stated / 2:
            self.found = None
        # An outage or a step of the clock spoils one step; a false rate spoils all alike.
        elif error > self._tolerance * self._stated and max(rates) - min(rates) < min(error, rate) / 2:
            self.found = rate


class Pace:
    """Looks at a block about twice a second. Times named `now` are on the monotonic clock."""

    def __init__(self) -> None:
        self.due = -math.inf  # look at a block that comes after this,
        self.earliest, self.latest = math.inf, -math.inf  # or whose `t` is outside these
        self.offset = 0.0  # of the newest sample's time from the wall clock
        self.steady = False  # its time has kept step with the wall clock for a while
        self.kept_time = False  # it has done so at some time
        self._anchor: tuple[float, float] | None = None
        self._wrong: tuple[float, float] | None = None  # the offset, and until when to report it
        self._on_time = 0.0  # the offset of samples that are not late
        self._block: Block | None = None
        self._by_stamps: list[_Rate] = []
        self._by_arrival: list[_Rate] = []

    def look(self, block: Block, now: float, held_back: bool) -> None:
        """`held_back`: the monitor has lately made its senders wait, so arrivals say nothing of them."""
        before, self._block = self._block, block
        self.due = now + _LOOK_SECONDS
        self.earliest, self.latest = block.t, block.t + _RATE_TESTS[0][0] / 2
        if block.source != "live":
            self.earliest, self.latest = -math.inf, math.inf
        self._check_clock(block, now, held_back)
        if (
            before is None
            or (block.run, block.rate) != (before.run, before.rate)
            or block.index < before.index
        ):
            self._by_stamps, self._by_arrival = _rates(block), _rates(block)
            self._on_time = max(self.offset, 0.0) if is_dated(block.t) else self.offset
        elif held_back:
            self._by_arrival = _rates(block)
        for rate in self._by_stamps:
            rate.add(block.t, block.index)
        for rate in self._by_arrival:
            rate.add(now, block.index + len(block.values))

    def false_rate(self) -> float | None:
        block = self._block
        if block is None or block.rate is None:
            return None
        found = [rate.found for rate in self._by_stamps if rate.found]
        # A spool that is catching up comes faster than its rate, and is right to.
        catching_up = self.offset < self._on_time + 2
        found += [r.found for r in self._by_arrival if r.found and not (r.found > block.rate and catching_up)]
        return found[0] if found else None

    def wrong_clock(self, now: float) -> float | None:
        """Seconds that the sender's clock is ahead."""
        return self._wrong[0] if self._wrong and now < self._wrong[1] else None

    def _check_clock(self, block: Block, now: float, held_back: bool) -> None:
        self.offset = offset = block.last_time - (time.time() - (time.monotonic() - now))
        anchor = self._anchor
        if anchor is None or held_back or abs(offset - anchor[1]) > 1.5 + 0.1 * min(now - anchor[0], 600):
            anchor = self._anchor = (now, offset)
        self.steady = now - anchor[0] >= _STEADY_SECONDS and block.source != "replay"
        self.kept_time |= self.steady
        if block.source != "live" or not is_dated(block.t):
            return
        slow = block.rate is None or block.rate < 0.1
        tolerance = _SLOW_CLOCK_TOLERANCE if slow and offset < 0 else CLOCK_TOLERANCE
        # Some senders stamp a block's first sample, and some its last, with the time of sending.
        off = abs(offset) > tolerance + (block.last_time - block.t)
        # Late samples may be a spool's, until they stay as late.
        if off and (self.steady or offset > DAY or offset < -2 * _YEAR):
            self._wrong = offset, now + _REPORT_SECONDS


def _rates(block: Block) -> list[_Rate]:
    return [_Rate(block.rate, *test) for test in _RATE_TESTS] if block.rate and block.source == "live" else []


def describe_clock(offset: float) -> str:
    """A wrong clock and its likely cause."""
    size = abs(offset)
    unit, seconds = next(
        pair
        for pair in (("years", _YEAR), ("days", DAY), ("h", 3600), ("min", 60), ("s", 0))
        if size >= 2 * pair[1]
    )
    if size > 5 * _YEAR and offset < 0:
        cause = "its clock was probably never set"
    elif size > 0.9 * DAY:
        cause = "its date is probably wrong"
    elif 3000 < size < 14.5 * 3600 and abs(size - 1800 * round(size / 1800)) < 2 * CLOCK_TOLERANCE:
        cause = "it probably sends local time, where Unix time is needed"
    else:
        cause = "one of the two clocks needs setting" + (", or the samples are held up" if offset < 0 else "")
    side = "ahead of" if offset > 0 else "behind"
    return f"the sender's time is {size / (seconds or 1):.0f} {unit} {side} the monitor's: {cause}"

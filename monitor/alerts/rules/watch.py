"""One rule on one series: where its limits stand, and whether the index has stayed beyond them."""

import math

from monitor.alerts.ledger import RECOVERED
from monitor.alerts.rules.jumps import JUMP_IN_SD, Jumps
from monitor.alerts.rules.noise import SHIFT_IN_SD, reading_noise
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import SeriesState, Side
from monitor.alerts.rules.variation import Variation
from monitor.alerts.settings import index_of_series, seconds
from monitor.methods.method import find_index
from streams.api.alerts import Limit
from streams.messages import Evidence, Reading
from streams.times import format_duration

LEVEL_HOLD = 10.0
SHORTEST_SHIFT_HOLD = 15.0
SHIFT_HOLD_IN_WINDOWS = 1 / 8
# Sample times near 2e9 s are rounded to a fraction of a microsecond.
TIME_TOLERANCE = 1e-4


def least_spread(variation: Variation | None) -> float | None:
    """Even an index that has not moved at all needs room for rounding."""
    if variation is None or variation.spread is None:
        return None
    return max(variation.spread, 1e-3 * abs(variation.level or 0.0), 1e-9)


class Watch:
    at_rest = False  # a value within the limits would change nothing
    end_reason = RECOVERED  # of its latest return within the limits

    def __init__(self, rule: Rule, state: SeriesState) -> None:
        self.rule = rule
        self.state = state
        self.side: Side | None = state.raised.get(rule.name)
        no_model = rule.shift == "auto" and find_index(rule.index).noise is None
        self.needs_variation = rule.shift == "own" or no_model
        # A hold that the user has written is taken at its word.
        self._jumps = Jumps() if rule.hold is None else None
        self.interrupt()
        self.place(None)

    def place(self, reading: Reading | None) -> None:
        """Set the limits for the present baseline and for the window of a trustworthy reading, if any."""
        rule = self.rule
        noise = None if reading is None else reading_noise(rule.index, reading, self.state.baselines)
        if self._jumps is not None:
            self._jumps.size = JUMP_IN_SD * (noise or math.inf)
        if rule.shift == "auto" and self.needs_variation:
            noise = least_spread(self.state.variations.get(rule.index))
        self.baseline = self.state.baselines.get(rule.index)
        self.shift: float | None = None
        high, low, hold = rule.above, rule.below, LEVEL_HOLD
        if rule.shift is None:
            nearest = min(abs(limit) for limit in (high, low) if limit is not None)
            room = math.inf if high is None or low is None else high - low
            margin = min(noise or 0.0, nearest / 10, room / 4)
        else:
            if not isinstance(rule.shift, str):
                self.shift = rule.shift
            elif noise is not None:
                self.shift = max(SHIFT_IN_SD * noise, rule.min_shift)
            if self.shift is not None and self.baseline is not None:
                high = None if rule.direction == "below" else self.baseline + self.shift
                low = None if rule.direction == "above" else self.baseline - self.shift
            hold = max(SHIFT_HOLD_IN_WINDOWS * (reading.window if reading else 0.0), SHORTEST_SHIFT_HOLD)
            margin = (self.shift or 0.0) / 2
        self.high = math.inf if high is None else high
        self.low = -math.inf if low is None else low
        self.hold = hold if rule.hold is None else seconds(rule.hold)
        # The baseline itself must always count as recovered.
        self.margin = min(margin if rule.hysteresis is None else rule.hysteresis, self.shift or math.inf)

    def hold_for(self, side: Side | None) -> float:
        return self.hold

    def interrupt(self) -> None:
        """An untrustworthy reading: whatever was being held starts again."""
        self._heading: Side | None = self.side
        self._held = 0.0

    def step(self, value: float, elapsed: float, reading: Reading) -> bool:
        """Take a trustworthy value, `elapsed` seconds after the one before; true if `side` changed."""
        side, jumps = self.side, self._jumps
        if jumps is not None:
            jumps.step(value, elapsed, reading.window)
        heading = self._heading_of(value)
        if heading == self._heading:
            self._held += elapsed
        else:
            self._heading, self._held = heading, 0.0
        if heading == side or self._held < self.hold - TIME_TOLERANCE:
            return False
        rising = heading == "above" or side == "below"
        if jumps is not None and not jumps.have_passed(rising, reading):
            return False
        self.side = heading
        return True

    def _heading_of(self, value: float) -> Side | None:
        if self.side is None:
            return "above" if value > self.high else "below" if value < self.low else None
        if self.side == "above":
            return None if value <= self.high - self.margin and self.high < math.inf else "above"
        return None if value >= self.low + self.margin and self.low > -math.inf else "below"

    def is_disturbed(self, reading: Reading) -> bool:
        """Whether a burst may be in the window."""
        return self._jumps is not None and self._jumps.is_disturbed(reading.window)

    def evidence(self, reading: Reading, side: Side) -> Evidence:
        limit = self.high if side == "above" else self.low
        return Evidence(
            value=reading.indices[self.rule.index],
            limit=limit if math.isfinite(limit) else None,
            direction=side,
            baseline=self.baseline,
            window=reading.window,
            quality=dict(reading.quality),
        )

    def describe(self, evidence: Evidence) -> str:
        text = f"{index_of_series(self.rule.index, self.state.series)} reached {evidence.value:.3g}, "
        text += f"{evidence.direction} {evidence.limit:.3g}"
        if hold := self.hold_for(evidence.direction):
            text += f" for {format_duration(hold)}"
        if self.rule.shift is not None:
            follows = self.rule.shift == "own" and self.rule.index not in self.state.chosen
            text += f" ({'usually' if follows else 'baseline'} {evidence.baseline:.3g})"
        return text

    def limit(self) -> Limit:
        return Limit(
            rule=self.rule.name,
            index=self.rule.index,
            priority=self.rule.priority,
            mode="level" if self.rule.shift is None else "shift",
            above=self.high if math.isfinite(self.high) else None,
            below=self.low if math.isfinite(self.low) else None,
            shift=self.shift,
            reference=None if self.rule.shift is None else self.baseline,
        )

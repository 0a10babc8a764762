"""A rule with `shift = "own"` on one series: limits that follow the patient's own level and variation."""

import math

from monitor.alerts.ledger import NEW_LEVEL, RECOVERED
from monitor.alerts.rules.noise import SHIFT_IN_SD, reading_noise
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import SeriesState, Side
from monitor.alerts.rules.variation import Variation
from monitor.alerts.rules.watch import TIME_TOLERANCE, Watch, least_spread
from monitor.alerts.settings import seconds
from streams.messages import Reading

OWN_SDS = 1.5
# One event rules every window that holds it, so only a change that outlasts the window is one of scaling.
HOLD_IN_WINDOWS, SHORTEST_HOLD = 1.125, 30.0
# A single swing of the signal raises h(2) for as long as any of it is in the window, and cannot lower it.
RISE_HOLD_IN_WINDOWS = 2.0
# Time back inside counts this many times against the hold, which so needs three readings in four.
SETBACK = 3.0
YIELD_FOR = 900.0  # seconds, in which the reference of a fast series takes in a new state


class OwnWatch(Watch):
    def __init__(self, rule: Rule, state: SeriesState) -> None:
        self._held = 0.0
        self._crossed: float | None = None  # where the index must get back to, to have recovered
        self._last_t: float | None = None
        super().__init__(rule, state)
        self._jumps, self._heading = None, self.side

    def place(self, reading: Reading | None) -> None:
        rule, state = self.rule, self.state
        variation = state.variations.get(rule.index) or Variation()
        self.baseline = variation.level
        # An alert that was restored without its variation has the baseline to go by.
        if rule.index in state.chosen or (self.baseline is None and self.side is not None):
            self.baseline = state.baselines.get(rule.index)
        self.shift, self.high, self.low, self.hold = None, math.inf, -math.inf, SHORTEST_HOLD
        if reading is not None:
            # A spread seen in a few windows can be far too small, so it needs a floor.
            noise = reading_noise(rule.index, reading, {**state.baselines, rule.index: self.baseline or 0.0})
            own = OWN_SDS * (least_spread(variation) or 0.0)
            self.shift = max(own, rule.min_shift or SHIFT_IN_SD * (noise or 0.0)) or None
            self.hold = max(HOLD_IN_WINDOWS * reading.window, SHORTEST_HOLD)
        self._rise_hold = self.hold
        if rule.hold is not None:
            self.hold = self._rise_hold = seconds(rule.hold)
        elif reading is not None and rule.index == "hurst":
            self._rise_hold = max(RISE_HOLD_IN_WINDOWS * reading.window, SHORTEST_HOLD)
        if self.shift is not None and self.baseline is not None:
            self.high = math.inf if rule.direction == "below" else self.baseline + self.shift
            self.low = -math.inf if rule.direction == "above" else self.baseline - self.shift
        shift = self.shift or 0.0
        self.margin = shift / 2 if rule.hysteresis is None else min(rule.hysteresis, shift)

    def hold_for(self, side: Side | None) -> float:
        return self._rise_hold if side == "above" else self.hold

    def interrupt(self) -> None:
        """An untrustworthy reading counts neither way."""

    def step(self, value: float, elapsed: float, reading: Reading) -> bool:
        side, heading = self.side, self._heading_of(value)
        if side is None and heading is not None and self._yields(reading.t):
            heading = None
        self.at_rest = heading is None and side is None and not self._held
        if heading == side and not self._held:
            self._heading = heading
            return False
        if self._last_t is not None and abs(reading.t - self._last_t) > elapsed + 2 * self.hold:
            self._held = 0.0  # what was seen before a long loss is no part of this change
        self._last_t = reading.t
        if heading == side:
            self._held = max(self._held - SETBACK * elapsed, 0.0)
            return False
        self._held = self._held + elapsed if heading == self._heading else 0.0
        self._heading = heading
        if self._held < self.hold_for(heading) - TIME_TOLERANCE:
            return False
        if heading is None:
            sign = 1 if side == "above" else -1
            beyond = self._crossed is not None and sign * value > sign * self._crossed
            self.end_reason = NEW_LEVEL if beyond else RECOVERED
        else:
            self.state.crossed[self.rule.name] = reading.t
            self._crossed = self.high - self.margin if heading == "above" else self.low + self.margin
        self.side, self._held = heading, 0.0
        return True

    def _yields(self, t: float) -> bool:
        return 0 <= t - self.state.crossed.get(self.rule.yields_to or "", math.inf) < YIELD_FOR

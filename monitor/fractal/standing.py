"""How far a reading can be trusted: the rules that all the estimators share."""

from typing import Literal

State = Literal["warming", "ok", "degraded", "invalid"]
Standing = tuple[State, str | None]

FIRST_READING = 256  # points that a longer window needs before it gives provisional readings
INVALID_COVERAGE = 0.1
INVALID_FLAT = 0.95
DEGRADED_COVERAGE = 0.8
DEGRADED_FLAT = 0.5


def standing(*, computable: bool, filled: float, coverage: float, flat: float, worst_flat: float) -> Standing:
    """The state and its reason. An "invalid" reading must carry no numbers.

    `filled` is the share of the window that has arrived, `coverage` the share of that clear of gaps, `flat`
    the share of the rest that is flat, and `worst_flat` the same at the scale where it is highest.
    """
    if coverage < INVALID_COVERAGE:
        return "invalid", "too many samples are missing"
    if flat > INVALID_FLAT:
        return "invalid", "the signal is flat"
    if filled < 1:
        return "warming", f"the window is {int(100 * filled)}% full"
    if not computable:
        if flat > 1 - coverage:
            return "invalid", "the signal is flat"
        return "invalid", "too many samples are missing" if coverage < 1 else "the signal is too regular"
    if coverage < DEGRADED_COVERAGE:
        return "degraded", f"gaps spoil {1 - coverage:.0%} of the window"
    if worst_flat > DEGRADED_FLAT:
        return "degraded", "much of the signal is flat or too coarsely rounded"
    return "ok", None


def readings_due(position: int, count: int, first: int, hop: int) -> int:
    """How many multiples of `hop`, from `first` on, lie in (position, position + count]."""
    due = (position + count) // hop - (position if position >= first else first - 1) // hop
    return due if due > 0 else 0

"""How far a reading can be trusted: the rules that all the estimators share."""

import functools
from typing import Literal

from monitor.fractal.compiled import kernel

State = Literal["warming", "ok", "degraded", "invalid"]
Standing = tuple[State, str | None]

FIRST_READING = 256  # points that a longer window needs before it gives provisional readings
INVALID_COVERAGE = 0.1
INVALID_FLAT = 0.95
DEGRADED_COVERAGE = 0.8
DEGRADED_FLAT = 0.5
ABOVE_ONE = 1.01  # f(α) and D(h) are dimensions of sets on a line, so a spectrum that passes this is flagged

# A kernel gives a standing as one code: the place of its cause here, plus FIGURE times the figure that the
# reason quotes, plus FIGURE² times a second one.
_CAUSES: tuple[Standing, ...] = (
    ("ok", None),
    ("invalid", "too many samples are missing"),
    ("invalid", "the signal is flat"),
    ("invalid", "the signal is too regular"),
    ("warming", "the window is {}% full"),
    ("degraded", "gaps spoil {}% of the window"),
    ("degraded", "much of the signal is flat or too coarsely rounded"),
    ("degraded", "gaps leave {} of {} scales"),
    ("degraded", "the spectrum is far from concave"),
    ("degraded", "gaps leave too little for some dimensions"),
    ("degraded", "the signal is too regular for some dimensions"),
    ("degraded", "the dimension is far above 2: hum, or steps too coarse for the signal"),
    ("degraded", "the fluctuations follow no power law: r² is {}%"),
    ("degraded", "f(α) rises far above 1: too few segments, or no one power law"),
    ("degraded", "one short event rules the window, and the width hangs on it"),
)
OK, _MISSING, _FLAT, _REGULAR, _WARMING, _GAPS, _MUCH_FLAT = range(7)
FEW_SCALES, FOLDED, GAPS_FOR_SOME, REGULAR_FOR_SOME, FAR_ABOVE_TWO = range(7, 12)
POOR_FIT, FAR_ABOVE_ONE, ONE_EVENT = range(12, len(_CAUSES))
FIGURE = 1024


@functools.lru_cache(maxsize=4096)
def explain(code: float) -> Standing:
    """The state and the reason that a code stands for."""
    figures, cause = divmod(int(code), FIGURE)
    state, reason = _CAUSES[cause]
    return state, reason and reason.format(figures % FIGURE, figures // FIGURE)


def standing(*, computable: bool, filled: float, coverage: float, flat: float, worst_flat: float) -> Standing:
    """The state and its reason. An "invalid" reading must carry no numbers.

    `filled` is the share of the window that has arrived, `coverage` the share of that clear of gaps, `flat`
    the share of the rest that is flat, and `worst_flat` the same at the scale where it is highest.
    """
    return explain(standing_code.py_func(computable, filled, coverage, flat, worst_flat))


@kernel
def standing_code(computable: bool, filled: float, coverage: float, flat: float, worst_flat: float) -> int:
    if coverage < INVALID_COVERAGE:
        return _MISSING
    if flat > INVALID_FLAT:
        return _FLAT
    if filled < 1:
        return _WARMING + FIGURE * int(100 * filled)
    if not computable:
        return _FLAT if flat > 1 - coverage else _MISSING if coverage < 1 else _REGULAR
    if coverage < DEGRADED_COVERAGE:
        return _GAPS + FIGURE * round(100 * (1 - coverage))
    return _MUCH_FLAT if worst_flat > DEGRADED_FLAT else OK


@kernel
def is_invalid(code: int) -> bool:
    return _MISSING <= code <= _REGULAR

"""When a segment is too flat to be used: negative q is ruled by the quietest one."""

from monitor.fractal.compiled import inlined_kernel

HELD_SHARE = 1 / 3  # a segment with more of its samples held or interpolated is flat

_ARITHMETIC = (16 * 2.0**-52) ** 2
_TIE = 1 + 1e-7  # whole numbers can land exactly on the floor, where the unit must not decide


@inlined_kernel
def white_variance(scale: int, order: int) -> float:
    """The expected F² of unit white noise: about scale/15, /23.3 and /31.5 for orders 1, 2 and 3."""
    terms = order + 1.0
    return terms * (scale - terms) * (scale + terms) / (2 * (4 * terms * terms - 1) * scale)


@inlined_kernel
def flat_floor(scale: int, order: int, step_squared: float, size_squared: float) -> float:
    """The F² that rounding alone would give: to the signal's step, and in arithmetic on numbers of a size."""
    return _TIE / 12 * step_squared * white_variance(scale, order) + _ARITHMETIC * scale * size_squared

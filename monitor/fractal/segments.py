"""F² of one segment: the mean squared residual of a polynomial fitted to its profile."""

import math

from numba import njit

from monitor.fractal.arrays import Floats
from monitor.fractal.flatness import HELD_SHARE, flat_floor


@njit(cache=True, nogil=True, error_model="numpy")
def fill_basis(basis: Floats, scale: int, order: int) -> None:
    """Write the orthonormal (Gram) polynomials of degree 1 to `order` on `scale` points, end to end."""
    for i in range(scale):
        centred = i - (scale - 1) / 2
        before, present, weight_before = 0.0, 1 / math.sqrt(scale), 0.0
        for degree in range(1, order + 1):
            weight = (
                degree / 2 * math.sqrt((float(scale) * scale - degree * degree) / (4 * degree * degree - 1))
            )
            before, present = present, (centred * present - weight_before * before) / weight
            weight_before = weight
            basis[(degree - 1) * scale + i] = present


# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def segment_variance(values: Floats, steps: Floats, basis: Floats, order: int, profile: Floats) -> float:
    """F² of the segment `values`; NaN if it touches a missing sample, and 0 if it is flat.

    `basis` comes from `fill_basis`, and `profile` is scratch space, at least as long as the segment.
    """
    scale = len(values)
    total, steps_squared, held = 0.0, 0.0, 0.0
    for i in range(scale):
        total += values[i]
        known = steps[i] < math.inf
        steps_squared += steps[i] * steps[i] if known else 0.0
        held += 1.0 if steps[i] == math.inf else 0.0
    if not math.isfinite(total):
        return math.nan
    if held > HELD_SHARE * scale:
        return 0.0

    # The profile starts afresh, without the mean: one running sum over the stream would lose digits.
    mean = total / scale
    height, heights = 0.0, 0.0
    for i in range(scale):
        profile[i] = values[i] - mean
    for i in range(scale):
        height += profile[i]
        heights += height
        profile[i] = height

    # Each polynomial is taken off in turn. Subtracting their energies instead would lose a smooth signal.
    level = heights / scale
    energy, weight = 0.0, 0.0
    for i in range(scale):
        profile[i] -= level
        energy += profile[i] * profile[i]
        weight += profile[i] * basis[i]
    polynomial = basis[:scale]
    for degree in range(1, order):
        following = basis[degree * scale : (degree + 1) * scale]
        next_weight = 0.0
        for i in range(scale):
            profile[i] -= weight * polynomial[i]
            next_weight += profile[i] * following[i]
        polynomial, weight = following, next_weight
    squares = 0.0
    for i in range(scale):
        residual = profile[i] - weight * polynomial[i]
        squares += residual * residual

    variance = squares / scale
    floor = flat_floor(scale, order, steps_squared / (scale - held), mean * mean + energy / scale)
    if not math.isfinite(variance):
        return math.nan
    return variance if variance > floor else 0.0

"""F² of one segment: the mean squared residual of a polynomial fitted to its profile.

Each profile starts afresh from a level near its own samples: one running sum over the stream would lose
digits.
"""

import math

from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import fusing_kernel, inlined_kernel, kernel, summing_kernel
from monitor.fractal.flatness import HELD_SHARE, flat_floor

_QUICK_ORDER = 3
_QUICK_SHARE = 1e-4  # the quick way loses four digits when the residual is this share of the profile's energy
_SHORT = 64  # below this the first sample is level enough, and saves a pass


@kernel
def fill_basis(basis: Floats, scale: int, order: int) -> None:
    """Write the orthonormal (Gram) polynomials of degree 1 to `order` on `scale` points, end to end."""
    constant, middle, weight = 1 / math.sqrt(scale), (scale - 1) / 2, 0.0
    for degree in range(1, order + 1):
        last_weight = weight
        weight = degree / 2 * math.sqrt((float(scale) * scale - degree * degree) / (4 * degree * degree - 1))
        polynomial = basis[(degree - 1) * scale :]
        last = basis[(degree - 2) * scale :] if degree > 1 else polynomial
        last_but_one = basis[(degree - 3) * scale :] if degree > 2 else polynomial
        inverse = 1 / weight
        for i in range(scale):
            rising = (i - middle) * (last[i] if degree > 1 else constant)
            polynomial[i] = (rising - last_weight * (last_but_one[i] if degree > 2 else constant)) * inverse


@inlined_kernel
def segment_variance(values: Floats, steps: Floats, basis: Floats, order: int, profile: Floats) -> float:
    """F² of the segment `values`; NaN if it touches a missing sample, and 0 if it is flat.

    `steps` is the resolution at each sample, or just one if they are all alike. `basis` comes from
    `fill_basis`, and `profile` is scratch space, at least as long as the segment.
    """
    scale = len(values)
    level = values[0] if scale < _SHORT else _mean(values)
    squares, energy = _quick_squares(values, level, basis, order)
    if not energy < math.inf:
        return math.nan
    if order > _QUICK_ORDER or squares < _QUICK_SHARE * energy:
        squares = _exact_squares(values, level, basis, order, profile)
    step_squared = steps[0] * steps[0] if len(steps) == 1 and steps[0] >= 0 else _mean_step_squared(steps)
    floor = flat_floor(scale, order, step_squared, level * level + energy / scale)
    return squares / scale if squares / scale > floor else 0.0


@summing_kernel
def _mean(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@summing_kernel
def _mean_step_squared(steps: Floats) -> float:
    """Over the samples that are not held; infinite if too many are."""
    total, held = 0.0, 0.0
    for i in range(len(steps)):
        total += steps[i] * steps[i] if steps[i] < math.inf else 0.0
        held += 1.0 if steps[i] == math.inf else 0.0
    return math.inf if held > HELD_SHARE * len(steps) else total / (len(steps) - held)


@fusing_kernel
def _quick_squares(values: Floats, level: float, basis: Floats, order: int) -> tuple[float, float]:
    """The profile's energy less that of its first polynomials, and the energy itself, in one pass."""
    scale = len(values)
    linear = basis
    quadratic = basis[scale:] if order > 1 else basis
    cubic = basis[2 * scale :] if order > 2 else basis
    # Even and odd samples have sums of their own, so that neither waits for the other.
    height = energy = sum0 = sum1 = sum2 = sum3 = 0.0
    even_energy = even0 = even1 = even2 = even3 = 0.0
    for pair in range(scale // 2):
        i = 2 * pair
        rise = values[i] - level
        even = height + rise
        height += rise + (values[i + 1] - level)
        even_energy += even * even
        even0 += even
        even1 += even * linear[i]
        even2 += even * quadratic[i]
        energy += height * height
        sum0 += height
        sum1 += height * linear[i + 1]
        sum2 += height * quadratic[i + 1]
        if order > 2:
            even3 += even * cubic[i]
            sum3 += height * cubic[i + 1]
    last = height + (values[scale - 1] - level) if scale % 2 else 0.0
    energy += even_energy + last * last
    sum0 += even0 + last
    sum1 += even1 + last * linear[scale - 1]
    sum2 += even2 + last * quadratic[scale - 1]
    sum3 += even3 + last * cubic[scale - 1]
    fitted = sum0 * sum0 / scale + sum1 * sum1
    fitted += (sum2 * sum2 if order > 1 else 0.0) + (sum3 * sum3 if order > 2 else 0.0)
    return energy - fitted, energy


@summing_kernel
def _exact_squares(values: Floats, level: float, basis: Floats, order: int, profile: Floats) -> float:
    """The residual's energy, with each polynomial taken off in turn: right for the smoothest signal too."""
    scale = len(values)
    height = 0.0
    for i in range(scale):  # apart from the sum, which could otherwise be reordered around the level
        profile[i] = values[i] - level
    for i in range(scale):
        height += profile[i]
        profile[i] = height
    for degree in range(order):
        polynomial = basis[degree * scale :]
        weight = 0.0
        for i in range(scale):
            weight += profile[i] * polynomial[i]
        for i in range(scale):
            profile[i] -= weight * polynomial[i]
    mean, squares = _mean(profile[:scale]), 0.0
    for i in range(scale):
        squares += (profile[i] - mean) * (profile[i] - mean)
    return squares

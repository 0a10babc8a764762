"""F² of one segment: the mean squared residual of a polynomial fitted to its profile.

Each profile starts afresh from a level near its own samples: one running sum over the stream would lose
digits.
"""

import math

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import inlined_kernel, kernel, summing_kernel
from monitor.fractal.flatness import HELD_SHARE, flat_floor
from monitor.fractal.lanes import LANES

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
def segment_variance(
    values: Floats,
    steps: Floats,
    start: int,
    scale: int,
    steady: bool,
    basis: Floats,
    order: int,
    profile: Floats,
) -> float:
    """F² of the `scale` values from `start` on; NaN if one is missing, and 0 if they are flat.

    `steps` is the resolution at each sample, and `steady` says that it is the same throughout the segment.
    `basis` comes from `fill_basis`, and `profile` is scratch space, at least as long as the segment.
    """
    share = 1 / scale  # a loop over segments divides only once
    level = values[np.uint64(start)] if scale < _SHORT else _mean(values, start, scale)
    if order > 2:  # a loop of its own, or every order would pay for the cubic
        squares, energy = _quick_squares(values, start, scale, level, _QUICK_ORDER)
    else:
        squares, energy = _quick_squares(values, start, scale, level, min(order, 2))
    if not energy < math.inf:
        return math.nan
    if order > _QUICK_ORDER or squares < _QUICK_SHARE * energy:
        squares = _exact_squares(values[start : start + scale], level, basis, order, profile)
    step = steps[np.uint64(start)]
    step_squared = step * step if steady and step >= 0 else _mean_step_squared(steps[start : start + scale])
    floor = flat_floor(scale, order, step_squared, level * level + energy * share)
    return squares * share if squares * share > floor else 0.0


@inlined_kernel
def _mean(values: Floats, start: int, count: int) -> float:
    rest = count % (2 * LANES)
    even = lanes.load_first(values, start + count - rest, rest)
    odd = lanes.load_first(values, start + count - rest + LANES, rest - LANES)
    for i in range(start, start + count - rest, 2 * LANES):
        even += lanes.load(values, i)
        odd += lanes.load(values, i + LANES)
    return float(lanes.total(even + odd) * (1 / count))


@summing_kernel
def _mean_step_squared(steps: Floats) -> float:
    """Over the samples that are not held; infinite if too many are."""
    total, held = 0.0, 0.0
    for i in range(len(steps)):
        total += steps[i] * steps[i] if steps[i] < math.inf else 0.0
        held += 1.0 if steps[i] == math.inf else 0.0
    return math.inf if held > HELD_SHARE * len(steps) else total / (len(steps) - held)


@inlined_kernel
def _quick_squares(values: Floats, start: int, scale: int, level: float, order: int) -> tuple[float, float]:
    """The profile's energy less that of its first polynomials, and the energy itself, in one pass."""
    time = lanes.running_sum(lanes.repeat(1.0)) - (scale + 1) / 2  # counted from the middle
    before = energies = moment0 = moment1 = moment2 = moment3 = lanes.repeat(0.0)
    for i in range(0, scale, LANES):
        if i + LANES <= scale:
            height = before + lanes.running_sum(lanes.load(values, start + i) - level)
            before = lanes.repeat_last(height)
        else:
            rises = lanes.running_sum(lanes.load_first(values, start + i, scale - i) - level)
            height = lanes.keep_first(before + rises, scale - i)
        energies += height * height
        moment0 += height
        weighted = height * time
        moment1 += weighted
        moment2 += weighted * time
        if order > 2:
            moment3 += weighted * time * time
        time += float(LANES)

    # The Gram polynomials are 1, t, t² - (n² - 1)/12 and t³ - t(3n² - 7)/20; `norm` is the energy of each.
    square, sums = float(scale) * scale, lanes.totals(energies, moment0, moment1, moment2)
    energy, constant, linear = lanes.get(sums, 0), lanes.get(sums, 1), lanes.get(sums, 2)
    norm = scale * (square - 1) * (1 / 12)
    fitted = constant * (constant * (1 / scale)) + linear * (linear * (1 / norm))
    if order > 1:
        quadratic = lanes.get(sums, 3) - constant * (square - 1) * (1 / 12)
        norm *= (square - 4) * (1 / 15)
        fitted += quadratic * (quadratic * (1 / norm))
    if order > 2:
        cubic = lanes.total(moment3) - linear * (3 * square - 7) / 20
        fitted += cubic * (cubic / (norm * (square - 9) * (9 / 140)))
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
    mean, squares = _mean(profile, 0, scale), 0.0
    for i in range(scale):
        squares += (profile[i] - mean) * (profile[i] - mean)
    return squares

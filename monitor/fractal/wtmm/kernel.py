"""The per-sample loops of WTMM: transform, maxima lines and partition sums, in one call without the GIL."""

import math

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import inlined_kernel, kernel
from monitor.fractal.lanes import LANES

REACH = 4.5  # the wavelet's half-length, in scales
FEWEST_MAXIMA = 4  # at a scale that is fitted
_POINTS_PER_SCALE = 3.0  # the transform is smooth: so many points a scale, and a parabola, find its extrema
_BITS = 64
_MERGE_WITHIN = 3.0  # in scales; a line that ends farther from any other ran into an edge or a gap

# The scales along which lines are followed, 1 for each that is fitted, their wavelets, and where those end.
Plan = tuple[Floats, Floats, Floats, Integers]


def wavelet(scale: float, integrate: bool) -> Floats:
    """The Mexican hat over `scale`; or its integral, which acts on a series as the hat does on its sum."""
    half = math.ceil(REACH * scale)
    t = np.arange(-half, half + 1) / scale
    bell = np.exp(-0.5 * t * t)
    taps = t * bell if integrate else (1 - t * t) * bell / scale
    level: float = taps.sum() / bell.sum()  # cut short, the hat must still ignore a constant
    return taps - level * bell


@kernel
def _transform(x: Floats, length: int, taps: Floats, stride: int, out: Floats) -> int:
    """Of the first `length` of `x`; both arrays have room to spare. NaN marks whatever touches a gap.

    Four sums advance together, so that none waits for its last term.
    """
    count, whole = max((length - len(taps)) // stride + 1, 0), len(taps) - len(taps) % LANES
    if stride == 1:  # a lane for each position
        for i in range(0, count, 4 * LANES):
            a = b = c = d = lanes.repeat(0.0)
            for j in range(len(taps)):
                a += taps[j] * lanes.load(x, i + j)
                b += taps[j] * lanes.load(x, i + j + LANES)
                c += taps[j] * lanes.load(x, i + j + 2 * LANES)
                d += taps[j] * lanes.load(x, i + j + 3 * LANES)
            lanes.store(out, i, a)
            lanes.store(out, i + LANES, b)
            lanes.store(out, i + 2 * LANES, c)
            lanes.store(out, i + 3 * LANES, d)
        return count
    rest = len(taps) - whole
    for i in range(0, count, 4):  # a lane for each tap
        at, weights = i * stride, lanes.load_first(taps, whole, rest)
        a = weights * lanes.load_first(x, at + whole, rest)
        b = weights * lanes.load_first(x, at + whole + stride, rest)
        c = weights * lanes.load_first(x, at + whole + 2 * stride, rest)
        d = weights * lanes.load_first(x, at + whole + 3 * stride, rest)
        for j in range(0, whole, LANES):
            weights = lanes.load(taps, j)
            a += weights * lanes.load(x, at + j)
            b += weights * lanes.load(x, at + j + stride)
            c += weights * lanes.load(x, at + j + 2 * stride)
            d += weights * lanes.load(x, at + j + 3 * stride)
        lanes.store(out, i, lanes.totals(a, b, c, d))
    return count


@kernel
def _extrema(w: Floats, length: int, sign: float, first: float, stride: int, found: Floats) -> int:
    """Write rows of (position, height, supremum so far) for the local maxima of `sign * w`; count them."""
    count = 0
    for start in range(1, length - 1, _BITS):  # many at once, since a branch for each could not be foreseen
        bits = np.uint64(0)
        for at in range(start, start + _BITS, LANES):
            before, after = sign * lanes.load(w, at - 1), sign * lanes.load(w, at + 1)
            bits |= lanes.peaks(before, sign * lanes.load(w, at), after) << np.uint64(at - start)
        while bits:
            i = start + lanes.lowest_bit(bits)
            if i >= length - 1:
                break
            bits &= bits - np.uint64(1)
            left, middle, right = sign * w[i - 1], sign * w[i], sign * w[i + 1]
            shift = 0.5 * (left - right) / ((left - middle) + (right - middle))
            height, row = middle - 0.25 * (left - right) * shift, found[np.uint64(count)]
            row[0], row[1], row[2] = first + (i + shift) * stride, height, abs(height)
            count += 1
    return count


@inlined_kernel
def _nearest(rows: Floats, position: float, start: int) -> int:
    while start + 1 < len(rows) and rows[start + 1, 0] - position < position - rows[start, 0]:
        start += 1
    return start


@kernel
def _inherit(coarse: Floats, fine: Floats, within: float) -> None:
    """Carry suprema up one scale: along each line, and from lines that end to their nearest neighbour."""
    if len(coarse) == 0 or len(fine) == 0:
        return
    near = 0
    for i in range(len(coarse)):
        near = _nearest(fine, coarse[i, 0], near)
        coarse[i, 2] = max(coarse[i, 2], fine[near, 2])
    near = 0
    for i in range(len(fine)):
        near = _nearest(coarse, fine[i, 0], near)
        if abs(coarse[near, 0] - fine[i, 0]) < within:
            coarse[near, 2] = max(coarse[near, 2], fine[i, 2])


@kernel
def _write_sums(logs: Floats, q: Floats, row: Floats) -> None:
    """ln Z by q, then d(ln Z)/dq by q, from the logarithms of the suprema."""
    lowest = highest = logs[0]
    for log in logs:
        lowest, highest = min(lowest, log), max(highest, log)
    for k in range(len(q)):
        row[k] = q[k] * (highest if q[k] > 0 else lowest)
    for k in range(0, len(q), LANES):
        orders, ruling = lanes.load(q, k), lanes.load(row, k)
        total = moment = lanes.repeat(0.0)
        for log in logs:
            term = lanes.exp(orders * log - ruling)
            total += term
            moment += term * log
        lanes.store(row, k, ruling + lanes.log(total))
        lanes.store(row, len(q) + k, moment / total)


def scratch_for(length: int, ladder: Floats) -> tuple[Floats, Floats]:
    """Rows for the series, its transform and the logarithms; and the lines of peaks and of troughs."""
    room = length + 2 * _BITS + int(4 * ladder[-1] / _POINTS_PER_SCALE)
    return np.zeros((3, room)), np.empty((2, 2, length // 2 + 2, 3))


@kernel
def analyse_rows(
    rows: Floats,
    plan: Plan,
    q: Floats,
    scratch: tuple[Floats, Floats],
    tables: Floats,
    curves: Floats,
    fits: Floats,
) -> None:
    """For each row its table of `_partition`, and the curves and figures of `_fit`. All start as zeros."""
    for row in range(len(rows)):
        _partition(rows[row], plan, q, scratch, tables[row])
        fits[row, 0], fits[row, 1], fits[row, 2] = _fit(tables[row], plan[0], q, curves[row])


@kernel
def _partition(series: Floats, plan: Plan, q: Floats, scratch: tuple[Floats, Floats], table: Floats) -> None:
    """A row for each scale of `ladder` that is `fitted`: number of maxima, length searched, then ln Z by q,
    then d(ln Z)/dq by q. The ladder rises in small steps from the finest scale, and q fills whole lanes."""
    (ladder, fitted, taps, ends), (room, lines) = plan, scratch
    x, transform, logs, length = room[0], room[1], room[2], len(series)
    for i in range(length):
        x[i] = series[i]
    peaks = troughs = 0
    for row in range(len(ladder)):
        scale, its_taps = ladder[row], taps[ends[row - 1] if row else 0 : ends[row]]
        stride = max(1, int(scale / _POINTS_PER_SCALE))
        w, count = transform[: _transform(x, length, its_taps, stride, transform)], 0
        # Lines follow the extrema of the signed transform, all of which go on to the finest scale. Maxima
        # of the modulus alone can be born at zero height, and those would rule negative q.
        for side in range(2):
            coarse, fine = lines[side, row % 2], lines[side, 1 - row % 2][: troughs if side else peaks]
            found = _extrema(transform, len(w), 1.0 - 2 * side, len(its_taps) / 2, stride, coarse)
            peaks, troughs = (peaks, found) if side else (found, troughs)
            _inherit(coarse[:found], fine, _MERGE_WITHIN * scale)
            for i in range(found if fitted[row] else 0):
                if coarse[i, 1] > 0:  # a peak below zero, or a trough above it, is no maximum of the modulus
                    logs[count] = coarse[i, 2]
                    count += 1
        if count:
            for i in range(0, count, LANES):
                lanes.store(logs, i, lanes.log(lanes.load(logs, i)))
            searched = 0
            for i in range(len(w) - 2):
                searched += not math.isnan(w[i] + w[i + 2])
            table[row, 0], table[row, 1] = count, searched * stride
            _write_sums(logs[:count], q, table[row][2:])


@kernel
def _fit(table: Floats, ladder: Floats, q: Floats, curves: Floats) -> tuple[float, float, float]:
    """Write τ, h and D into `curves`, which is zero. Returns h at the last q, the width, and r² of that h."""
    # A scale counts by its number of maxima: the few at large scales would otherwise set the noise.
    total = centre = level = 0.0
    for row in range(len(table)):
        count = table[row, 0] if table[row, 0] >= FEWEST_MAXIMA else 0.0
        total, centre, level = (
            total + count,
            centre + count * math.log(ladder[row]),
            level + count * table[row, -1],
        )
    tau, h = curves[0], curves[1]
    scatter = covariance = spread = 0.0
    for row in range(len(table)):
        if table[row, 0] >= FEWEST_MAXIMA:
            x, y = math.log(ladder[row]) - centre / total, table[row, -1] - level / total
            weight, log_length = table[row, 0] / total, math.log(table[row, 1])
            scatter += weight * x * x
            covariance += weight * x * y
            spread += weight * y * y
            for k in range(len(h)):
                tau[k] += weight * x * (table[row, 2 + k] - log_length)
                h[k] += weight * x * table[row, 2 + len(q) + k]
    lowest, highest = math.inf, -math.inf
    for k in range(len(h)):
        tau[k], h[k] = tau[k] / scatter, h[k] / scatter
        curves[2, k] = q[k] * h[k] - tau[k]
        lowest, highest = min(lowest, h[k]), max(highest, h[k])
    r2 = min(1.0, covariance**2 / scatter / spread) if spread > 1e-20 else 0.0
    return covariance / scatter, highest - lowest, r2

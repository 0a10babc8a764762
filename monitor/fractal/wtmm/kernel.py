"""The per-sample loops of WTMM: transform, maxima lines and partition sums, in one call without the GIL."""

import numpy as np
from numba import njit

from monitor.fractal.arrays import Floats

REACH = 4.5  # the wavelet's half-length, in scales
_POINTS_PER_SCALE = 3.0  # the transform is smooth: so many points a scale, and a parabola, find its extrema
_MERGE_WITHIN = 3.0  # in scales; a line that ends farther from any other ran into an edge or a gap


@njit(cache=True, nogil=True)
def _wavelet(scale: float, integrate: bool) -> Floats:
    """The Mexican hat over `scale`; or its integral, which acts on a series as the hat does on its sum."""
    half = int(np.ceil(REACH * scale))
    taps = np.empty(2 * half + 1)
    bell = np.empty(2 * half + 1)
    taps_sum = bell_sum = 0.0
    for i in range(len(taps)):
        t = (i - half) / scale
        bell[i] = np.exp(-0.5 * t * t)
        taps[i] = t * bell[i] if integrate else (1 - t * t) * bell[i] / scale
        taps_sum += taps[i]
        bell_sum += bell[i]
    for i in range(len(taps)):  # cut short, the hat must still ignore a constant
        taps[i] -= bell[i] * taps_sum / bell_sum
    return taps


# Reordering the sum lets it vectorise; NaN keeps its meaning, and marks whatever touches a gap.
@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _transform(x: Floats, taps: Floats, stride: int) -> Floats:
    out = np.empty(max((len(x) - len(taps)) // stride + 1, 0))
    for i in range(len(out)):
        piece = x[i * stride : i * stride + len(taps)]
        total = 0.0
        for j in range(len(taps)):
            total += piece[j] * taps[j]
        out[i] = total
    return out


@njit(cache=True, nogil=True)
def _extrema(w: Floats, sign: float, first: float, stride: int) -> Floats:
    """Rows of (position, height, supremum so far) for the local maxima of `sign * w`."""
    found = np.empty((len(w) // 2 + 1, 3))
    count = 0
    for i in range(1, len(w) - 1):
        left, middle, right = sign * w[i - 1], sign * w[i], sign * w[i + 1]
        if middle > left and middle >= right:
            shift = 0.5 * (left - right) / ((left - middle) + (right - middle))
            height = middle - 0.25 * (left - right) * shift
            found[count, 0] = first + (i + shift) * stride
            found[count, 1] = height
            found[count, 2] = abs(height)
            count += 1
    return found[:count]


@njit(cache=True, nogil=True)
def _nearest(rows: Floats, position: float, start: int) -> int:
    while start + 1 < len(rows) and rows[start + 1, 0] - position < position - rows[start, 0]:
        start += 1
    return start


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def _add_logs(lines: Floats, logs: Floats, count: int) -> int:
    for i in range(len(lines)):
        if lines[i, 1] > 0:  # a peak below zero, or a trough above it, is no maximum of the modulus
            logs[count] = np.log(lines[i, 2])
            count += 1
    return count


@njit(cache=True, nogil=True)
def partition(x: Floats, ladder: Floats, fitted: Floats, q: Floats, integrate: bool) -> Floats:
    """A row for each scale of `ladder` that is `fitted`: number of maxima, length searched, then ln Z by q,
    then d(ln Z)/dq by q. The ladder rises in small steps from the finest scale."""
    table = np.zeros((len(ladder), 2 + 2 * len(q)))
    logs = np.empty(len(x))
    peaks = troughs = np.empty((0, 3))
    for row in range(len(ladder)):
        scale = ladder[row]
        taps = _wavelet(scale, integrate)
        stride = max(1, int(scale / _POINTS_PER_SCALE))
        w = _transform(x, taps, stride)
        # Lines follow the extrema of the signed transform, all of which go on to the finest scale. Maxima
        # of the modulus alone can be born at zero height, and those would rule negative q.
        new_peaks = _extrema(w, 1.0, len(taps) / 2, stride)
        new_troughs = _extrema(w, -1.0, len(taps) / 2, stride)
        _inherit(new_peaks, peaks, _MERGE_WITHIN * scale)
        _inherit(new_troughs, troughs, _MERGE_WITHIN * scale)
        peaks, troughs = new_peaks, new_troughs
        if fitted[row] == 0:
            continue
        count = _add_logs(troughs, logs, _add_logs(peaks, logs, 0))
        if count == 0:
            continue
        table[row, 0] = count
        for i in range(1, len(w) - 1):
            if not np.isnan(w[i - 1] + w[i + 1]):
                table[row, 1] += stride
        lowest = highest = logs[0]
        for i in range(count):
            lowest, highest = min(lowest, logs[i]), max(highest, logs[i])
        for k in range(len(q)):
            ruling = highest if q[k] > 0 else lowest
            total = moment = 0.0
            for i in range(count):
                term = np.exp(q[k] * (logs[i] - ruling))
                total += term
                moment += term * logs[i]
            table[row, 2 + k] = q[k] * ruling + np.log(total)
            table[row, 2 + len(q) + k] = moment / total
    return table

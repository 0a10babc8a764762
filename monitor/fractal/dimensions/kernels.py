"""The compiled parts that the batch and the sliding dimensions share. A missing sample must be NaN here."""

import math

from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import kernel

SHORTEST_WINDOW = 8  # of the corrected Katz dimension
LONGEST_WHOLE = 96  # longer series are corrected block by block
BLOCK = 48

_TIE = 1e-7  # whole numbers land exactly on thresholds, where the unit must not decide


@kernel
def katz_dimension(moves: float, length: float, extent: float) -> float:
    """For a curve of so many moves; infinite if it only goes to and fro, and NaN if it stays still."""
    if not (moves >= 2 and 0 < length < math.inf):
        return math.nan
    span = moves * extent / length
    return math.log(moves) / math.log(span) if span > 1 + _TIE else math.inf


@kernel
def short_corrected_katz(x: Floats, scratch: Floats) -> float:
    """The corrected Katz dimension of a few points; `scratch` has four rows at least as long as they."""
    n = len(x)
    lows, highs, lengths, ratios = scratch[0], scratch[1], scratch[2], scratch[3]
    low, high = math.inf, -math.inf
    for i in range(n):
        low = x[i] if x[i] < low else low
        high = x[i] if x[i] > high else high
    if not high > low:
        return math.nan
    half = (high - low) / 2 * (1 - _TIE)

    # The stretches from all starts grow together, which vectorises. Each counts its points until it spans
    # half; a gap makes its extremes NaN, so that it never does.
    for i in range(n):
        lows[i] = highs[i] = x[i]
    points, reached = 0, 0
    for size in range(2, n + 1):
        ahead = x[size - 1 :]
        arrived, waiting = 0, 0
        for i in range(len(ahead)):
            value = ahead[i]
            low = value if value < lows[i] else lows[i]
            high = value if value > highs[i] else highs[i]
            arrived += high - low >= half
            short = (high - low < half) & (value == value)
            waiting += short
            lows[i] = low if short else math.nan
            highs[i] = high
        points += size * arrived
        reached += arrived
        if waiting == 0:
            break
    size = (2 * points + reached) // (2 * reached) if reached else 0
    size = size if size > SHORTEST_WINDOW else SHORTEST_WINDOW

    windows = n - size + 1
    for i in range(windows):
        lows[i] = highs[i] = x[i]
        lengths[i] = 0.0
    for offset in range(1, size):
        behind, ahead = x[offset - 1 :], x[offset:]
        for i in range(windows):
            value = ahead[i]
            lows[i] = value if value < lows[i] else lows[i]
            highs[i] = value if value > highs[i] else highs[i]
            lengths[i] += abs(value - behind[i])

    # The dimension falls as extent/length rises, so only the middle ratios need a logarithm.
    count = 0
    for i in range(windows):
        if lengths[i] > 0:
            ratios[count] = (highs[i] - lows[i]) / lengths[i]
            count += 1
    lower, upper = -math.inf, -math.inf
    for i in range(count):
        ratio, below = ratios[i], 0
        for j in range(count):
            below += ratios[j] < ratio
        lower = ratio if (below <= (count - 1) // 2) & (ratio > lower) else lower
        upper = ratio if (below <= count // 2) & (ratio > upper) else upper
    median = (katz_dimension(size - 1.0, 1.0, lower) + katz_dimension(size - 1.0, 1.0, upper)) / 2
    return median if median < math.inf else math.nan


@kernel
def add_lag_sums(x: Floats, starts: int, position: int, kmax: int, sums: Floats) -> None:
    """Add Σ|x[i + k] - x[i]|, and the number of its terms, over i < `starts`, to `sums`.

    `sums` holds such a pair for each lag k and each of its k subseries, told by (position + i) mod k.
    """
    for k in range(1, kmax + 1):
        stop = starts if starts < len(x) - k else len(x) - k
        subseries = position % k
        for first in range(k):
            total, terms, i = 0.0, 0, first
            while i < stop:
                move = abs(x[i + k] - x[i])
                if move == move:
                    total += move
                    terms += 1
                i += k
            sums[k * (k - 1) + 2 * subseries] += total
            sums[k * (k - 1) + 2 * subseries + 1] += terms
            subseries = subseries + 1 if subseries + 1 < k else 0


@kernel
def higuchi_slope(sums: Floats, kmax: int) -> float:
    """Higuchi's dimension from what `add_lag_sums` has gathered."""
    sum_x, sum_y, sum_xx, sum_xy, first = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(1, kmax + 1):
        total, subseries = 0.0, 0
        for place in range(k * (k - 1), k * (k + 1), 2):
            if sums[place + 1] > 0:
                total += sums[place] / sums[place + 1]
                subseries += 1
        move = total / subseries
        first = move if k == 1 else first
        if not 1e-12 * first < move < math.inf:  # a period of k samples leaves nothing but rounding error
            return math.nan
        x, y = math.log(k), math.log(move / first)
        sum_x += x
        sum_y += y
        sum_xx += x * x
        sum_xy += x * y
    return 2 - (kmax * sum_xy - sum_x * sum_y) / (kmax * sum_xx - sum_x * sum_x)

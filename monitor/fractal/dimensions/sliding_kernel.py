"""The compiled update of `SlidingDimensions`.

The stream is cut into blocks of 48 samples. Each block's sums make a pane, and the panes a queue of two
stacks, as in the sliding MFDFA. A reading joins the queue to the few samples before its first pane and after
its last. The blocks' corrected Katz dimensions are kept in order, for their median.
"""

import math

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel
from monitor.fractal.dimensions.kernels import (
    BLOCK,
    LONGEST_WHOLE,
    add_lag_sums,
    higuchi_slope,
    katz_dimension,
    short_corrected_katz,
)

FLAT_RUN = 8  # a sample that begins so many equal ones is flat
LARGEST_STEP = 256  # samples taken in before the queue is brought up to date

# The stream's settings and place. A pane looks REACH samples past its block. Blocks are numbered from
# position 0: the older stack is [OLDEST, SPLIT), the newer [SPLIT, NEXT), and the RANKED dimensions in order
# are those of [OLDEST_RANKED, NEXT_RANKED).
WINDOW, HOP, KMAX, REACH, START, FIRST_READING, POSITION = range(7)
OLDEST, SPLIT, NEXT, NEXT_RANKED, OLDEST_RANKED, RANKED = range(7, 13)
# A pane: its extremes, its counts of samples, then the sums of `add_lag_sums`.
LOW, HIGH, PRESENT, FLAT, LAG_SUMS = range(5)
# Rows of the pane table before the ring.
NEWER_ROW, WINDOW_ROW, RING = range(3)
# A reading: the three dimensions, coverage and flat.
SUMMARY = 5


@kernel
def advance(
    values: Floats,
    steps: Floats,
    summaries: Floats,
    stream: Integers,
    buffer: Floats,
    panes: Floats,
    blocks: Floats,
    scratch: Floats,
) -> None:
    """Take in `values`, and write a summary for each reading due. `steps` may be empty."""
    window, hop, kmax = stream[WINDOW], stream[HOP], stream[KMAX]
    reach = stream[REACH]
    # The ring of samples is followed by a copy of its beginning, so that any short stretch is contiguous.
    samples, held = buffer[0], buffer[1]
    mirrored = LONGEST_WHOLE + reach
    length = len(samples) - mirrored
    capacity = len(panes) - RING
    by_block, ranked = blocks[0], blocks[1]
    total = panes[WINDOW_ROW]
    taken, readings = 0, 0
    while taken < len(values):
        place = stream[POSITION] % length
        pause = min(hop - stream[POSITION] % hop, LARGEST_STEP - stream[POSITION] % LARGEST_STEP)
        count = min(len(values) - taken, length - place, pause)
        for i in range(count):
            value = values[taken + i]
            samples[place + i] = value if abs(value) < math.inf else math.nan
            held[place + i] = len(steps) > 0 and steps[taken + i] == math.inf
        for i in range(place, place + count if place + count < mirrored else mirrored):
            samples[length + i], held[length + i] = samples[i], held[i]
        taken += count
        stream[POSITION] += count
        if count < pause:  # working at fixed positions makes even the rounding independent of the blocks
            continue
        position = stream[POSITION]
        begin = position - window if position - window > stream[START] else stream[START]

        while (stream[NEXT_RANKED] + 1) * BLOCK <= position:
            first = stream[NEXT_RANKED] * BLOCK % length
            dimension = short_corrected_katz(samples[first : first + BLOCK], scratch)
            by_block[stream[NEXT_RANKED] % capacity] = dimension
            stream[RANKED] = _insert(ranked, stream[RANKED], dimension)
            stream[NEXT_RANKED] += 1
        while stream[OLDEST_RANKED] * BLOCK < begin and stream[OLDEST_RANKED] < stream[NEXT_RANKED]:
            stream[RANKED] = _remove(ranked, stream[RANKED], by_block[stream[OLDEST_RANKED] % capacity])
            stream[OLDEST_RANKED] += 1
        while (stream[NEXT] + 1) * BLOCK + reach <= position:
            pane = panes[RING + stream[NEXT] % capacity]
            _clear(pane)
            first = stream[NEXT] * BLOCK
            _add_samples(pane, buffer, length, first, first + BLOCK, first + BLOCK + reach, kmax)
            _join(panes[NEWER_ROW], pane)
            stream[NEXT] += 1
        while stream[OLDEST] * BLOCK < begin and stream[OLDEST] < stream[NEXT]:
            if stream[OLDEST] == stream[SPLIT]:  # the newer stack becomes the older
                for block in range(stream[NEXT] - 2, stream[OLDEST], -1):
                    _join(panes[RING + block % capacity], panes[RING + (block + 1) % capacity])
                stream[SPLIT] = stream[NEXT]
                _clear(panes[NEWER_ROW])
            stream[OLDEST] += 1
        if position % hop != 0 or position < stream[FIRST_READING]:
            continue

        _clear(total)
        tail = begin
        if stream[OLDEST] < stream[NEXT]:
            head = stream[OLDEST] * BLOCK
            _add_samples(total, buffer, length, begin, head, head + reach, kmax)
            _join(total, panes[NEWER_ROW])
            if stream[OLDEST] < stream[SPLIT]:
                _join(total, panes[RING + stream[OLDEST] % capacity])
            tail = stream[NEXT] * BLOCK
        _add_samples(total, buffer, length, tail, position, position, kmax)

        summary = summaries[readings]
        readings += 1
        dimension = katz_dimension(total[LAG_SUMS + 1], total[LAG_SUMS], total[HIGH] - total[LOW])
        summary[0] = dimension if dimension < math.inf else math.nan
        if window <= LONGEST_WHOLE:
            summary[1] = short_corrected_katz(samples[begin % length : begin % length + window], scratch)
        elif stream[RANKED]:
            summary[1] = (ranked[(stream[RANKED] - 1) // 2] + ranked[stream[RANKED] // 2]) / 2
        else:
            summary[1] = math.nan
        summary[2] = higuchi_slope(total[LAG_SUMS:], kmax)
        summary[3] = total[PRESENT] / (position - begin)
        summary[4] = (
            1.0 if total[HIGH] == total[LOW] else total[FLAT] / total[PRESENT] if total[FLAT] else 0.0
        )


@kernel
def _add_samples(
    pane: Floats, buffer: Floats, length: int, start: int, stop: int, limit: int, kmax: int
) -> None:
    """Add the samples at positions [start, stop), and the moves from them that end before `limit`."""
    first, count, seen = start % length, stop - start, limit - start
    x, held = buffer[0][first : first + seen], buffer[1][first : first + seen]
    low, high, present, flat, run = pane[LOW], pane[HIGH], 0, 0, 0
    following = math.nan
    for i in range(seen - 1, -1, -1):
        value = x[i]
        run = run + 1 if value == following else 1
        following = value
        if i < count and value == value:
            low = value if value < low else low
            high = value if value > high else high
            present += 1
            flat += (run >= FLAT_RUN) | (held[i] > 0)
    pane[LOW], pane[HIGH] = low, high
    pane[PRESENT] += present
    pane[FLAT] += flat
    add_lag_sums(x, count, start, kmax, pane[LAG_SUMS:])


@kernel
def _clear(pane: Floats) -> None:
    for j in range(len(pane)):
        pane[j] = 0.0
    pane[LOW], pane[HIGH] = math.inf, -math.inf


@kernel
def _join(pane: Floats, other: Floats) -> None:
    pane[LOW] = other[LOW] if other[LOW] < pane[LOW] else pane[LOW]
    pane[HIGH] = other[HIGH] if other[HIGH] > pane[HIGH] else pane[HIGH]
    for j in range(PRESENT, len(pane)):
        pane[j] += other[j]


@kernel
def _insert(ranked: Floats, count: int, value: float) -> int:
    """Put `value`, unless NaN, among the first `count` of `ranked`, which rise; return their new number."""
    if math.isnan(value):
        return count
    moved = ranked[_rank(ranked, count, value) : count + 1]
    for i in range(len(moved) - 1):
        moved[len(moved) - 1 - i] = moved[len(moved) - 2 - i]
    moved[0] = value
    return count + 1


@kernel
def _remove(ranked: Floats, count: int, value: float) -> int:
    if math.isnan(value):
        return count
    moved = ranked[_rank(ranked, count, value) : count]
    for i in range(len(moved) - 1):
        moved[i] = moved[i + 1]
    return count - 1


@kernel
def _rank(ranked: Floats, count: int, value: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if ranked[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low

"""The compiled update of `DimensionsBank`.

The stream is cut into blocks of 48 samples. Each block's sums make a pane, and the panes a queue of two
stacks, as in the sliding MFDFA. A reading joins the queue to the few samples before its first pane and after
its last. The blocks' corrected Katz dimensions are kept in order, for their median.
"""

import math

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel
from monitor.fractal.dimensions import errors
from monitor.fractal.dimensions.kernels import (
    BLOCK,
    LONGEST_WHOLE,
    add_lag_sums,
    higuchi_slope,
    katz_dimension,
    short_corrected_katz,
)
from monitor.fractal.standing import (
    FAR_ABOVE_TWO,
    GAPS_FOR_SOME,
    OK,
    REGULAR_FOR_SOME,
    is_invalid,
    standing_code,
)

# No curve has a dimension above 2. Beyond these, estimator noise seldom explains it even at 18 points.
DEGRADED_CORRECTED_KATZ = 4.0
DEGRADED_HIGUCHI = 2.5
FLAT_RUN = 8  # a sample that begins so many equal ones is flat
LARGEST_STEP = 256  # samples taken in before the queue is brought up to date

# The stream's settings and place. A pane looks REACH samples past its block. Blocks are numbered from
# position 0: the older stack is [OLDEST, SPLIT), the newer [SPLIT, NEXT), and the RANKED dimensions in order
# are those of [OLDEST_RANKED, NEXT_RANKED). Samples before NEEDED are in no reading to come. The variances
# at hand are from JUDGED_BLOCKS blocks before block JUDGED_STOP.
WINDOW, HOP, KMAX, REACH, START, FIRST_READING, POSITION, NEEDED = range(8)
OLDEST, SPLIT, NEXT, NEXT_RANKED, OLDEST_RANKED, RANKED, JUDGED_STOP, JUDGED_BLOCKS, STREAM_FIELDS = range(
    8, 17
)
# A pane: its extremes, its counts of samples, then the sums of `add_lag_sums`.
LOW, HIGH, PRESENT, FLAT, LAG_SUMS = range(5)
# Rows of the pane table before the ring.
NEWER_ROW, WINDOW_ROW, RING = range(3)
# A summary: the three dimensions, their standard errors, then these.
KATZ, CORRECTED, HIGUCHI, INDICES = range(4)
CODE, COVERAGE, FLAT_SHARE, SUMMARY = range(2 * INDICES, 2 * INDICES + 4)


@kernel
def advance(
    values: Floats,
    steps: Floats,
    summaries: Floats,
    streams: Integers,
    buffers: Floats,
    panes: Floats,
    records: Floats,
    ranked: Floats,
    variances: Floats,
    scratch: Floats,
    stretches: Floats,
) -> None:
    """Take in `values`, and write a summary for each channel and reading due. `steps` may have no columns."""
    for c in range(len(values)):
        stream, taken, reading = streams[c], 0, 0
        window, hop = stream[WINDOW], stream[HOP]
        while taken < values.shape[1]:
            position = stream[POSITION]
            due = (max(position, stream[FIRST_READING] - 1) // hop + 1) * hop
            begin = max(due - window, stream[START])
            if stream[NEEDED] < begin >= position:  # nothing so far is in the next window
                _restart(stream, panes[c], begin)
            # Working at fixed positions makes even the rounding independent of the blocks.
            pause = begin if position < begin else min(due, (position // LARGEST_STEP + 1) * LARGEST_STEP)
            count = min(values.shape[1] - taken, pause - position)
            if position >= begin:
                _take(stream, values[c][taken : taken + count], steps[c][taken : taken + count], buffers[c])
            taken, stream[POSITION] = taken + count, position + count
            if position >= begin and position + count == pause:
                _update_queues(stream, begin, buffers[c], panes[c], records[c], ranked[c], scratch)
                if pause == due:
                    summary = summaries[c, reading]
                    _write_errors(stream, begin, records[c], ranked[c], variances[c], stretches, summary)
                    _write_dimensions(stream, begin, buffers[c], panes[c], ranked[c], scratch, summary)
                    reading += 1


@kernel
def _restart(stream: Integers, panes: Floats, begin: int) -> None:
    stream[NEEDED], stream[RANKED] = begin, 0
    for field in range(OLDEST, RANKED):
        stream[field] = -(-begin // BLOCK)
    _clear(panes[NEWER_ROW])


@kernel
def _ring_length(stream: Integers, buffer: Floats) -> int:
    """The ring of samples is followed by a copy of its beginning, so that any short stretch is contiguous."""
    return int(buffer.shape[1] - LONGEST_WHOLE - stream[REACH])


@kernel
def _take(stream: Integers, values: Floats, steps: Floats, buffer: Floats) -> None:
    length = _ring_length(stream, buffer)
    place, taken = stream[POSITION] % length, 0
    while taken < len(values):
        count = min(len(values) - taken, length - place)
        new_values, new_steps = values[taken:], steps[taken:]
        samples, held = buffer[0][place:], buffer[1][place:]
        for i in range(count):
            samples[i] = new_values[i] if abs(new_values[i]) < math.inf else math.nan
        for i in range(count):
            held[i] = len(steps) > 0 and new_steps[i] == math.inf
        for i in range(min(count, len(samples) - length)):
            samples[length + i], held[length + i] = samples[i], held[i]
        place, taken = 0, taken + count


@kernel
def _update_queues(
    stream: Integers,
    begin: int,
    buffer: Floats,
    panes: Floats,
    records: Floats,
    ranked: Floats,
    scratch: Floats,
) -> None:
    """Take in the blocks that have ended, and drop those that start before `begin`."""
    position, kmax, reach = stream[POSITION], stream[KMAX], stream[REACH]
    length, capacity = _ring_length(stream, buffer), len(records)
    while (stream[NEXT_RANKED] + 1) * BLOCK <= position:
        first = stream[NEXT_RANKED] * BLOCK % length
        dimension = short_corrected_katz(buffer[0][first : first + BLOCK], scratch)
        records[stream[NEXT_RANKED] % capacity, errors.CORRECTED] = dimension
        stream[RANKED] = _insert(ranked, stream[RANKED], dimension)
        stream[NEXT_RANKED] += 1
    while stream[OLDEST_RANKED] * BLOCK < begin and stream[OLDEST_RANKED] < stream[NEXT_RANKED]:
        dimension = records[stream[OLDEST_RANKED] % capacity, errors.CORRECTED]
        stream[RANKED] = _remove(ranked, stream[RANKED], dimension)
        stream[OLDEST_RANKED] += 1
    while (stream[NEXT] + 1) * BLOCK + reach <= position:
        pane, first = panes[RING + stream[NEXT] % capacity], stream[NEXT] * BLOCK
        _clear(pane)
        _add_samples(pane, buffer, length, first, first + BLOCK, first + BLOCK + reach, kmax)
        _join(panes[NEWER_ROW], pane)
        _record(records[stream[NEXT] % capacity], pane, kmax)
        stream[NEXT] += 1
    while stream[OLDEST] * BLOCK < begin and stream[OLDEST] < stream[NEXT]:
        if stream[OLDEST] == stream[SPLIT]:  # the newer stack becomes the older
            for block in range(stream[NEXT] - 2, stream[OLDEST], -1):
                _join(panes[RING + block % capacity], panes[RING + (block + 1) % capacity])
            stream[SPLIT] = stream[NEXT]
            _clear(panes[NEWER_ROW])
        stream[OLDEST] += 1


@kernel
def _record(record: Floats, pane: Floats, kmax: int) -> None:
    record[errors.LOW], record[errors.HIGH] = pane[LOW], pane[HIGH]
    for k in range(kmax):
        total = terms = 0.0
        for place in range(LAG_SUMS + k * (k + 1), LAG_SUMS + (k + 1) * (k + 2), 2):
            total, terms = total + pane[place], terms + pane[place + 1]
        record[errors.MOVES + 2 * k], record[errors.MOVES + 2 * k + 1] = total, terms


@kernel
def _write_errors(
    stream: Integers,
    begin: int,
    records: Floats,
    ranked: Floats,
    variances: Floats,
    stretches: Floats,
    summary: Floats,
) -> None:
    """The jackknife takes the whole stretches on the stream's grid, so it is renewed only when one ends."""
    sure = (stream[WINDOW] - stream[REACH]) // BLOCK - 1  # so many panes are in any full window
    size = max(1, sure // errors.STRETCHES)
    stop = stream[NEXT] // size * size
    count = max(0, min(sure - size + 1, stop - stream[OLDEST]) // size)
    if stop != stream[JUDGED_STOP] or count * size != stream[JUDGED_BLOCKS]:
        stream[JUDGED_STOP], stream[JUDGED_BLOCKS] = stop, count * size
        variances[0], variances[1] = math.nan, math.nan
        if count:
            variances[0], variances[1] = errors.jackknife(
                records, stop - count * size, count, size, stretches
            )
    share = count * size * BLOCK / (stream[POSITION] - begin)
    summary[INDICES + KATZ] = math.sqrt(variances[0] * share)
    summary[INDICES + HIGUCHI] = math.sqrt(variances[1] * share)
    summary[INDICES + CORRECTED] = errors.median_error(ranked[: stream[RANKED]])


@kernel
def _write_dimensions(
    stream: Integers,
    begin: int,
    buffer: Floats,
    panes: Floats,
    ranked: Floats,
    scratch: Floats,
    summary: Floats,
) -> None:
    position, window, kmax = stream[POSITION], stream[WINDOW], stream[KMAX]
    length, total, tail = _ring_length(stream, buffer), panes[WINDOW_ROW], begin
    _clear(total)
    if stream[OLDEST] < stream[NEXT]:
        head = stream[OLDEST] * BLOCK
        _add_samples(total, buffer, length, begin, head, head + stream[REACH], kmax)
        _join(total, panes[NEWER_ROW])
        if stream[OLDEST] < stream[SPLIT]:
            _join(total, panes[RING + stream[OLDEST] % (len(panes) - RING)])
        tail = stream[NEXT] * BLOCK
    _add_samples(total, buffer, length, tail, position, position, kmax)

    katz = katz_dimension(total[LAG_SUMS + 1], total[LAG_SUMS], total[HIGH] - total[LOW])
    katz, corrected = katz if katz < math.inf else math.nan, math.nan
    if window <= LONGEST_WHOLE:
        corrected = short_corrected_katz(buffer[0][begin % length : begin % length + window], scratch)
    elif stream[RANKED]:
        corrected = (ranked[(stream[RANKED] - 1) // 2] + ranked[stream[RANKED] // 2]) / 2
    higuchi = higuchi_slope(total[LAG_SUMS:], kmax)
    coverage = total[PRESENT] / (position - begin)
    flat = 1.0 if total[HIGH] == total[LOW] else total[FLAT] / total[PRESENT] if total[FLAT] else 0.0

    code = standing_code(
        katz == katz or higuchi == higuchi, (position - begin) / window, coverage, flat, flat
    )
    if code == OK and math.isnan(katz + corrected + higuchi):
        code = GAPS_FOR_SOME if coverage < 1 else REGULAR_FOR_SOME
    elif code == OK and (corrected > DEGRADED_CORRECTED_KATZ or higuchi > DEGRADED_HIGUCHI):
        code = FAR_ABOVE_TWO
    summary[KATZ], summary[CORRECTED], summary[HIGUCHI] = katz, corrected, higuchi
    summary[CODE], summary[COVERAGE], summary[FLAT_SHARE] = code, coverage, flat
    for i in range(INDICES):
        if is_invalid(code) or math.isnan(summary[i]):
            summary[i] = summary[INDICES + i] = math.nan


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

"""Linear DFA of every block of every size, at O(1) work a sample and size, by additions alone.

For a block size n the stream is cut into chunks of n samples. A block is then the tail of one chunk and the
head of the next, and its profile is anchored where they meet. The head's moments grow as samples come; the
tails' are laid down in one backward pass when a chunk is complete. Nothing is ever subtracted from a running
sum, so a spike or a gap is forgotten exactly when it leaves a block.

The powers of F² are summed in cells, one for each hop, and a window is a run of whole cells. Those form a
two-stack queue: the older cells hold sums up to `split`, and `newer` totals the closed ones after it.
"""

import numpy as np

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import allocating_kernel, allocating_summing_kernel
from monitor.fractal.flatness import HELD_SHARE, flat_floor

Q_STEPS = 10  # q runs from -Q_STEPS / 2 to Q_STEPS / 2 by 0.5
# A cell: the sum of F^q for each q (of ln F at q = 0), then the counts of blocks.
USED, FLAT, MISSING = range(2 * Q_STEPS + 1, 2 * Q_STEPS + 4)
CELL = MISSING + 1
# A head or a tail: sums of y, t·y and y² over its profile, its held samples, and its squared steps. The
# chunk's own samples and steps wait beside the tails; the head keeps its last y and the anchor's value.
_Y, _TY, _YY, _HELD, _STEPS, _SAMPLE, _STEP = range(7)
_PROFILE, _ANCHOR = _SAMPLE, _STEP
MOMENTS = 7

_TILE = 512
_LINE_BENDS = 3  # five samples on a line fill the smallest block, whose first sample does not count
_LATE = 6  # samples of a held stretch that pass before its steps say so
_SMALLEST, _LARGEST = 1e-110, 1e110  # of F²: beyond these its powers leave the range of a float


@allocating_kernel
def _lay_tails(chunk: Floats, anchor: float) -> None:
    """Row j gets the moments of the samples from j to the chunk's end, at t = j - n to -1."""
    n = len(chunk)
    y = sum_y = sum_ty = sum_yy = held = steps = 0.0
    for j in range(n - 1, -1, -1):
        sample, step = chunk[j, _SAMPLE], chunk[j, _STEP]
        sum_y += y
        sum_ty += (j - n) * y
        sum_yy += y * y + 0.0 * sample  # a block's first sample shifts its whole profile, but may be missing
        held += step == np.inf
        steps += step * step if step < np.inf else 0.0
        chunk[j, _Y], chunk[j, _TY], chunk[j, _YY] = sum_y, sum_ty, sum_yy
        chunk[j, _HELD], chunk[j, _STEPS] = held, steps
        y -= sample - anchor


@allocating_kernel
def _unreported(values: Floats, steps: Floats, recent: Floats) -> Floats:
    """At each sample, how many of those before it were held although their steps could not yet say so.

    At maximal overlap some block lies just there. Where a signal has a step, the floor bounds the harm.
    """
    late = np.zeros(len(values))
    last, slope, run = recent[0], recent[1], recent[2]
    for i in range(len(values)):
        change = values[i] - last
        run = run + 1 if abs(change - slope) <= 1e-3 * abs(slope) else 0.0
        last, slope = values[i], change
        if steps[i] == np.inf or (steps[i] == 0 and run >= _LINE_BENDS):
            late[i] = _LATE
    recent[0], recent[1], recent[2] = last, slope, run
    return late


# Reordering the sums lets them vectorise; only finite, positive numbers come here.
@allocating_summing_kernel
def _add_powers(work: Floats, count: int, cell: Floats) -> None:
    """Add the powers of the first `count` values of F² in work[0]."""
    root, inverse, up, down = work[0], work[1], work[2], work[3]
    for i in range(count):
        root[i] = np.sqrt(np.sqrt(root[i]))
        inverse[i] = 1.0 / root[i]
        up[i] = down[i] = 1.0
    for k in range(1, Q_STEPS + 1):
        above = below = 0.0
        for i in range(count):
            up[i] *= root[i]
            down[i] *= inverse[i]
            above += up[i]
            below += down[i]
        cell[Q_STEPS + k] += above
        cell[Q_STEPS - k] += below
    for first in range(0, count, 8):  # one logarithm serves eight
        product = 1.0
        for i in range(first, min(first + 8, count)):
            product *= root[i]
        cell[Q_STEPS] += 2 * np.log(product)
    cell[USED] += count


@allocating_kernel
def _add_blocks(
    values: Floats,
    steps: Floats,
    late: Floats,
    position: int,
    chunk: Floats,
    head: Floats,
    work: Floats,
    cell: Floats,
) -> None:
    """Add to `cell` the block that ends at each of up to _TILE samples, the first of them at `position`."""
    n = len(chunk)
    j = position % n
    sum_y, sum_ty, sum_yy, held, squares = head[_Y], head[_TY], head[_YY], head[_HELD], head[_STEPS]
    y, anchor = head[_PROFILE], head[_ANCHOR]
    per_sample, per_spread = 1.0 / n, 12.0 / (n * (n * n - 1.0))
    floor_by_step, floor_by_size = flat_floor(n, 1, 1.0, 0.0), flat_floor(n, 1, 0.0, 1.0)
    used = flat = 0
    for i in range(len(values)):
        sample, step = values[i], steps[i]
        if j == 0:
            anchor = sample
            _lay_tails(chunk, anchor)
            y = sum_y = sum_ty = sum_yy = held = squares = 0.0
        chunk[j, _SAMPLE], chunk[j, _STEP] = sample, step
        y += sample - anchor
        sum_y += y
        sum_ty += j * y
        sum_yy += y * y
        held += step == np.inf
        squares += step * step if step < np.inf else 0.0
        j += 1
        all_y, all_ty, all_yy, all_held, all_squares = sum_y, sum_ty, sum_yy, held, squares
        if j < n:
            all_y += chunk[j, _Y]
            all_ty += chunk[j, _TY]
            all_yy += chunk[j, _YY]
            all_held += chunk[j, _HELD]
            all_squares += chunk[j, _STEPS]
        tilt = all_ty - (j - 0.5 * (n + 1)) * all_y
        variance = (all_yy - all_y * all_y * per_sample - tilt * tilt * per_spread) * per_sample
        if j == n:
            j = 0
        if not abs(variance) < _LARGEST:
            continue
        floor = floor_by_step * all_squares / (n - all_held) + floor_by_size * anchor * anchor
        if all_held + late[i] <= HELD_SHARE * n and variance > floor and variance > _SMALLEST:
            work[0, used] = variance
            used += 1
        else:
            flat += 1
    head[_Y], head[_TY], head[_YY], head[_HELD], head[_STEPS] = sum_y, sum_ty, sum_yy, held, squares
    head[_PROFILE], head[_ANCHOR] = y, anchor
    cell[FLAT] += flat
    cell[MISSING] += len(values) - used - flat
    _add_powers(work, used, cell)


@allocating_kernel
def advance(
    values: Floats,
    steps: Floats,
    position: int,
    start: int,
    window: int,
    hop: int,
    sizes: Integers,
    recent: Floats,
    chunks: Floats,
    heads: Floats,
    cells: Floats,
    newer: Floats,
    splits: Integers,
    totals: Floats,
) -> None:
    """Take samples that cross no multiple of `hop`. If they end on one, put the window's sums in `totals`."""
    work = np.empty((4, min(len(values), _TILE)))
    late = _unreported(values, steps, recent)
    unwanted = np.zeros(CELL)
    ring = cells.shape[1]
    end = position + len(values)
    oldest = position // hop + 1  # the first cell of the coming window
    offset = 0
    for s in range(len(sizes)):
        n = sizes[s]
        chunk = chunks[offset : offset + n]
        offset += n
        at = position
        while at < end:
            # The block that ends with sample `at` lies in the windows up to number `key`.
            key, into = divmod(at + 1 - n + window, hop)
            stop = min(end, at + hop - into, at + _TILE)
            if into == 0:
                for c in range(CELL):
                    if key - 1 >= splits[s]:
                        newer[s, c] += cells[s, (key - 1) % ring, c]
                    cells[s, key % ring, c] = 0.0
            whole_from = start + n - 1
            if at < whole_from:
                stop = min(stop, whole_from)
            cell = cells[s, key % ring] if at >= whole_from else unwanted
            piece = slice(at - position, stop - position)
            _add_blocks(values[piece], steps[piece], late[piece], at, chunk, heads[s], work, cell)
            at = stop
        if end % hop:
            continue
        newest = (end - n + window) // hop
        if oldest > splits[s]:
            splits[s] = newest
            for c in range(CELL):
                newer[s, c] = 0.0
            for key in range(newest - 2, oldest - 1, -1):
                for c in range(CELL):
                    cells[s, key % ring, c] += cells[s, (key + 1) % ring, c]
        for c in range(CELL):
            older = cells[s, oldest % ring, c] if oldest < splits[s] else 0.0
            totals[s, c] = older + newer[s, c] + cells[s, newest % ring, c]

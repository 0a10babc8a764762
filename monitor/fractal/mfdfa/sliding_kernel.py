"""The compiled update of `SlidingMFDFA`.

Each F² is computed once, when its segment ends. The segments of a scale that will leave the window at the
same hop share a pane, which is one row of power sums. The panes form a queue of two stacks in one ring: each
in the older stack also holds all the later ones of that stack, and one more row holds the whole newer stack.
The window is thus the join of three rows, and nothing is ever subtracted.
"""

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel
from monitor.fractal.mfdfa.power_sums import clear, fluctuations, join, single
from monitor.fractal.mfdfa.segments import segment_variance
from monitor.fractal.mfdfa.settings import SEGMENTS_AT_LARGEST_SCALE
from monitor.fractal.mfdfa.spectrum import fit_spectrum
from monitor.fractal.resolution import track

# The stream's settings, then positions in it. ORIGIN is that of the first sample in the buffer, and the
# resolution has not changed after STEADY_FROM.
WINDOW, HOP, ORDER, NEGATIVES, ADDED, FIRST_READING, START, POSITION, ORIGIN, STEADY_FROM = range(10)
# One row a scale. Its panes are CAPACITY rows from RING on, and the row before is the newer stack's total.
# Panes are numbered from the first ever: the older stack is [OLDEST, SPLIT), the newer [SPLIT, NEXT).
# OPEN is the row of the newest pane, which still takes segments and is not yet in the total.
SCALE, STRIDE, BASIS, RING, CAPACITY, SEGMENT_END, OLDEST, SPLIT, NEXT, OPEN, CHANGED, QUEUE_FIELDS = range(
    12
)
# Rows of the pane table before the rings.
SEGMENT_ROW, WINDOW_ROW, SCRATCH_ROWS = range(3)


@kernel
def advance(
    values: Floats,
    steps: Floats,
    sheets: Floats,
    summaries: Floats,
    stream: Integers,
    buffer: Floats,
    tracker: Floats,
    queues: Integers,
    panes: Floats,
    leaves_at: Integers,
    curves: Floats,
    bases: Floats,
    log_scales: Floats,
    q: Floats,
    gaps: Floats,
) -> None:
    """Take in `values`, and write a sheet and a summary for each reading due.

    One step may stand for all the values; with none, the steps are inferred.
    """
    samples, sample_steps, profile = buffer[0], buffer[1], buffer[2]
    window, hop, order, negatives = stream[WINDOW], stream[HOP], stream[ORDER], stream[NEGATIVES]
    segment = panes[SEGMENT_ROW]
    infer = len(steps) == 0
    taken, readings = 0, 0
    while taken < len(values):
        held = stream[POSITION] - stream[ORIGIN]
        if held == len(samples):  # keep what the longest segment may still need
            kept = queues[-1, SCALE]
            for i in range(kept):
                samples[i] = samples[held - kept + i]
                sample_steps[i] = sample_steps[held - kept + i]
            stream[ORIGIN] += held - kept
            held = kept
        count = min(len(values) - taken, len(samples) - held, hop - stream[POSITION] % hop)
        new_values, new_samples = values[taken : taken + count], samples[held:]
        new_steps = sample_steps[held : held + count]
        for i in range(count):
            new_samples[i] = new_values[i]
        if infer:
            track(new_values, tracker, infer, new_steps)
        else:
            for i in range(count):
                new_steps[i] = steps[taken + i if len(steps) > 1 else 0]
        last_step = sample_steps[held - 1]
        for i in range(count):
            if new_steps[i] != last_step:
                last_step, stream[STEADY_FROM] = new_steps[i], stream[POSITION] + i
        taken += count
        stream[POSITION] += count
        position = stream[POSITION]

        for k in range(len(queues)):
            while queues[k, SEGMENT_END] <= position:
                queue = queues[k]
                stop = queue[SEGMENT_END] - stream[ORIGIN]
                start = stop - queue[SCALE]
                steady = stream[ORIGIN] + start >= stream[STEADY_FROM]
                its_steps = sample_steps[start : start + 1 if steady else stop]
                basis = bases[queue[BASIS] :]
                single(segment, segment_variance(samples[start:stop], its_steps, basis, order, profile))
                expiry = stream[ORIGIN] + start + window  # the last position whose window holds the segment
                if queue[NEXT] == queue[SPLIT] or expiry >= leaves_at[queue[OPEN]]:
                    if queue[NEXT] > queue[SPLIT]:
                        join(panes[queue[RING] - 1], panes[queue[OPEN]], gaps, negatives)
                    queue[OPEN] = queue[RING] + queue[NEXT] % queue[CAPACITY]
                    queue[NEXT] += 1
                    leaves_at[queue[OPEN]] = (expiry // hop + 1) * hop
                    clear(panes[queue[OPEN]])
                join(panes[queue[OPEN]], segment, gaps, negatives)
                queue[SEGMENT_END] += queue[STRIDE]
                queue[CHANGED] = 1

        if position % hop == 0:
            _slide(stream, queues, panes, leaves_at, curves, q, gaps)
            if position >= stream[FIRST_READING]:
                arrived = position - stream[START]
                tried = len(queues)
                while (
                    arrived < window
                    and tried
                    and queues[tried - 1, SCALE] * SEGMENTS_AT_LARGEST_SCALE > arrived
                ):
                    tried -= 1
                fit_spectrum(
                    curves, log_scales, tried, q, stream[ADDED], sheets[readings], summaries[readings]
                )
                readings += 1


@kernel
def _slide(
    stream: Integers,
    queues: Integers,
    panes: Floats,
    leaves_at: Integers,
    curves: Floats,
    q: Floats,
    gaps: Floats,
) -> None:
    """Drop the panes that have left the window, and renew Fq at the scales whose segments have changed."""
    position, negatives = stream[POSITION], stream[NEGATIVES]
    for k in range(len(queues)):
        ring, capacity = queues[k, RING], queues[k, CAPACITY]
        while (
            queues[k, OLDEST] < queues[k, NEXT] and leaves_at[ring + queues[k, OLDEST] % capacity] <= position
        ):
            if queues[k, OLDEST] == queues[k, SPLIT]:  # the newer stack becomes the older
                for pane in range(queues[k, NEXT] - 2, queues[k, OLDEST], -1):
                    join(panes[ring + pane % capacity], panes[ring + (pane + 1) % capacity], gaps, negatives)
                queues[k, SPLIT] = queues[k, NEXT]
                clear(panes[ring - 1])
            queues[k, OLDEST] += 1
            queues[k, CHANGED] = 1
        if queues[k, CHANGED]:
            queues[k, CHANGED] = 0
            total = panes[WINDOW_ROW]
            clear(total)
            join(total, panes[ring - 1], gaps, negatives)
            if queues[k, SPLIT] < queues[k, NEXT]:
                join(total, panes[queues[k, OPEN]], gaps, negatives)
            if queues[k, OLDEST] < queues[k, SPLIT]:
                join(total, panes[ring + queues[k, OLDEST] % capacity], gaps, negatives)
            fluctuations(total, q, stream[ADDED], curves[k])

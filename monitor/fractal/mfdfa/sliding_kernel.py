"""The compiled update of `MFDFABank`.

Each segment's ln F is computed once and kept in a ring. The stream is cut into stretches, 16 to a window, and
a window is its 15 whole stretches (the core), a tail before them and the newest samples after. When the core
moves on, three things are renewed: the power sums of its stretches, which give the standard errors; the body,
which is their union; and the sums of ever longer ends of the tail. A new segment goes to the open stretch
after the core or, if it began before that, to the body. A reading joins those two to what is left of the
tail, so nothing is ever subtracted.
"""

import math

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import inlined_kernel, kernel
from monitor.fractal.mfdfa.errors import jackknife
from monitor.fractal.mfdfa.fitting import SPARE, STRETCHES, Fit, fit_spectrum, write_sheet
from monitor.fractal.mfdfa.power_sums import add_segments, clear, copy, join, prefetch, write_curve
from monitor.fractal.mfdfa.segments import segment_variance
from monitor.fractal.mfdfa.settings import SEGMENTS_AT_LARGEST_SCALE
from monitor.fractal.resolution import track

_SCALES_AHEAD = 3
TAIL_STEP = 4  # segments from one sum of the tail to the next

# The stream's settings, then its place. ORIGIN is the position of the first sample in the buffer. At the last
# reading, NEWEST was the stretch after the core, and TRIED scales were fitted.
WINDOW, HOP, ORDER, ASKED, HURST_COLUMN, EVENT_COLUMN = range(6)
START, POSITION, ORIGIN, NEXT_READING, NEWEST, TRIED = range(6, 12)
# The plan has a column a scale. BASIS, RING and TAIL are where its part of those tables begins. The other
# rows number segments from position 0: [MEASURE, MEASURED) are new; [FIRST, STOP) are in the window, and
# [CORE_FIRST, CORE_STOP) in the core; the open stretch begins with OPEN. The OLD rows are from the reading
# before, and SUMMED is where the segments begin that neither the body nor the open stretch has yet.
SCALE, STRIDE, BASIS, RING, MASK, TAIL, MEASURE, MEASURED = range(8)
FIRST, STOP, CORE_FIRST, CORE_STOP, OLD_FIRST, OLD_STOP, OLD_CORE_STOP, OPEN, SUMMED, PLAN_ROWS = range(8, 18)


@kernel
def advance(
    values: Floats,
    steps: Floats,
    summaries: Floats,
    sheets: Floats,
    stream: Integers,
    plan: Integers,
    log_scales: Floats,
    moments: Floats,
    level_step: float,
    bases: Floats,
    profile: Floats,
    scratch: Floats,
    buffers: Floats,
    trackers: Floats,
    steady_from: Integers,
    logs: Floats,
    stretches: Floats,
    bodies: Floats,
    tails: Floats,
    curves: Floats,
    spreads: Floats,
) -> None:
    """Take in `values`, and write a summary for each channel and reading due, and a sheet if there are any.

    One step may stand for all of a channel's values; with none, the steps are inferred.
    """
    fit = Fit(
        plan[SCALE],
        log_scales,
        moments,
        stream[ASKED],
        stream[HURST_COLUMN],
        stream[WINDOW],
        stream[EVENT_COLUMN],
    )
    room, longest = buffers.shape[2], plan[SCALE, -1]
    taken, reading = 0, 0
    while taken < values.shape[1]:
        held = stream[POSITION] - stream[ORIGIN]
        count = min(values.shape[1] - taken, room - held, stream[NEXT_READING] - stream[POSITION])
        position = stream[POSITION] + count
        due, full = position == stream[NEXT_READING], held + count == room
        if due or full:  # till then the samples only wait, which spares the cache
            _plan_segments(stream, plan, position)
        last_newest, last_tried = stream[NEWEST], stream[TRIED]
        if due:
            _plan_reading(stream, plan, position)
        newest, tried, filled = stream[NEWEST], stream[TRIED], (position - stream[START]) / stream[WINDOW]

        for c in range(len(values)):
            its_steps = steps[c][taken : taken + count] if steps.shape[1] > 1 else steps[c]
            changed = _take(values[c][taken : taken + count], its_steps, trackers[c], buffers[c], held)
            if changed >= 0:
                steady_from[c] = stream[POSITION] + changed
            for k in range(plan.shape[1] if due or full else 0):
                if due:
                    _fetch_ahead(
                        stream, plan, k, buffers[c, 0], logs[c], stretches[c], bodies[c], tails[c], curves[c]
                    )
                _measure(stream, plan, k, bases, profile, buffers[c], steady_from[c], logs[c])
            if due or full:
                _take_logarithms(plan, logs[c])
            if full:  # keep what the longest segment may still need
                _move_to_front(buffers[c, 0], longest)
                _move_to_front(buffers[c, 1], longest)
            if not due:
                continue
            if newest != last_newest:
                _move_core(
                    stream, plan, last_newest, moments, level_step, logs[c], stretches[c], bodies[c], tails[c]
                )
            if newest != last_newest or tried != last_tried:
                jackknife(stretches[c], newest + 1, STRETCHES - 1, tried, fit, scratch, spreads[c])
            total = scratch[SPARE][: curves.shape[2]]
            sums = stretches[c], bodies[c], tails[c]
            _renew_curves(stream, plan, moments, level_step, logs[c], *sums, total, curves[c])
            fit_spectrum(curves[c], spreads[c], tried, filled, fit, scratch, summaries[c, reading])
            if sheets.shape[1]:
                write_sheet(curves[c], tried, summaries[c, reading], fit, scratch, sheets[c, reading])

        taken, stream[POSITION] = taken + count, position
        if full:
            stream[ORIGIN] = position - longest
        if due:
            reading += 1
            stream[NEXT_READING] += stream[HOP]


@kernel
def _take(values: Floats, steps: Floats, tracker: Floats, buffer: Floats, held: int) -> int:
    """Put samples and their steps in the buffer. Returns the last of them where the step changed, or -1."""
    samples, new_steps = buffer[0][held:], buffer[1][held : held + len(values)]
    for i in range(len(values)):
        samples[i] = values[i]
    if len(steps) == 0:
        track(values, tracker, len(steps) == 0, new_steps)
    elif len(steps) == 1:
        for i in range(len(values)):
            new_steps[i] = steps[0]
    else:
        for i in range(len(values)):
            new_steps[i] = steps[i]
    before, changes = buffer[1, held - 1], 0
    for i in range(len(values)):
        changes += new_steps[i] != before
    if changes == 0:
        return -1
    last = len(values) - 1
    while last > 0 and new_steps[last - 1] == new_steps[last]:
        last -= 1
    return last


@kernel
def _move_to_front(row: Floats, count: int) -> None:
    end = row[len(row) - count :]
    for i in range(count):
        row[i] = end[i]


@kernel
def _plan_segments(stream: Integers, plan: Integers, position: int) -> None:
    """Note the segments that have ended, less any that lie before the next reading's window."""
    begin = max(stream[NEXT_READING] - stream[WINDOW], stream[START])
    for k in range(plan.shape[1]):
        stride = plan[STRIDE, k]
        plan[MEASURE, k] = plan[MEASURED, k]
        if plan[MEASURE, k] * stride < begin:
            plan[MEASURE, k] = -(-begin // stride)
        plan[MEASURED, k] = max(plan[MEASURE, k], (position - plan[SCALE, k]) // stride + 1)


@kernel
def _plan_reading(stream: Integers, plan: Integers, position: int) -> None:
    window, arrived = stream[WINDOW], position - stream[START]
    newest, tried = position * STRETCHES // window, 0
    for k in range(plan.shape[1]):
        scale, stride = plan[SCALE, k], plan[STRIDE, k]
        tried += arrived >= window or scale * SEGMENTS_AT_LARGEST_SCALE <= arrived
        plan[OLD_FIRST, k], plan[OLD_STOP, k] = plan[FIRST, k], plan[STOP, k]
        plan[FIRST, k], plan[STOP, k] = -(-(position - min(window, arrived)) // stride), plan[MEASURED, k]
        plan[SUMMED, k] = plan[OLD_STOP, k]
        if newest != stream[NEWEST]:
            plan[OLD_CORE_STOP, k] = plan[CORE_STOP, k]
            plan[CORE_FIRST, k] = _first_segment(stream, newest - STRETCHES + 1, stride)
            ended = (-(-newest * window // STRETCHES) - scale) // stride + 1
            plan[CORE_STOP, k] = max(plan[CORE_FIRST, k], ended)
            plan[OPEN, k] = _first_segment(stream, newest, stride)
            plan[OLD_FIRST, k], plan[SUMMED, k] = -1, plan[CORE_STOP, k]  # the body starts afresh
    stream[NEWEST], stream[TRIED] = newest, tried


@kernel
def _first_segment(stream: Integers, stretch: int, stride: int) -> int:
    """The first that starts in a stretch or after it."""
    return int(-(-max(-(-stretch * stream[WINDOW] // STRETCHES), stream[START]) // stride))


@inlined_kernel
def _fetch_ahead(
    stream: Integers,
    plan: Integers,
    k: int,
    samples: Floats,
    logs: Floats,
    stretches: Floats,
    bodies: Floats,
    tails: Floats,
    curves: Floats,
) -> None:
    """A bank outgrows the processor's cache. So while a scale is measured, fetch its sums, and the samples
    of the new segments that are a few scales longer."""
    later = k + _SCALES_AHEAD
    if later < plan.shape[1] and plan[MEASURE, later] < plan[MEASURED, later]:
        start = plan[MEASURE, later] * plan[STRIDE, later] - stream[ORIGIN]
        prefetch(samples[start : start + plan[STRIDE, later]])
    prefetch(curves[k])
    if plan[FIRST, k] != plan[OLD_FIRST, k] or plan[STOP, k] != plan[OLD_STOP, k]:
        lanes.prefetch(logs, plan[RING, k] + (plan[FIRST, k] & plan[MASK, k]))
        prefetch(bodies[k])
        prefetch(tails[plan[TAIL, k] + (plan[CORE_FIRST, k] - plan[FIRST, k]) // TAIL_STEP])
        prefetch(stretches[k, stream[NEWEST] % STRETCHES])


@inlined_kernel
def _measure(
    stream: Integers,
    plan: Integers,
    k: int,
    bases: Floats,
    profile: Floats,
    buffer: Floats,
    steady_from: int,
    logs: Floats,
) -> None:
    """Put F² of each new segment of a scale in its ring. The step has not changed after `steady_from`."""
    samples, steps, origin, order = buffer[0], buffer[1], stream[ORIGIN], stream[ORDER]
    scale, stride, mask = plan[SCALE, k], plan[STRIDE, k], plan[MASK, k]
    basis, ring = bases[plan[BASIS, k] :], logs[plan[RING, k] :]
    for segment in range(plan[MEASURE, k], plan[MEASURED, k]):
        start = segment * stride
        ring[np.uint64(segment & mask)] = segment_variance(
            samples, steps, start - origin, scale, start >= steady_from, basis, order, profile
        )


@kernel
def _take_logarithms(plan: Integers, logs: Floats) -> None:
    """Turn the new F² into ln F. Done while measuring, each would wait for its segment."""
    for k in range(plan.shape[1]):
        ring, mask = logs[plan[RING, k] :], plan[MASK, k]
        for segment in range(plan[MEASURE, k], plan[MEASURED, k]):
            ring[np.uint64(segment & mask)] = 0.5 * math.log(ring[np.uint64(segment & mask)])


@kernel
def _move_core(
    stream: Integers,
    plan: Integers,
    last_newest: int,
    moments: Floats,
    level_step: float,
    logs: Floats,
    stretches: Floats,
    bodies: Floats,
    tails: Floats,
) -> None:
    """Add the segments that have joined the core to their stretches, and renew the body and the tail."""
    newest = stream[NEWEST]
    for k in range(plan.shape[1]):
        ring, mask, stride, body = logs[plan[RING, k] :], plan[MASK, k], plan[STRIDE, k], bodies[k]
        unfinished = last_newest - 1 - plan[SCALE, k] * STRETCHES // stream[WINDOW] - 1
        prefetch(stretches[min(k + 1, len(stretches) - 1)])
        clear(body)
        clear(stretches[k, newest % STRETCHES])
        for stretch in range(newest - STRETCHES + 1, newest):
            row = stretches[k, stretch % STRETCHES]
            if stretch > last_newest:
                clear(row)
            if stretch >= unfinished:
                held = plan[OLD_STOP if stretch == last_newest else OLD_CORE_STOP, k]
                first = max(_first_segment(stream, stretch, stride), held)
                stop = min(_first_segment(stream, stretch + 1, stride), plan[CORE_STOP, k])
                add_segments(row, ring, first, stop, mask, moments, level_step)
            join(body, body, row, moments)
        if _outlasts_core(stream, plan[SCALE, k]):
            continue
        for i in range(1, (plan[CORE_FIRST, k] - plan[FIRST, k]) // TAIL_STEP + 1):
            row, first = tails[plan[TAIL, k] + i], plan[CORE_FIRST, k] - i * TAIL_STEP
            copy(row, tails[plan[TAIL, k] + i - 1])
            add_segments(row, ring, first, first + TAIL_STEP, mask, moments, level_step)


@kernel
def _outlasts_core(stream: Integers, scale: int) -> bool:
    """Whether a segment from the tail may end after the core. Such a scale has few, and is summed afresh."""
    return bool((scale + 1) * STRETCHES > stream[WINDOW] * (STRETCHES - 1))


@kernel
def _renew_curves(
    stream: Integers,
    plan: Integers,
    moments: Floats,
    level_step: float,
    logs: Floats,
    stretches: Floats,
    bodies: Floats,
    tails: Floats,
    total: Floats,
    curves: Floats,
) -> None:
    """Renew ln Fq at the scales whose segments have changed."""
    for k in range(plan.shape[1]):
        first, stop = plan[FIRST, k], plan[STOP, k]
        if first == plan[OLD_FIRST, k] and stop == plan[OLD_STOP, k]:
            continue
        ring, mask = logs[plan[RING, k] :], plan[MASK, k]
        opened, fresh, split = stretches[k, stream[NEWEST] % STRETCHES], plan[SUMMED, k], plan[OPEN, k]
        add_segments(opened, ring, max(fresh, split), stop, mask, moments, level_step)
        if _outlasts_core(stream, plan[SCALE, k]):
            clear(total)
        else:
            add_segments(bodies[k], ring, fresh, min(split, stop), mask, moments, level_step)
            join(total, bodies[k], opened, moments)
            summed = (plan[CORE_FIRST, k] - first) // TAIL_STEP
            stop = plan[CORE_FIRST, k] - summed * TAIL_STEP
            if summed:
                join(total, total, tails[plan[TAIL, k] + summed], moments)
        add_segments(total, ring, first, stop, mask, moments, level_step)
        write_curve(total, moments, curves[k])

"""The checks of a waveform together, a frame at a time.

A frame is judged by the marks that it has when it is complete. So no check may run ahead of it, or the marks
that later samples leave behind them would count or not according to where a block ends.
"""

from monitor.fractal.compiled import kernel
from monitor.stages.quality.activity import Basis, Checks, first_frame, judge_frame
from monitor.stages.quality.held import Lengths, find_held, has_limit
from monitor.stages.quality.plateaus import find_plateaus
from monitor.stages.quality.reasons import Codes
from streams.messages import Floats


@kernel
def check_frames(
    lines: Floats,
    codes: Codes,
    held: Floats,
    plateaus: Floats,
    activity: Floats,
    lengths: Lengths,
    basis: Basis,
    checks: Checks,
    scratch: Floats,
) -> None:
    """`held`, `plateaus` and `activity` are the states of those checks.

    It allocates nothing, so it and its parts do without counting references, which costs more than a frame.
    """
    length, end = basis[2].shape[1], lines.shape[1]
    for channel in range(len(lines)):
        line, code, done = lines[channel], codes[channel], lengths.reach
        for start in range(first_frame(activity[channel], done, end, length), end, length):
            stop = min(start + length, end)
            find_held(line, code, done, stop, held[channel], lengths)
            done = stop
            if stop < start + length:
                break
            if checks.eeg and lengths.memory and not has_limit(held[channel]):
                find_plateaus(line, code, start, stop, plateaus[channel], lengths.margin, lengths.memory)
            judge_frame(line, code, start, activity[channel], basis, checks, scratch)

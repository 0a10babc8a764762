"""The kinds of artefact, and how the checks mark them.

Every check works on a line of samples, one row a channel: the `delay` samples that are held back, then the
new ones. It writes into `codes`, of the same shape, and may reach back as far as its own delay.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.fractal.compiled import inner_kernel

Codes = NDArray[np.uint8]

# Where two checks mark one sample, the later of these names it.
CLEAN, HUM, OPEN_INPUT, BURST, NO_SIGNAL, FLAT, LONG_FLAT, CLIPPING = range(8)
REASONS = ("", "mains hum", "open input", "burst", "no signal", "flat signal", "flat signal", "clipping")
# A long flat stretch is kept, so that the methods see it and say that the signal is flat.
LEFT_OUT = np.isin(np.arange(len(REASONS)), (BURST, NO_SIGNAL, FLAT, CLIPPING))


@inner_kernel
def mark(codes: Codes, start: int, stop: int, code: int) -> None:
    for i in range(max(start, 0), stop):
        codes[i] = max(codes[i], code)

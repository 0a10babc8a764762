"""The one array type that the stages' kernels are compiled for."""

import numpy as np
from numpy.typing import ArrayLike

from streams.errors import InputError
from streams.messages import Floats


def as_samples(values: ArrayLike) -> Floats:
    """`values` as contiguous, writable float64, copied only if need be. No stage writes to it."""
    samples = np.ascontiguousarray(values, np.float64)
    if samples.ndim != 1:
        raise InputError(f"samples must be one-dimensional, not of shape {samples.shape}: pass one channel")
    return samples if samples.flags.carray else samples.copy()

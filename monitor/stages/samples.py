"""The one array type that the stages' kernels take."""

import numpy as np
from numpy.typing import ArrayLike

from streams.errors import InputError
from streams.messages import Floats


def as_samples(values: ArrayLike) -> Floats:
    """`values` as contiguous, writable float64, copied only if need be. No stage writes to it."""
    samples = values if type(values) is np.ndarray and values.dtype == np.float64 else _converted(values)
    if samples.ndim != 1:
        raise InputError(f"samples must be one-dimensional, not of shape {samples.shape}: pass one channel")
    return samples if samples.flags.carray else samples.copy()


def _converted(values: ArrayLike) -> Floats:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, _converted(values.data))
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples must be real numbers, with NaN for a missing one: {error}") from None
    raise InputError("samples must be real numbers, not complex ones")

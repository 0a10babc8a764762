"""Turning what a caller gives into what the kernels take, or into a clear error."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_FLOAT64 = np.dtype(np.float64)


def as_series(values: ArrayLike, name: str = "x") -> Floats:
    """Any real array-like as a contiguous, writable, 1-D float64 array; not a copy if it is one already.

    A single row or column counts as a series. None and masked entries become NaN.
    """
    if type(values) is np.ndarray and values.dtype is _FLOAT64 and values.ndim == 1:
        return values if values.flags.carray else values.copy()
    try:
        array = np.asarray(values)
        if values is None or array.dtype.kind not in "biufO":
            raise TypeError("it is None" if values is None else f"its type is {array.dtype}")
        series = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a sequence of real numbers ({error})") from None
    if sum(length > 1 for length in series.shape) > 1:
        raise ValueError(f"{name} must be one series, not an array of shape {series.shape}; pass one channel")
    if hasattr(values, "_mask") and isinstance(values, np.ma.MaskedArray):  # np.ma is imported on first use
        series[np.ma.getmaskarray(values)] = np.nan
    return series.reshape(-1)


def number_between(value: object, least: float, most: float) -> bool:
    """Whether a setting is a real number within two limits; NaN is not."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return False
    return bool(value <= most and not value < least)


def whole_number(value: Any, name: str, least: int) -> int:
    """A setting that counts something, checked."""
    if number_between(value, least, 2**53) and value == int(value):
        return int(value)
    raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")

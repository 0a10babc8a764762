from fractions import Fraction

import numpy as np
import pytest

from monitor.fractal.arrays import as_series, whole_number


@pytest.mark.parametrize(
    "values",
    [
        range(3),
        [0, 1.0, Fraction(2)],
        np.arange(3, dtype=">f8"),
        np.arange(3, dtype=np.uint8),
        np.arange(3.0)[:, None],
        np.array([2.0, 1, 0])[::-1],
        np.frombuffer(np.arange(3.0).tobytes()),
    ],
)
def test_any_real_array_like_suits_the_kernels(values):
    series = as_series(values)
    assert series.tolist() == [0, 1, 2] and series.dtype == np.float64 and series.flags.carray


def test_none_and_masked_entries_are_missing():
    for values in ([1, None], np.ma.masked_equal([1.0, 9.0], 9)):
        np.testing.assert_array_equal(as_series(values), [1, np.nan])


@pytest.mark.parametrize("values", [np.ones((2, 3)), [1j], ["1"], "text", [[1], [2, 3]], {1: 2}, None])
def test_the_rest_is_refused_by_name(values):
    with pytest.raises(ValueError, match="pressure must be"):
        as_series(values, "pressure")


def test_whole_numbers():
    assert [whole_number(value, "hop", 1) for value in (3, 3.0, np.int8(3))] == [3, 3, 3]
    for value in (0, 2.5, np.nan, np.inf, "3", True, None, 10**400):
        with pytest.raises(ValueError, match="hop must be"):
            whole_number(value, "hop", 1)

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import fracmon
from streams.noise import fgn

X = fgn(2048, 0.7)
Q = np.arange(-5.0, 6)
# How each is made, and a column of its table with the numbers that it must hold.
RESULTS = {
    "mfdfa": (lambda: fracmon.mfdfa(X), "f", lambda r: r.f),
    "dimensions": (
        lambda: fracmon.SlidingDimensions(2048, 2048).push(X)[0],
        "error",
        lambda r: [r.katz_se, r.katz_corrected_se, r.higuchi_se],
    ),
    "wtmm": (lambda: fracmon.wtmm(X), "d", lambda r: r.d),
    "multiscale": (lambda: fracmon.multiscale_dfa(X), "alpha", lambda r: r.alpha.ravel()),
    "window": (lambda: fracmon.SlidingMultiscale(2048, 2048).push(X)[0], "fq", lambda r: r.fq.ravel()),
    "cascade": (lambda: fracmon.fit_cascade(Q, 1 - np.tanh(Q) / 9), "value", lambda r: r[:2]),
    "variogram": (lambda: fracmon.variogram(X), "g", lambda r: r[1]),
}


@pytest.mark.parametrize(("make", "column", "expected"), RESULTS.values(), ids=RESULTS)
def test_a_result_shows_itself_briefly_as_a_table_and_as_a_plot(make, column, expected):
    result = make()
    assert repr(result).startswith(type(result).__name__) and len(repr(result)) < 120
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    np.testing.assert_array_equal(result.to_frame()[column], expected(result))
    ax = Figure().subplots()
    assert result.plot(ax) is ax and ax.lines and ax.get_ylabel()


def test_a_result_that_is_not_ok_says_why_in_its_repr_and_plot():
    result = fracmon.mfdfa(np.ones(1000))
    assert repr(result) == "MFDFAResult(hurst=nan, width=nan, state='invalid', reason='the signal is flat')"
    assert result.plot(Figure().subplots()).get_title() == "invalid: the signal is flat"

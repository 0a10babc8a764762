import numpy as np
from numba import njit

from monitor.fractal import lanes


@njit
def exp_and_log(x, y, out):
    for i in range(0, len(x), lanes.LANES):
        lanes.store(out[0], i, lanes.exp(lanes.load(x, i)))
        lanes.store(out[1], i, lanes.log(lanes.load(y, i)))


def test_exp_and_log_equal_numpy_over_their_whole_range():
    x = np.concatenate([np.linspace(-700, 700, 8000), np.linspace(-1, 1, 8000)])
    out = np.empty((2, len(x)))
    exp_and_log(x, np.exp(x), out)
    np.testing.assert_allclose(out, [np.exp(x), np.log(np.exp(x))], rtol=1e-15)

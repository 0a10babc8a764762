import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.stages.memory import Delay
from tests.monitor.stages.cuts import cuts


@given(st.integers(0, 70), cuts(300))
def test_a_delay_is_a_shift_however_the_samples_are_cut(samples, points):
    values, delay = np.arange(1.0, 601).reshape(2, 300), Delay(samples, 2)
    late = np.hstack([delay.push(part) for part in np.split(values, points, axis=1)])
    np.testing.assert_array_equal(late, np.hstack([np.zeros((2, samples)), values])[:, :300])

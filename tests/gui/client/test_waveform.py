import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gui.client.waveform import Samples
from streams.api.series import Trace


def trace(t, values, rate=100.0):
    return Trace(bed="b", series="x", stage="raw", t=t, rate=rate, times=None, values=list(values))


@given(st.lists(st.integers(1, 4999), unique=True, max_size=20))
def test_cutting_a_stream_into_other_traces_changes_nothing(cuts):
    values, t0 = np.arange(5000.0), 1.7e9
    held = Samples()
    for first, last in zip([0, *sorted(cuts)], [*sorted(cuts), 5000], strict=True):
        held = held.extended(trace(t0 + first / 100, values[first:last]))
    assert 3500 <= len(held.values) <= 3502
    np.testing.assert_array_equal(held.values, values[-len(held.values) :])


def test_a_jump_in_time_breaks_the_line_and_a_repeat_replaces_it():
    held = Samples().extended(trace(0, [1, None, 3])).extended(trace(1, [4, 5]))
    np.testing.assert_array_equal(held.values, [1, np.nan, 3, np.nan, 4, 5])
    again = held.extended(trace(1, [6, 7, 8]))
    np.testing.assert_array_equal(again.values, [1, np.nan, 3, np.nan, 6, 7, 8])
    assert (np.diff(again.t) > 0).all()


@given(st.integers(0, 2998), st.sampled_from([-50.0, 50.0]), st.floats(4, 100))
def test_reducing_keeps_a_spike_beside_a_gap_and_the_gap(place, spike, step):
    values = np.sin(np.arange(3000.0))
    values[place], values[place + 1] = spike, np.nan
    reduced = Samples(np.arange(3000.0), values).reduced(step)
    assert len(reduced.t) <= 2 * 3000 / step + 4
    assert abs(reduced.t[reduced.values == spike][0] - place) <= step
    assert abs(reduced.t[np.isnan(reduced.values)][0] - place) <= step + 1

from hypothesis import given
from hypothesis import strategies as st

from gui.plots.base import round_ticks
from gui.plots.time_axis import time_ticks
from streams.times import format_clock, local_datetime


@given(st.floats(-300, 300), st.floats(0.02, 500), st.floats(1, 12))
def test_an_axis_has_two_true_labels_at_least_and_no_more_than_fit(low, size, most):
    ticks = round_ticks(low, low + size, most)
    assert 2 <= len(ticks) <= max(most, 2) + 1
    for value, text in ticks:
        assert low - 1e-9 <= value <= low + size + 1e-9
        assert abs(float(text.replace("−", "-")) - value) < 1e-9


def test_a_day_is_labelled_in_round_local_hours_with_the_date_at_midnight():
    ticks = time_ticks(1_766_200_000, 1_766_286_400, 8)
    assert len(ticks) == 8
    for t, text in ticks:
        moment = local_datetime(t)
        assert (moment.hour % 3, moment.minute) == (0, 0)
        assert text == (f"{moment.hour:02}:00" if moment.hour else f"{moment.day} Dec")


def test_a_recording_without_a_date_shows_elapsed_time_from_zero():
    assert [text for _, text in time_ticks(-200, 700, 3)] == ["0:00:00", "0:05:00", "0:10:00"]
    assert format_clock(90_061.0) == "25:01:01"

from datetime import datetime

import pytest

from streams.errors import InputError
from streams.times import format_clock, format_length, parse_moment


def test_a_time_of_day_is_the_first_such_in_the_recording():
    start = datetime(2026, 3, 1, 22, 0, 0, 400_000).timestamp()
    end = start + 12 * 3600
    assert parse_moment("23:30", start, end) == datetime(2026, 3, 1, 23, 30).timestamp()
    assert parse_moment("3:15:20", start, end) == datetime(2026, 3, 2, 3, 15, 20).timestamp()
    assert parse_moment(format_clock(start, date=True), start, end) == start
    assert parse_moment("0:16:00", 900.0, 1200.0) == 960
    with pytest.raises(InputError, match="outside"):
        parse_moment("15:00", start, end)


def test_a_length_does_not_look_like_a_time_of_day():
    assert [format_length(s) for s in (3600, 270, 3599.7, 0.25)] == ["1 h", "4 min 30 s", "1 h", "0.25 s"]

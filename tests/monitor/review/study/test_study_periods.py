from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.review.study.periods import parse_period
from streams.errors import InputError
from tests.monitor.review.study.study_files import MemoryFile

START = datetime(2026, 2, 3, 20, 0).timestamp()
MARKS = [
    (100, "Tilt-up", 0),
    (400, "T0", 50),
    (500, "Initiate stand", 0),
    (900, "T0", 50),
    (2000, "dose=2", 0),
]
DAY = MemoryFile({"x": np.zeros(86_400)}, start=START, marks=MARKS)


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("0..300", [(0, 300)]),
        ("5 min-0.5h", [(300, 1800)]),
        ("..90s", [(0, 90)]),
        ("23h..end", [(82_800, 86_399)]),
        ("20:10-20:20:30", [(600, 1230)]),
        ("23:00..06:00", [(10_800, 36_000)]),
        ("10:00..12:00", [(50_400, 57_600)]),
        ("2026-02-03T21:00/2026-02-03T22:00", [(3600, 7200)]),
        ("2026-02-03T21:00-2026-02-03T22:00", [(3600, 7200)]),
        ("T0", [(400, 450), (900, 950)]),
        ("tilt-up", [(100, 400)]),
        ("stand", [(500, 900)]),
        ("stand..T0", [(500, 900)]),
        ("start..Tilt-up", [(0, 100)]),
        ("dose=2", [(2000, 86_399)]),
        ("rest = 10..20", [(10, 20)]),
    ],
)
def test_periods(text, spans):
    np.testing.assert_allclose(np.array(parse_period(text, DAY).spans) - START, spans, atol=0.01)


def test_a_name_is_kept_and_a_clock_without_a_date_counts_from_the_start():
    period = parse_period("rest=0:10..0:20", MemoryFile({"x": np.zeros(5000)}, start=900.0))
    assert (period.name, period.spans) == ("rest", [(1500, 2100)])


@pytest.mark.parametrize(
    ("text", "advice"),
    [("sleep", "'T0'"), ("300..100", "end after"), ("2d..3d", "lasts 24 h"), ("300", "range"), ("", "range")],
)
def test_bad_periods_say_what_to_do(text, advice):
    with pytest.raises(InputError, match=advice):
        parse_period(text, DAY)


@given(st.text("0123456789:.-/=hT ", max_size=24))
def test_any_text_gives_a_period_inside_the_file_or_a_plain_error(text):
    try:
        edges = np.ravel(parse_period(text, DAY).spans)
    except InputError:
        return
    assert np.all(np.diff([DAY.start - 1, *edges, DAY.end + 1]) > 0)

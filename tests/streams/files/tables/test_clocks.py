"""Dates and clock times, against the standard library's reading of them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streams.files import MissingOption
from streams.files.tables import text
from tests.streams.files.making import lines, noted, read_text

pytestmark = pytest.mark.usefixtures("warsaw")

MOMENTS = [datetime(2024, 7, 12, 23, 59) + timedelta(seconds=2 * i) for i in range(100)]
START = datetime(2024, 7, 12, 21, 59, tzinfo=UTC).timestamp()


def day_number(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def timed(folder, stamps, header="time", **options):
    stamps = list(stamps)
    return read_text(folder, lines(f"{header};HR", stamps, [70] * len(stamps), separator=";"), **options)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S+02:00", "%Y/%m/%d %H:%M:%S +0200",
        "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M:%S,000", "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %H:%M:%S", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "'[%H:%M:%S.000 %d/%m/%Y]'",
        "%Y-%m-%d %H:%M:%S CEST", "%d.%m.%Y;%H:%M:%S", "%Y%m%d;%H:%M:%S",
    ],
)  # fmt: skip
def test_written_dates(tmp_path, form):
    contents = timed(tmp_path, (m.strftime(form) for m in MOMENTS), "date;time" if ";" in form else "time")
    assert (contents.names, contents[0].rate) == (["HR"], 0.5)
    assert_allclose(contents[0].times, START + 2 * np.arange(100), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", lambda m: m.timestamp()),
        ("time", lambda m: int(m.timestamp() * 1e3)),
        ("ts", lambda m: int(m.timestamp() * 1e9)),
        ("time", lambda m: m.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")),
        (
            "time",
            lambda m: f"{m.month}/{m.day}/{m.year}" + f" {m.hour}:{m:%M:%S}" * (m.time() != m.min.time()),
        ),
        ("timestamp", lambda m: f"{day_number(m):.10f}"),
        ("date;time", lambda m: f"{int(day_number(m))};{m:%H:%M:%S}"),
        ("date;time", lambda m: f"{int(day_number(m))};{day_number(m) % 1:.10f}"),
        ("date;time", lambda m: f"{m:%Y-%m-%d}" * (m.second == 0) + f";{m:%H:%M:%S}"),
        ("time;elapsed", lambda m: f"{m:%Y-%m-%d %H:%M};{(m - MOMENTS[0]).seconds}"),
    ],
    ids=range(10),
)
def test_other_spellings_of_the_same_times(tmp_path, header, form):
    contents = timed(tmp_path, map(form, MOMENTS), header)
    assert (contents.names, contents[0].rate) == (["HR"], 0.5)
    assert_allclose(contents[0].times, START + 2 * np.arange(100), rtol=0, atol=1e-6)


@pytest.mark.parametrize("form", ["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.%f", "%M:%S.0"])
def test_clock_times_pass_midnight(tmp_path, form):
    assert_allclose(timed(tmp_path, (m.strftime(form) for m in MOMENTS))[0].times, 2 * np.arange(100))


def test_elapsed_time_as_pandas_writes_it(tmp_path):
    stamps = (f"{hour // 24} days {hour % 24:02}:00:00" for hour in range(60))
    assert_allclose(timed(tmp_path, stamps)[0].times, 3600 * np.arange(60))


def test_a_clock_runs_through_several_days(tmp_path):
    contents = timed(tmp_path, (f"{(MOMENTS[0] + timedelta(minutes=30 * i)):%H:%M}" for i in range(150)))
    assert_allclose(contents[0].times, 1800 * np.arange(150))
    assert noted(contents, "hh:mm")


@pytest.mark.parametrize("day", [(3, 31), (10, 27)])
@pytest.mark.parametrize("step", [10, 1800])
def test_local_times_run_on_when_the_clocks_change(tmp_path, monkeypatch, day, step):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", 3000)
    times = datetime(2024, *day).timestamp() + np.arange(0, 6 * 3600, step)
    assert_allclose(timed(tmp_path, map(datetime.fromtimestamp, times))[0].times, times, rtol=0)


def test_a_late_row_settles_day_and_month(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", 3000)
    moments = [datetime(2024, 2, 3) + timedelta(minutes=30 * i) for i in range(500)]
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert timed(tmp_path, (m.strftime(form) for m in moments)).start == moments[0].timestamp()


def test_impossible_dates_are_refused_by_line(tmp_path):
    with pytest.raises(MissingOption, match="'2024-02-30 10:00:00' in line 2"):
        timed(tmp_path, (f"2024-02-30 10:00:{second:02}" for second in range(60)))

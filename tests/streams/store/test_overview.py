import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from msgspec import structs

from streams.store import Recorder, Recording, writer
from streams.store.reading_table import ReadingTable
from tests.streams.store.making import T0, add, block, reading

HOURS = 30  # so across a midnight
STEP = 600  # seconds in a block
TIMES = T0 + np.delete(np.arange(0, HOURS * 3600, 20.0), slice(1000, 1300))
rng = np.random.default_rng(0)
VALUES = np.where(rng.random(len(TIMES)) < 0.05, np.nan, rng.normal(0.8, 0.1, len(TIMES)))
OK = rng.random(len(TIMES)) < 0.9
SAMPLES = np.where(rng.random(HOURS * 3600) < 0.01, np.nan, np.round(rng.normal(12, 3, HOURS * 3600), 1))


def write(recorder, start, stop):
    log = recorder.open("icu-3")
    for second in range(start * 3600, stop * 3600, STEP):
        add(log, block(second, channel="ICP", rate=1.0, values=SAMPLES[second : second + STEP]))
        for n in np.flatnonzero((second <= TIMES - T0) & (second + STEP > TIMES - T0)):
            made = reading(TIMES[n], "ICP", hurst=None if np.isnan(VALUES[n]) else VALUES[n])
            add(log, structs.replace(made, state="ok" if OK[n] else "degraded", errors={"hurst": 0.25}))
        recorder.flush()
    return log.path


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """Written by two monitors in turn, the second still running: every level, and commits not yet packed."""
    folder = tmp_path_factory.mktemp("overview")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "PACK_SECONDS", 0.0)
        with Recorder(folder, "") as recorder:
            write(recorder, 0, 13)
        with Recorder(folder, "") as recorder:
            write(recorder, 13, HOURS - 1)
            patch.undo()
            yield write(recorder, HOURS - 1, HOURS)


def assert_true_ranges(found, name, times, values, ok):
    frame = pd.DataFrame(
        {"t": times, "ok": np.where(ok, values, np.nan), "other": np.where(ok, np.nan, values)}
    )
    bins = frame.groupby(np.floor(times / found.width) * found.width)
    np.testing.assert_array_equal(found.t, bins.size().loc[found.t[0] : found.t[-1]].index)
    for ours, theirs in [
        (found.low[name], bins["ok"].min()),
        (found.high[name], bins["ok"].max()),
        (found.mean[name], bins["ok"].mean()),
        (found.doubtful_low[name], bins["other"].min()),
        (found.doubtful_high[name], bins["other"].max()),
        (found.states.sum(axis=1), bins.size()),
    ]:
        np.testing.assert_allclose(ours, theirs[found.t], rtol=2e-6)
    np.testing.assert_allclose(
        [found.first, found.last], [bins["t"].min()[found.t], bins["t"].max()[found.t]], 0, 0.01
    )


@pytest.mark.parametrize("points", [10, 200, 2000, 20_000])
@pytest.mark.parametrize("span", [(0, HOURS * 3600 - 1), (19_000, 90_001)])
def test_each_bin_has_its_true_range(live, points, span):
    start, end = T0 + span[0], T0 + span[1]
    with Recording(live) as recording:
        trend = recording.overview("ICP", "mfdfa", start, end, points)
        samples = recording.sample_overview("ICP", start, end, points)
    assert (
        points / 2 - 2 < len(samples.t) <= points
        and samples.t[0] <= start <= end < samples.t[-1] + samples.width
    )
    assert trend.t[0] - 20 <= start and end - 20 < trend.t[-1] + trend.width
    assert_true_ranges(trend, "hurst", TIMES, VALUES, OK)
    assert_true_ranges(samples, "value", T0 + np.arange(len(SAMPLES)), SAMPLES, True)
    assert set(trend.errors["hurst"][np.isfinite(trend.mean["hurst"])]) == {0.25}


def test_a_long_span_unpacks_few_readings(live, monkeypatch):
    unpacked, unpack = [], ReadingTable.unpack
    monkeypatch.setattr(ReadingTable, "unpack", lambda *args: unpacked.append(1) or unpack(*args))
    with Recording(live) as recording:
        assert recording.overview("ICP", "mfdfa", None, None, 200).states.sum() == len(TIMES)
        few = len(unpacked)
        assert len(recording.trend("ICP", "mfdfa")) == len(TIMES)
    assert few < 24 < 100 < len(unpacked)


def test_the_rows_below_stand_in_for_a_damaged_overview(live, tmp_path):
    with (
        Recording(live) as recording,
        closing(sqlite3.connect(max(recording.paths, key=lambda p: p.stat().st_size))) as db,
    ):
        db.execute("VACUUM INTO ?", [str(copy := tmp_path / "copy.fracmon")])
    with Recording(copy) as recording:
        before = recording.overview("ICP", "mfdfa", None, None, 100)
    with closing(sqlite3.connect(copy)) as db, db:
        assert db.execute("UPDATE entries SET crc = 0 WHERE level = 2 OR level = 1 AND id % 3").rowcount
    with Recording(copy) as recording:
        np.testing.assert_allclose(
            recording.overview("ICP", "mfdfa", None, None, 100).figures, before.figures, 2e-6
        )
        assert "overview" in recording.notes[0]


def test_nothing_gives_an_empty_overview(live):
    with Recording(live) as recording:
        assert not len(recording.overview("absent", "mfdfa", None, None, 100).t)
        assert not len(recording.sample_overview("ICP", T0 - 900, T0 - 800, 100).t)

"""A replay's seek, and the look back on a live bed, against an unbroken run."""

import io
import re
import subprocess
import sys
import zipfile
from copy import copy
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from monitor.pipeline.pipeline import Pipeline
from monitor.review.browsing import analysing
from monitor.review.browsing.by_hand import HandSet
from monitor.review.browsing.run import batches
from monitor.review.browsing.run_up import number_beats, tail_of
from monitor.service import midway
from monitor.service import monitor as monitoring
from monitor.service import replayed as replaying
from simulators.scenarios import build
from streams.api.alerts import LimitRequest
from streams.files import ReadOptions, open_file
from streams.messages import Block
from streams.store import Recording
from streams.times import format_clock
from streams.wire.publisher import Publisher
from tests.monitor.review.browsing.seeking import Unbroken, record, replay
from tests.running import running_monitor, until

T0 = 1_766_200_000.0
LIMIT = {"bed": "b", "series": "ABP.dbp", "index": "higuchi", "above": 0.5, "priority": "high"}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """Half an hour of arterial pressure and a monitor's value, with a limit set by hand after ten minutes."""
    scenario = build("demo", bed="b", start=T0, duration=1800, block_seconds=20)
    blocks = [b for b in scenario.blocks() if b.channel in ("ABP", "ABP_DIA") and b.t < scenario.start + 1800]
    with (
        running_monitor(tmp_path_factory.mktemp("session")) as monitor,
        Publisher(monitor.endpoint) as publisher,
    ):
        sent = 0
        for half in (False, True):
            for block in (b for b in blocks if (b.t >= scenario.start + 600) == half):
                # The clock of any other source runs on, and would date the limit by this machine's load.
                publisher.send_block(structs.replace(block, source="replay"))
                sent += len(block.values)
            monitor.settle(sent)
            half or monitor.post("limits", **LIMIT)
        monitor.monitor.flush()
        yield monitor, scenario.start, monitor.monitor.ward.beds["b"].log.path


OFFSETS = (1700.3, 100.0, 950.0, 500.0, 1790.0)


@pytest.fixture(scope="module")
def unbroken(session):
    _, start, path = session
    return Unbroken(path, [start + offset for offset in OFFSETS])


@pytest.mark.parametrize("way", ["own readings", "checkpoints", "an analysis with no room for checkpoints"])
def test_a_seek_sends_little_and_gives_an_unbroken_run_s_readings_alerts_and_marks(
    session, unbroken, way, monkeypatch, tmp_path
):
    monkeypatch.setattr(replaying, "NEAR_SAMPLES", 20_000)
    if way != "own readings":
        monkeypatch.setattr(replaying, "has_own_readings", lambda *_: False)
    else:  # a monitor notes the beats' numbers only as often as the wall clock says, so may have noted none
        monkeypatch.setattr(midway, "recorded_anchors", lambda *_: {})
    if "no room" in way:
        monkeypatch.setattr(analysing, "_CHECKPOINT_SHARE", 0.0)
        monkeypatch.setattr(analysing, "_MOST_OVERDUE", 0.0)
    _, start, path = session
    with replay(path) as client:
        for offset in OFFSETS:
            assert client.seek(start + offset) < 40_000  # of 226,800
            assert len(unbroken.latest[start + offset]) > 8 or offset < 500
            assert not list(unbroken.reading_differences(client, start + offset, 1e-9))
            for listed in ("alerts", "alerts/history"):
                assert ("limit-higuchi" in [a["rule"] for a in client.get(listed)["alerts"]]) == (
                    offset > 900
                )
            if offset == 950:
                client.post("marks", bed="b", text=f"Seen in the replay {way}")
                client.post("limits", bed="b", series="ABP_DIA", index="hurst", above=9)
        (trend,) = client.get("history", bed="b", series="ABP.dbp", index="higuchi")["trends"]
        assert (
            trend["t"][0] < start + 300 and np.diff(trend["t"]).max() < 20 and trend["t"][-1] <= start + 1790
        )
        assert f"Seen in the replay {way}" in [m["text"] for m in client.get("marks", bed="b")["marks"]]
        (own,) = (info for info in client.get("series")["series"] if info["series"] == "ABP_DIA")
        assert 9 in [limit["above"] for limit in own["limits"]]
        assert all(
            channel["lost"] + channel["duplicates"] == 0 for channel in client.get("status")["channels"]
        )
    assert (tmp_path / "cache").exists() == (way != "own readings")


def test_after_a_seek_with_windows_too_long_to_fill_it_plays_on_as_an_unbroken_run(tmp_path, monkeypatch):
    """The demo's EEG, which slows every 8 minutes and so raises the default alerts, and its monitor value."""
    monkeypatch.setattr(midway, "MOST_SAMPLES", 5000)  # 20 s
    monkeypatch.setattr(monitoring, "SAVE_SECONDS", 120)
    scenario = build("demo", start=T0, duration=800, block_seconds=20)
    blocks = (block for block in scenario.blocks() if block.channel in ("EEG", "ABP_DIA"))
    path = record(tmp_path, blocks, T0, scenario.end, step=20)
    # In the middle of a hold, and of an alert.
    spans = [(T0 + 2610.1, T0 + 2700), (T0 + 2690, T0 + 2890)]
    expected = Unbroken(path, [t for span in spans for t in span], step=20)
    assert len(expected.alerts[T0 + 2610.1]) < len(expected.alerts[T0 + 2690])
    assert expected.alerts[T0 + 2690] != expected.alerts[T0 + 2890]
    with replay(path, step=20) as client:
        for t, later in spans:
            monkeypatch.setattr(replaying, "NEAR_SAMPLES", 0)
            assert client.seek(t) <= 2
            assert not list(expected.differences(client, t, 1e-9))
            curve = expected.curves[t]["ABP_DIA"]["mfdfa"]["h"]
            found = until(lambda: client.get("detail", bed="b", series="ABP_DIA")["mfdfa"])
            assert found["h"] == pytest.approx(curve, abs=1e-9)
            monkeypatch.setattr(replaying, "NEAR_SAMPLES", 1e9)
            client.seek(later)
            assert not list(expected.differences(client, later, 1e-9))
            assert not list(expected.trend_differences(client, t, later, 1e-9))


@pytest.mark.parametrize("noted", [[400], [100, 900]])
def test_beats_are_numbered_from_an_anchor_long_before_or_after(session, noted):
    """At 100 s there are no readings yet to count by."""
    _, start, path = session
    with Recording(path) as recording:

        def newest_beat(seconds, until, anchors):
            pipeline, tail = Pipeline(), tail_of(recording, "ABP", seconds, start + until, copy)
            number_beats(pipeline, recording, tail, anchors)
            for placed in tail:
                pipeline.process([placed])
            return pipeline.anchors()["ABP"]

        anchors = {"ABP": [newest_beat(1e9, t, {}) for t in noted]}
        assert newest_beat(200, 700, anchors) == pytest.approx(newest_beat(1e9, 700, {}), abs=1e-4, rel=0)


def test_a_limit_set_by_hand_is_set_again_as_the_replay_passes_it(session):
    live, start, path = session
    (seen,) = (a for a in live.get("alerts")["alerts"] if a["rule"] == "limit-higuchi")
    with replay(path) as client:
        assert client.seek(start + 900) > 100_000
        (again,) = (a for a in client.get("alerts")["alerts"] if a["rule"] == "limit-higuchi")
    assert again["started"] == pytest.approx(seen["started"], abs=1e-4)


def test_a_live_bed_can_be_looked_back_on_marked_and_given_a_baseline(session):
    monitor, start, _ = session
    outline = monitor.get("review", id="bed:b")
    assert (outline["origin"], outline["growing"]) == ("live", True)
    assert "limit-higuchi" in [alert["rule"] for alert in outline["alerts"]]
    curves = monitor.get("review/curves", id="bed:b", t=start + 1500, series="ABP_DIA")
    assert curves["exact"] and curves["detail"]["mfdfa"]
    mark = {"t": start + 5, "text": "Turned"}
    monitor.post("review/marks", id="bed:b", new=mark)
    monitor.post("review/marks", id="bed:b", old=mark, new={**mark, "text": "Turned left"})
    for marks in (monitor.get("marks", bed="b"), monitor.get("review", id="bed:b")):
        assert (
            "Turned left"
            in [each["text"] for each in marks["marks"] if each["text"].startswith("Turned")][:1]
        )
    monitor.post("review/marks", id="bed:b", old={**mark, "text": "Turned left"})
    span = {"from": start + 1200, "to": start + 1700}
    summaries = monitor.get("review/statistics", id="bed:b", series="ABP.dbp", **span)["summaries"]
    monitor.post("review/baseline", id="bed:b", start=span["from"], end=span["to"])
    (info,) = (each for each in monitor.get("series")["series"] if each["series"] == "ABP.dbp")
    assert info["baseline"]["hurst"] == next(
        each["quartiles"][1] for each in summaries if each["index"] == "hurst"
    )


def test_a_recording_s_trends_need_no_compiler(session):
    """Importing it would double the time that opening takes."""
    _, start, path = session
    script = f"""
import sys, pathlib, fracmon.cli, fracmon.review_process, monitor.service.reviews
reviewed = monitor.service.reviews.as_seen_live(pathlib.Path(sys.argv[1]))
assert reviewed.outline("").levels
assert reviewed.take_snapshot().overview(["ABP_DIA"], ["hurst"], ({start}, {start + 1800}), 100).trends
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, path], check=True)


@given(st.lists(st.integers(1, 30_000), min_size=1, max_size=8), st.lists(st.floats(0, 1000), max_size=3))
def test_batches_are_cuts_in_time_that_lose_nothing(sizes, cuts):
    edges, blocks = np.cumsum([0, *sizes]), []
    for channel, rate, parts in (("fast", 100.0, edges), ("slow", 1.0, np.array([0, edges[-1] // 100 + 1]))):
        whole = Block(
            bed="b",
            channel=channel,
            kind="signal",
            index=0,
            t=T0,
            values=np.arange(parts[-1]) * 1.0,
            rate=rate,
        )
        blocks += [whole.cut(first, stop) for first, stop in pairwise(parts)]
    changes = [HandSet(T0 + t, LimitRequest(bed="b", series="fast", index="hurst")) for t in sorted(cuts)]
    found, since = list(batches(sorted(blocks, key=lambda block: block.t), changes)), -np.inf
    for batch in found:
        assert all(since - 1e-5 <= block.t and block.last_time < batch.t for block in batch.blocks)
        since = batch.t
    assert [batch.then for batch in found if batch.then] == changes
    for channel in ("fast", "slow"):
        values = np.concatenate([b.values for batch in found for b in batch.blocks if b.channel == channel])
        assert values.tolist() == list(range(sum(len(b.values) for b in blocks if b.channel == channel)))


def test_a_period_s_signals_are_exported_with_its_marks(session):
    monitor, start, _ = session
    monitor.post("review/marks", id="bed:b", new={"t": start + 70, "text": "Exported"})
    status, _, body = monitor.request("review/export", id="bed:b", **{"from": start + 60, "to": start + 80})
    assert status == 200, body
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        times = np.loadtxt(archive.open("signals.csv"), delimiter=",", skiprows=1)[:, 0] - start
        assert b"Exported" in archive.read("signals.marks.csv")
    assert (times[0], times[-1]) == pytest.approx((60, 80), abs=1.01)


def test_a_period_s_beats_are_exported_and_it_is_reported_on(session):
    monitor, start, path = session
    span = {"from": start + 600, "to": start + 660}
    status, _, body = monitor.request("review/export", id="bed:b", what="beats", **span)
    assert status == 200, body
    t, systolic, *_, intervals = np.loadtxt(io.BytesIO(body), delimiter=",", skiprows=1).T
    assert (t[0], t[-1], intervals.sum()) == pytest.approx((*span.values(), 60), abs=1.5)
    with open_file(path, ReadOptions(channels=["ABP"])) as file:
        values = np.concatenate([block.values for block in file.blocks()])[600 * 125 : 660 * 125]
    assert systolic.max() == pytest.approx(values.max(), abs=2)

    status, _, page = monitor.request("review/report", id="bed:b", **span)
    assert status == 200, page
    words = " ".join(re.sub("<[^>]*>", " ", page.decode()).split())
    assert f"Studied: 600..660 (60 s, from {format_clock(start + 600, date=True)}" in words
    assert "ABP 7,500" in words

import os
import threading
import time
from contextlib import contextmanager

import pytest

from streams.bridges.bridge import read_bridge
from streams.bridges.follow import following
from streams.bridges.forwarder import Forwarder
from tests.running import until
from tests.streams.bridges.making import Kept


@pytest.fixture
def path(tmp_path, monkeypatch):
    for name in ("_POLL_SECONDS", "_BOOKMARK_SECONDS", "_REWRITE_SECONDS"):
        monkeypatch.setattr(following, name, 0.005)
    return tmp_path / "rat.csv"


@contextmanager
def followed(path, **settings):
    kept = Kept()
    kept.troubles = []
    forwarder = Forwarder(kept, kept.troubles.append)
    bridge = read_bridge({"type": "follow", "file": str(path), "rate": 10, "time_column": "none", **settings})
    thread = threading.Thread(target=bridge.run, args=[forwarder])
    thread.start()
    kept.reach = lambda last: until(lambda: last in kept.values("ABP"), 30)
    try:
        yield kept
    finally:
        forwarder.stopping.set()
        thread.join()


def rows(start, stop, header="ABP,ICP\n"):
    return header + "".join(f"{number},5\n" for number in range(start, stop))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_late_file_half_lines_truncation_and_rotation(path):
    with followed(path) as kept:
        until(lambda: kept.troubles)
        path.write_text(rows(100, 130) + "13")
        kept.reach(129)
        append(path, "0,5\n131,5\n13")  # cut short by the truncation
        kept.reach(131)
        path.write_text(rows(200, 300, header=""))  # longer than before, and its writer repeats no header
        kept.reach(299)
        with path.open("a") as writer:
            path.rename(path.with_suffix(".1"))
            writer.write("300,5\n301,5")
        path.write_text(rows(400, 430))
        kept.reach(429)
    assert kept.values("ABP") == [*range(100, 132), *range(200, 302), *range(400, 430)]
    assert (len({one.run for one in kept.blocks}), kept.blocks[0].bed) == (3, "rat")
    assert ("waiting for" in kept.troubles[0], kept.troubles[-1]) == (True, None)


def test_a_file_that_is_saved_anew_with_more_rows_goes_on(path):
    path.write_text(rows(100, 130))
    with followed(path) as kept:
        kept.reach(129)
        path.with_suffix(".new").write_text(rows(100, 160))
        path.with_suffix(".new").replace(path)
        kept.reach(159)
    assert kept.values("ABP") == list(range(100, 160))


def test_rows_with_no_dates_end_when_the_file_was_last_written(path):
    path.write_text(rows(1, 6002))
    os.utime(path, (written := time.time() - 100,) * 2)
    with followed(path) as kept:
        kept.reach(6001)
    assert kept.blocks[0].t == pytest.approx(written - 600, abs=0.01, rel=0)


def test_a_bookmark_goes_on_with_the_same_run_numbers_and_times(path):
    bookmark = path.with_suffix(".json")
    path.write_text(rows(100, 200))
    with followed(path, bookmark=str(bookmark)) as before:
        until(lambda: bookmark.exists() and f'"offset":{path.stat().st_size}' in bookmark.read_text())
    append(path, rows(200, 250, header=""))
    with followed(path, bookmark=str(bookmark)) as after:
        after.reach(249)
    old, new = before.blocks[0], after.blocks[0]
    assert after.values("ABP") == list(range(200, 250))
    assert (new.run, new.index, new.t) == (old.run, 100, pytest.approx(old.t + 10, abs=1e-4, rel=0))


def test_only_new_leaves_out_what_the_file_held(path):
    bookmark = path.with_suffix(".json")
    path.write_text(rows(100, 200) + "20")
    with followed(path, only_new=True, bookmark=str(bookmark)) as kept:
        until(bookmark.exists)
        append(path, "0,5\n")
        kept.reach(200)
    assert kept.values("ABP") == [200]

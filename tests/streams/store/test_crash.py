import time

from streams.store import Recorder, Recording, list_stays
from streams.wire.publisher import Publisher
from tests.running import running_monitor, until
from tests.streams.store.crashing import SIZE, Ward
from tests.streams.store.making import add, block


def test_a_killed_monitor_leaves_a_recording_that_opens_and_is_continued(tmp_path):
    ward = Ward(tmp_path, channels=2)
    with ward.monitor() as monitor, Publisher(monitor.endpoint) as publisher:
        for _ in range(10):
            ward.send(publisher)
        until(lambda: list(tmp_path.glob("data/*.fracmon")) and len(ward.check()) == 10)
        publisher.close()
        monitor.process.kill()
        monitor.process.wait()
    assert ward.path().with_suffix(".fracmon-wal").stat().st_size > 0
    assert len(ward.check()) == 10

    ward.index += 3 * SIZE  # sent while nobody listened
    with running_monitor(tmp_path) as monitor, Publisher(monitor.endpoint) as publisher:
        ward.send(publisher)
        until(lambda: len(ward.check()) == 11)
    with Recording(ward.path()) as recording:
        assert [(gap.channel, gap.lost) for gap in recording.gaps()] == [("E0", 3 * SIZE), ("E1", 3 * SIZE)]
        assert len(recording.configurations()) == 2


def test_a_sender_s_backlog_does_not_wait_for_the_next_commit(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.store.recorder.COMMIT_SECONDS", 3600)
    with Recorder(tmp_path, "") as recorder:
        log, began = recorder.open("icu-3"), time.time() - 2
        recorder.flush()
        add(log, *(block(25 * n, t=began + n / 10) for n in range(20)))
        until(lambda: (list_stays(tmp_path)[0].end or 0) > began + 1.4, 20)

"""Publisher and a real monitor that is stopped, killed, or refuses it."""

import os
import signal
import threading
import time

import numpy as np
import pytest

from streams.messages import Mark
from streams.wire.curve import Curve, make_keys
from streams.wire.publisher import Publisher, Undelivered
from tests.running import until
from tests.streams.bridges.trials import Bench

NAMES = [f"E{number}" for number in range(16)]


def greet(publisher, monitor):
    publisher.send("b", "X", [0], rate=100)
    until(monitor.received)


def test_a_stopped_monitor_holds_up_no_spooling_sender_and_both_count_the_same_loss():
    with Bench('[[channel]]\nif_kind = "signal"\nmfdfa = false\n') as bench:
        monitor, began = bench.start_monitor(), time.time() - 800
        with Publisher(bench.endpoint, spool=True, spool_bytes=1 << 20) as publisher:
            for number in range(8000):
                publisher.send("b", NAMES, np.ones((16, 2)), rate=20, t=None if number else began)
                if number == 0:
                    until(monitor.received)
                    os.kill(monitor.process.pid, signal.SIGSTOP)
            os.kill(monitor.process.pid, signal.SIGCONT)
        channels = monitor.channels("b").values()
    assert sum(one["lost"] for one in channels) == publisher.dropped > 0
    assert {one["received"] + one["lost"] for one in channels} == {16_000}
    assert [one["t"] for one in channels] == pytest.approx([began + 799.95] * 16, abs=0.01, rel=0)


@pytest.mark.parametrize("spool", [False, True])
def test_closing_while_the_monitor_holds_back_delivers_or_is_an_error(spool):
    with Bench() as bench:
        monitor = bench.start_monitor()
        hasty, patient = (Publisher(bench.endpoint, spool=spool) for _ in range(2))
        greet(hasty, monitor)
        assert patient.wait(60)
        os.kill(monitor.process.pid, signal.SIGSTOP)
        try:
            hasty.send("b", "X", [1], rate=100)
            patient.send("c", "X", np.ones(500), rate=100)
            with pytest.raises(Undelivered, match="too far behind"):
                hasty.close(0.2)
        finally:
            threading.Timer(0.2, os.kill, [monitor.process.pid, signal.SIGCONT]).start()
        patient.close()
        assert (monitor.channels("c")["X"]["received"], monitor.get("status")["rejected"]) == (500, 0)


def test_what_is_sent_again_after_a_kill_doubles_no_mark_and_no_stay():
    with Bench() as bench, Publisher(bench.endpoint, spool=True) as publisher:
        bench.start_monitor()
        for patient, level in (("P1", 1), ("P2", 2)):
            publisher.send_patient("b", patient)
            publisher.send("b", "X", [level] * 10, rate=100)
        publisher.send_mark(Mark(bed="b", t=time.time(), text="suction"))
        until(lambda: bench.monitor.bed("b") and bench.monitor.get("marks", bed="b")["marks"])
        bench.monitor.post("same-patient", bed="b")  # answered once all is stored
        bench.monitor.kill()
        publisher.send("b", "X", [3] * 10, rate=100)
        bench.start_monitor()
        publisher.close()
        assert len(bench.monitor.get("marks", bed="b")["marks"]) == 1
        stays = [
            (patient, [v for one in blocks for v in one.values]) for patient, blocks, _ in bench.recorded()
        ]
    assert stays == [("P1", [1] * 10), ("P2", [2] * 10 + [3] * 10)]


@pytest.mark.parametrize("spool", [False, True])
def test_a_refused_key_is_named_and_tried_again_until_it_is_allowed(tmp_path, spool, caplog):
    server, _ = make_keys(tmp_path, "monitor")
    public, secret = make_keys(tmp_path, "pump")
    make_keys(tmp_path / "allowed", "other")
    access = f"[access]\nkey = '{tmp_path}/monitor.key_secret'\nallowed_keys = '{tmp_path}/allowed'\n"
    with (
        Bench(access) as bench,
        Publisher(bench.endpoint, curve=Curve.load(secret, server), spool=spool) as pump,
    ):
        with bench.start_monitor():
            until(lambda: not pump.wait(0.05) and "refused our key" in caplog.text)
        assert "refused our key" in pump.problem
        public.rename(tmp_path / "allowed" / public.name)
        greet(pump, bench.start_monitor())
        pump.close()
    assert pump.problem is None

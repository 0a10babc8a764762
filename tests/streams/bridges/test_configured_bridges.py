import sys

import psutil
import pytest

from monitor.service.config import load_config, parse_config
from streams.bridges.bridge import read_bridge
from streams.errors import InputError
from tests.running import until
from tests.streams.bridges.trials import Bench

FOLLOW = '[[bridge]]\ntype = "follow"\nfile = "rows.csv"\nrate = 100\n'


def test_a_configured_bridge_is_reported_started_again_and_ends_with_its_monitor():
    with Bench(FOLLOW) as bench:
        monitor = bench.start_monitor()

        def fault(words):
            return until(lambda: [f for f in monitor.get("status")["faults"] if words in f["detail"]])[0]

        def bridge():
            children = psutil.Process(monitor.process.pid).children()
            return next(child for child in children if "configured" in child.cmdline())

        def append(text):
            with (bench.folder / "rows.csv").open("a") as file:
                file.write(text)

        assert fault("waiting for")["rule"] == "bridge-failed"
        append("X\n" + "1\n2\n" * 200)
        until(lambda: monitor.received() == 400 and list(bench.folder.glob("data/bookmarks/*.json")))
        bridge().kill()
        assert fault("status -9")["channel"] == "1 (follow)"
        append("3\n" * 100)
        until(lambda: monitor.received() >= 500)
        channel = monitor.channels("rows")["X"]
        assert (channel["received"], channel["lost"], channel["restarts"]) == (500, 0, 0)
        orphan = bridge()
        monitor.kill()
        until(lambda: not psutil.pid_exists(orphan.pid) or orphan.status() == psutil.STATUS_ZOMBIE)


def test_a_configuration_from_a_recording_starts_no_bridge(tmp_path):
    (tmp_path / "a.toml").write_text(FOLLOW)
    (bridge,) = load_config(tmp_path / "a.toml").bridge
    assert (bridge.file, bridge.options.rate) == (str(tmp_path / "rows.csv"), 100)
    assert parse_config(FOLLOW, stored=True).bridge == []


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('type = "serial"', "follow, hl7, lsl"),
        ('type = "lsl"\nnmae = "x"', "nmae"),
        ('type = "hl7"\nlisten = "x"', "127.0.0.1:2575"),
        ('type = "follow"', "file"),
    ],
)
def test_a_faulty_entry_is_named(tmp_path, keys, cause):
    (tmp_path / "a.toml").write_text(f"[[bridge]]\n{keys}")
    with pytest.raises(InputError, match=f"bridge 1: .*{cause}"):
        load_config(tmp_path / "a.toml")


@pytest.mark.parametrize(("name", "library"), [("lsl", "pylsl"), ("hl7", "hl7")])
def test_a_missing_extra_is_named(monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{name}\]"'):
        read_bridge({"type": name}).check()

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import trustme
from rich.console import Console

from gui import terminal
from tests.running import running_monitor, until

RULE = '[[rule]]\nname = "any"\nindex = "hurst"\nabove = 0.1\nfor = "1 s"\npriority = "high"\n'


@pytest.fixture
def watch(capsys, monkeypatch):
    """Runs the terminal view until it has shown every wanted text, and gives all that it showed."""
    monkeypatch.setattr(terminal, "_PLAIN_EVERY_SECONDS", 0.05)

    def run(url, *wanted, **access):
        stop, shown = threading.Event(), []

        def seen():
            shown.append(capsys.readouterr().out)
            return viewing.done() or all(text in "".join(shown) for text in wanted)

        with ThreadPoolExecutor(1) as pool:
            viewing = pool.submit(terminal.run_terminal, [url], stop, **access)
            try:
                until(seen, 60)
            finally:
                stop.set()
        viewing.result()
        return "".join(shown) + capsys.readouterr().out

    return run


@pytest.mark.parametrize("is_terminal", [False, True])
def test_it_shows_values_states_alerts_and_the_source(start_monitor, watch, monkeypatch, is_terminal):
    monkeypatch.setattr(terminal, "Console", partial(Console, force_terminal=is_terminal))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "160")
    sender, bed = start_monitor(RULE), "[blink]b"
    sender.noise(40, "[bold]X", bed, source="replay")
    sender.noise(10, "Y", bed, source="replay")
    readings = sender.monitor.get("readings", bed=bed, series="[bold]X")["readings"]
    (hurst,) = [each["indices"]["hurst"] for each in readings if each["method"] == "mfdfa"]
    wanted = (bed, "[bold]X", "[REPLAY]", f"{hurst:.2f}", "Warming up: 2", "*** high signal alert")
    shown = watch(sender.monitor.url, *wanted)
    assert ("\x1b[" in shown) == is_terminal
    assert "not a medical device" in shown


def test_it_says_why_there_is_no_monitor(watch):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        assert "No monitor at" in watch(f"127.0.0.1:{held.getsockname()[1]}", "nothing is listening there")


def test_a_guarded_monitor_needs_its_certificate_and_its_token(tmp_path, watch):
    authority, token = trustme.CA(), "a-token-of-enough-length"
    authority.cert_pem.write_to_path(trusted := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        own := tmp_path / "own.pem"
    )
    (secret := tmp_path / "token").write_text(token)
    secret.chmod(0o600)
    with running_monitor(
        None, f"[access]\ntoken_file = '{secret}'\ntls_cert = '{own}'\ntls_key = '{own}'"
    ) as monitor:
        assert "Waiting" not in watch(monitor.url, "--ca-file", token=token)
        assert "Waiting" not in watch(monitor.url, "--token-file", ca_file=trusted)
        assert "No monitor" not in watch(monitor.url, "Waiting for samples", token=token, ca_file=trusted)

"""Who is in the bed, a silent bed, a crashed monitor, and a token that may only look."""

import os
import signal
import time

import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QApplication, QLabel, QLineEdit

from gui.client.parent_monitor import ParentMonitor, Restart
from gui.connecting import sending_address
from gui.review.page import ReviewPage
from gui.review.recordings import RecordingsPage
from gui.views.alerts import AlertsPage
from gui.views.bedside import Bedside
from gui.views.welcome import Welcome
from monitor.service import feed
from simulators.player import Player
from simulators.scenarios import build
from streams.api.review import Timeline
from streams.times import format_clock
from tests.gui.driving import T0
from tests.running import ANY, COMMAND, FREE_PORTS, monitor_process, until

RULE = '[[rule]]\nname = "any"\nindex = "hurst"\nabove = 0.1\nfor = "1 s"\npriority = "high"\n'


def test_a_new_patient_on_a_silent_bed_is_named_in_the_header_and_on_alerts(start_monitor, open_window):
    sender, patient = start_monitor(RULE), "<b>MRN 7</b> & co"
    sender.noise(5)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.values("X"))
    user.press("Ctrl+N")
    user.type(user.dialog().findChild(QLineEdit), f" {patient} ")
    user.agree()
    user.until(lambda: user.window.header.patient.text == f"Patient {patient}")
    page = user.on(Bedside)
    user.until(lambda: page.why_empty.isVisible() and "Waiting" in page.why_empty.text())
    assert page.connecting.isVisible() and patient not in user.window.windowTitle()

    sender.noise(40)
    user.until(lambda: user.window.banner.signal.text.startswith(f"Patient {patient}: "))
    user.press("3")
    alerts = user.on(AlertsPage)
    assert patient in user.until(lambda: alerts.active.rows)[0].cells[2]
    assert "<b>" not in user.window.header.patient.toolTip()


@pytest.mark.parametrize("answer", ["same", "new"])
def test_after_a_long_silence_it_asks_whether_the_patient_is_the_same(user, sender, answer):
    prompt, stay = user.window.prompt, user.scene.bed.status.stay
    assert not prompt.isVisible()
    sender.monitor.monitor.ward.beds["bed-1"].stay.heard -= 3 * 3600
    user.until(lambda: prompt.text.text() == "No data for 3 h. Is this the same patient?")
    assert not user.dialogs()
    user.click(getattr(prompt, answer))
    if answer == "new":
        user.agree()
    user.until(lambda: not prompt.isVisible())
    assert (sender.monitor.get("status")["beds"][0]["stay"] == stay) == (answer == "same")


def test_the_clock_the_trends_and_a_mark_go_on_when_the_sender_stops(user, sender, monkeypatch):
    monkeypatch.setattr(feed.Feed, "is_stale", lambda *_: True)
    began = time.monotonic()
    sender.monitor.monitor.ward.beds["bed-1"].clock.heard = began - 600
    user.until(lambda: user.window.header.clock.text >= format_clock(T0 + 660))
    user.until(lambda: user.row("X").trend.interval.end > T0 + 659)
    user.press("M")
    user.agree()
    (mark,) = sender.monitor.get("marks", bed="bed-1")["marks"]
    assert T0 + 659 < mark["t"] < T0 + 661 + time.monotonic() - began


def test_a_crashed_monitor_is_an_alert_and_can_be_started_again(tmp_path, open_window, tones, monkeypatch):
    data = ["--data", str(tmp_path / "data")]
    with monitor_process(tmp_path / "log", "run", *FREE_PORTS, *data) as monitor:
        places = ["--bind", ANY, "--publish", ANY, "--http", monitor.url.removeprefix("http://")]
        lifeline, held = os.pipe()
        parent = ParentMonitor(Restart([*COMMAND, "run", *places, *data, "--headless"], []), lifeline)
        monkeypatch.setattr(ParentMonitor, "find", lambda: parent)
        user = open_window(monitor.url)
        user.until(lambda: user.scene.monitor.status)
        monitor.process.kill()
        os.close(held)
    slot, prompt = user.window.banner.technical, user.window.prompt
    try:
        user.until(lambda: "Nothing is being recorded" in slot.text and "high" in tones)
        user.click(prompt.restart)
        user.until(lambda: f"process {parent.pid}" in prompt.text.text() and not prompt.restart.isVisible())
        user.until(lambda: not slot.raised and not prompt.isVisible())
        assert monitor.get("status")
    finally:
        os.close(lifeline)
        if parent.pid:
            os.kill(parent.pid, signal.SIGKILL)
            until(lambda: parent.gone)
    user.until(lambda: "Starting it again failed" in prompt.text.text() and prompt.restart.isVisible())


def test_a_read_only_token_greys_what_it_cannot_do(start_monitor, open_window, monkeypatch):
    monkeypatch.setenv("FRACMON_TOKEN", full := "a-token-that-may-do-anything")
    monkeypatch.setenv("FRACMON_READ_TOKEN", looking := "a-token-that-may-only-look")
    sender = start_monitor(RULE)
    sender.noise(40)
    for token, able in ((full, True), (looking, False)):
        user = open_window(sender.monitor.url, token=token)
        user.until(lambda: user.window.banner.signal.raised and user.values("X"))  # noqa: B023
        commands = user.window.commands
        changing = [commands[name] for name in ("mark", "baseline", "patient", "limits", "acknowledge")]
        assert {each.isEnabled() for each in (*changing, user.window.banner.signal.acknowledge)} == {able}
        assert all(commands[name].isEnabled() for name in ("channels", "freeze", "export", "review"))
        assert ("read-only" in user.window.footer.condition.text) != able
        user.press("3")
        page = user.on(AlertsPage)
        assert {page.edit.isEnabled(), page.acknowledge.isEnabled()} == {able}
        # The same recording, as the bed's and from the list.
        for opening in (lambda: user.press("4"), lambda: open_listed(user)):  # noqa: B023
            opening()
            review = user.on(ReviewPage).review
            user.until(lambda: review.outline)  # noqa: B023
            review.add_period(review.whole)
            assert {commands[f"review {name}"].isEnabled() for name in ("mark", "baseline")} == {able}
            assert commands["review export"].isEnabled()
            user.page.chart.asked.emit(review.whole[0], QPoint(9, 9))
            menu = QApplication.activePopupWidget()
            assert menu.actions()[0].isEnabled() == able
            menu.close()
        user.window.close()


def open_listed(user):
    user.press("Ctrl+L")
    table = user.on(RecordingsPage).table
    user.until(lambda: table.rows)
    user.click(table.viewport(), table.visualRect(table.model().index(0, 0)).center())


def test_a_read_only_token_cannot_steer_a_replay(start_monitor, open_window, monkeypatch):
    monkeypatch.setenv("FRACMON_TOKEN", "a-token-that-may-do-anything")
    monkeypatch.setenv("FRACMON_READ_TOKEN", looking := "a-token-that-may-only-look")
    sender = start_monitor()
    sender.noise(1)
    monitor = sender.monitor.monitor
    monitor.player, monitor.timeline = Player(build("cuff-day"), sender.publisher, name="x"), Timeline([], [])
    user = open_window(sender.monitor.url, token=looking)
    bar, sought = user.window.replay_bar, []
    bar.timeline.sought.connect(sought.append)
    user.click(bar.timeline)
    assert not (sought or bar.play.isEnabled() or bar.speed.isEnabled())


def test_with_nothing_sending_it_says_how_to_connect_each_bridge(sender, open_window):
    user, to = open_window(sender.monitor.url), f"--to {sender.monitor.endpoint}"
    help_shown = user.on(Welcome).connecting
    user.until(lambda: help_shown.isVisible() and help_shown.commands[0].text())
    assert [each.text() for each in help_shown.commands] == [
        f"fracmon bridge lsl {to}",
        f"fracmon bridge hl7 --listen 127.0.0.1:2575 {to}",
        f"fracmon bridge follow FILE {to}",
    ]
    user.click(help_shown.layout().itemAtPosition(2, 2).widget())
    assert QApplication.clipboard().text() == f"fracmon bridge follow FILE {to}"
    sender.noise(1)
    user.on(Bedside)
    user.window.commands["connect"].trigger()
    assert f"fracmon bridge lsl {to}" in [each.text() for each in user.dialog().findChildren(QLabel)]


@pytest.mark.parametrize(
    ("bind", "url", "expected"),
    [
        ("tcp://0.0.0.0:5555", "https://icu-a:8470", ("tcp://icu-a:5555", False)),
        ("tcp://*:5555", "http://[::1]:8470", ("tcp://[::1]:5555", False)),
        ("tcp://127.0.0.1:5555", "https://icu-a:8470", ("tcp://127.0.0.1:5555", True)),
        ("ipc:///run/fracmon", "http://127.0.0.1:8470", ("ipc:///run/fracmon", True)),
    ],
)
def test_the_address_is_one_that_a_sender_can_use(bind, url, expected):
    assert sending_address(bind, url) == expected

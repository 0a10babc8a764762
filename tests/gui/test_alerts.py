import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from gui.theme import PRIORITY_COLOURS
from gui.views.alerts import AlertsPage
from gui.views.bedside import Bedside
from gui.views.ward import Ward
from monitor.service import feed
from streams.store import Recording
from tests.gui.driving import painted, pixels

RULE = '[[rule]]\nname = "walk"\nindex = "hurst"\nabove = 1.1\nfor = "2 s"\npriority = "high"\n'


def test_a_limit_set_here_is_recorded_alerts_sounds_and_is_acknowledged(user, sender, tones, tmp_path):
    user.press("L")
    dialog = user.dialog()
    dialog.rule.setCurrentText("A new rule")
    user.type(dialog.above, "high")
    user.click(dialog.ok)
    assert "must be a number" in dialog.objection.text()
    user.type(dialog.above, "1,1")
    user.agree()
    sender.noise(180, walk=True)

    slot, fill = user.window.banner.signal, PRIORITY_COLOURS["medium"][0]
    user.until(lambda: "above 1.1" in slot.text and tones)
    assert tones[0] == "medium"
    assert painted(pixels(slot), fill).mean() > 0.5
    assert user.window.banner.technical.text == "No technical alerts"
    assert user.until(lambda: user.values("X")["hurst"].alert) and "▲" in user.values("X")["hurst"].footing
    user.until(lambda: slot.lit)
    user.until(lambda: not slot.lit)

    user.press("P")
    user.until(lambda: user.window.header.audio.text().startswith("Audio paused 1:"))
    user.click(user.window.header.audio)
    user.until(lambda: "paused" not in user.window.header.audio.text())

    user.press("A")
    user.until(lambda: all(each["acknowledged"] for each in sender.monitor.get("alerts")["alerts"]))
    user.until(lambda: not slot.acknowledge.isVisible())
    assert painted(pixels(slot), fill).mean() < 0.2

    sender.noise(180)
    user.press("3")
    page = user.on(AlertsPage)
    user.until(lambda: page.history.rows and not page.active.rows)
    assert "above 1.1" in page.history.rows[0].cells[2]
    row = next(number for number, each in enumerate(page.limits.rows) if each.cells[2] == "above 1.10")
    user.click(page.limits.viewport(), page.limits.visualRect(page.limits.model().index(row, 0)).center())
    user.click(page.edit)
    assert user.dialog().above.text() == "1.1"
    user.type(user.dialog().above, "")
    user.agree()
    user.until(lambda: all(each.cells[2] != "above 1.10" for each in page.limits.rows))

    def recorded():
        with Recording(next(tmp_path.rglob("*.fracmon"))) as recording:
            return any("1.1" in event.text for event in recording.changes() if "limit" in event.kind)

    user.until(recorded)


@pytest.fixture
def receiver():
    """A webhook receiver that answers with `.status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(server.status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status = 422
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_sink_that_refuses_is_shown_and_can_be_tried_again(start_monitor, open_window, receiver):
    sink = f'[[sink]]\ntype = "webhook"\nname = "lab"\nurl = "http://127.0.0.1:{receiver.server_port}/"\n'
    sender = start_monitor(RULE + sink)
    sender.noise(40, walk=True)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.window.banner.signal.raised)
    user.click(user.window.banner.signal)
    page = user.on(AlertsPage)
    user.until(lambda: page.sinks.rows and page.sinks.rows[0].cells[3] != "0")
    user.until(lambda: {row.cells[4] for row in page.active.rows if "signal" in row.cells[0]} == {"refused"})
    assert any("lab: refused" in row.tip and "422" in row.tip for row in page.active.rows)
    user.click(page.test)
    user.until(
        lambda: page.sinks.rows[0].cells[4].startswith("Test failed") and "422" in page.sinks.rows[0].tip
    )
    receiver.status = 200
    user.click(page.resend)
    user.until(lambda: page.sinks.rows[0].cells[2] != "0")
    user.until(
        lambda: {row.cells[4] for row in page.active.rows if "signal" in row.cells[0]} == {"delivered"}
    )
    user.click(page.test)
    user.until(lambda: page.sinks.rows[0].cells[4].startswith("Test delivered"))
    user.click(page.acknowledge)
    user.until(lambda: any(row.cells[3] == "acknowledged" for row in page.active.rows))


def test_the_ward_shows_every_bed_of_every_monitor_and_a_click_opens_one(
    start_monitor, open_window, monkeypatch
):
    first, second = start_monitor(RULE, "first"), start_monitor(RULE, "second")
    first.noise(40, bed="bed-10")
    first.noise(40, bed="bed-2")
    second.noise(40, bed="bed-2", walk=True, source="simulated")
    user = open_window(first.monitor.url, second.monitor.url)
    ward = user.on(Ward)

    def tiles():
        placed = sorted(ward.tiles.values(), key=lambda tile: (tile.y(), tile.x()))
        return len(placed) == 3 and all(t.summary.lines and t.isVisible() for t in placed) and placed

    quiet, other, alerting = user.until(tiles)
    user.until(lambda: alerting.summary.alert)
    assert [tile.summary.title for tile in (quiet, other, alerting)] == ["bed-2", "bed-10", "bed-2"]
    assert (alerting.summary.alert.priority, alerting.summary.source) == ("high", "simulated")
    assert quiet.summary.alert is None
    steady, walking = (tile.summary.lines[0].values[0].standing.value for tile in (quiet, alerting))
    assert steady < 0.7 < 1.2 < walking

    user.click(quiet)
    user.on(Bedside)
    user.until(lambda: user.state("X") == "ok" and "*** 1 alert" in user.window.header.ward.text())
    assert user.values("X")["hurst"].alert is None and not user.window.banner.signal.raised
    assert not user.window.header.source.isVisible()

    monkeypatch.setattr(feed.Feed, "is_stale", lambda *_: True)
    user.until(lambda: user.window.banner.technical.text.startswith("No data"))
    assert not user.window.banner.signal.raised
    user.click(user.window.banner.technical.acknowledge)
    user.until(lambda: any(a["acknowledged"] for a in first.monitor.get("alerts", bed="bed-2")["alerts"]))
    assert not any(a["acknowledged"] for a in second.monitor.get("alerts")["alerts"])
    user.press("W")
    user.on(Ward)


def test_a_shift_limit_says_that_it_is_idle_until_it_has_a_baseline(start_monitor, open_window):
    sender = start_monitor('[[rule]]\nname = "moved"\nindex = "hurst"\nshift = 0.45\n')
    sender.noise(40)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.state("X") == "ok")
    user.press("3")
    page = user.on(AlertsPage)

    def conditions():
        return [row.cells[2] for row in page.limits.rows if row.key[2] == "moved"]

    assert user.until(conditions) == ["awaiting a baseline"]
    sender.noise(200)
    user.until(lambda: conditions() == ["0.45 from baseline"])


def test_a_replay_s_alerts_do_not_pass_for_a_patient_s(start_monitor, open_window, tones):
    live, replay = start_monitor(RULE, "live"), start_monitor(RULE, "replay")
    live.noise(40)
    user = open_window(live.monitor.url, replay.monitor.url)
    ward = user.on(Ward)
    user.until(lambda: user.scene.monitors[0].beds)
    replay.noise(40, walk=True, source="replay")
    (tile,) = user.until(lambda: [tile for tile in ward.tiles.values() if tile.summary.alert])
    assert not user.window.banner.signal.raised and not tones
    assert not painted(pixels(tile), PRIORITY_COLOURS["high"][0]).any()
    user.click(tile)
    user.until(lambda: user.window.banner.signal.raised and tones)

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest

from gui.dialogs.channels import ChannelList
from gui.review.page import ReviewPage
from gui.views.welcome import Welcome
from tests.running import Client


def test_a_file_under_review_is_played_and_steered(sender, open_window, tmp_path):
    rows = [f"{a:.4f},{b:.4f}" for a, b in np.random.default_rng(0).normal(size=(15_000, 2))]
    (path := tmp_path / "-no rate.csv").write_text("\n".join(["left,right", *rows]))
    user = open_window(sender.monitor.url)
    user.window.operations.opener.open_file(path, {"rate": 50})
    user.click(user.on(ReviewPage).buttons["again"])
    QTest.keyClick(user.dialog().findChild(ChannelList).list, Qt.Key.Key_Space)
    user.agree()
    user.until(lambda: (outline := user.scene.review.outline) and len(outline.channels) == 1)
    user.press("Space")
    assert user.window.operations.opener.own

    user.until(lambda: user.values("right"))
    played, bar = Client(user.scene.monitor.address.url), user.window.replay_bar
    assert [(each["channel"], each["rate"]) for each in played.get("status")["channels"]] == [("right", 50)]
    assert (user.window.header.source.text(), user.window.header.date.text) == ("REPLAY", "elapsed")

    user.press("Space")
    user.until(lambda: bar.play.text() == "Play" and played.get("replay")["paused"])
    user.press("]")
    user.until(lambda: played.get("replay")["speed"] == 2)
    user.pick(bar.speed, "30×")
    user.until(lambda: played.get("replay")["speed"] == 30)

    def place(share):
        track = bar.timeline.track()
        return QPoint(round(track.left() + share * track.width()), round(track.center().y()))

    def shows(t):
        lanes = user.values("right") and user.row("right").trend.lanes
        return lanes and lanes[0].line and lanes[0].line.t[-1] == pytest.approx(t, abs=2.5)

    user.click(bar.timeline, place(0.8))
    user.until(lambda: shows(240) and user.state("right") == "ok")
    user.press("M")
    user.agree()
    user.until(lambda: bar.timeline.events_near(240))
    QTest.mousePress(bar.timeline, Qt.MouseButton.LeftButton, pos=place(0.8))
    QTest.mouseMove(bar.timeline, place(0.2))
    QTest.mouseRelease(bar.timeline, Qt.MouseButton.LeftButton, pos=place(0.2))
    user.until(lambda: shows(60) and user.scene.replay.seeking is None)
    assert bar.timeline.events_near(240)
    user.press("Shift+Right")
    user.until(lambda: shows(75))
    user.pick(bar.speed, "Fastest")
    user.click(bar.play)
    user.until(lambda: bar.play.text() == "Again" and shows(300))
    user.click(bar.timeline, place(0.5))
    user.until(lambda: bar.play.text() == "Play" and shows(150))

    child = user.window.operations.opener.own._process
    user.press("Ctrl+W")
    user.on(ReviewPage)
    user.until(lambda: child.poll() == 0)


def test_a_file_that_cannot_be_read_or_played_is_explained(sender, open_window, tmp_path):
    (bad := tmp_path / "bad.edf").write_bytes(b"0       not really")
    user = open_window(sender.monitor.url)
    user.click(user.on(Welcome).file)
    user.name_file(bad)
    user.until(lambda: user.dialog().windowTitle() == "Cannot open")
    assert "bad.edf" in user.dialog().text.text()
    user.agree()

    (tmp_path / "other").mkdir()
    (gone := tmp_path / "other" / "gone.csv").write_text(
        "time,x\n" + "".join(f"{k},{k % 7}\n" for k in range(99))
    )
    (tmp_path / "gone.csv").write_text("a namesake in the folder that the dialog shows")
    user.press("Ctrl+O")
    user.name_file(gone)
    user.until(lambda: user.scene.review and user.scene.review.outline)
    gone.write_text("")
    user.click(user.on(ReviewPage).buttons["play"])
    assert user.dialog().text.text().startswith("Cannot play gone.csv: ")
    assert "Traceback" not in user.dialog().text.text()


def test_the_demo_starts_from_the_welcome_page_and_ends_with_the_window(sender, open_window):
    user = open_window(sender.monitor.url)
    user.click(user.on(Welcome).demo)
    user.until(lambda: user.values("ABP"))
    assert user.window.header.source.text() == "SIMULATED"
    child = user.window.operations.opener.own._process
    user.window.close()
    user.until(lambda: child.poll() == 0)

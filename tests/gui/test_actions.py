import csv

import edfio
import pytest
from PyQt6.QtGui import QContextMenuEvent, QImage
from PyQt6.QtWidgets import QApplication, QLineEdit, QToolButton

from gui.dialogs.question import Question
from gui.views.welcome import Welcome
from tests.gui.driving import T0, painted, pixels


def test_a_mark_has_the_time_of_the_key_not_of_the_typing(user, sender):
    user.until(lambda: user.scene.bed.status.t > T0 + 59)
    user.press("M")
    pressed = user.scene.bed.now
    dialog = user.dialog()
    sender.noise(600)
    user.qtbot.keyClicks(dialog.findChild(QLineEdit), "bolus <b> 1 f m")
    user.agree()
    (mark,) = sender.monitor.get("marks", bed="bed-1")["marks"]
    assert (mark["text"], mark["t"]) == ("bolus <b> 1 f m", pytest.approx(pressed, abs=0.1))
    plot = user.row("X").trend
    user.until(lambda: [each.text for each in plot.interval.marks] == [mark["text"]])

    place = plot.area().center().toPoint()
    pointed = plot.time_at(place.x())
    click = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, place, plot.mapToGlobal(place))
    QApplication.sendEvent(plot.viewport(), click)
    menu = QApplication.activePopupWidget()
    user.click(menu, menu.actionGeometry(menu.actions()[0]).center())
    user.agree()
    assert pointed in [each["t"] for each in sender.monitor.get("marks", bed="bed-1")["marks"]]


def test_the_baseline_is_set_and_a_new_patient_clears_the_screen(user, sender):
    user.click(user.window.footer.buttons["baseline"])
    user.agree()
    user.until(lambda: (hurst := user.values("X")["hurst"]).footing == f"baseline {hurst.text}")
    user.until(lambda: len(user.row("X").spectrum.baseline.getData()[0]))

    user.press("Ctrl+N")
    user.dialog().reject()
    assert user.state("X") == "ok"
    user.press("Ctrl+N")
    user.agree()
    user.until(lambda: isinstance(user.page, Welcome) or user.state("X") != "ok")
    sender.noise(8)
    user.until(lambda: user.state("X") == "warming" and user.row("X").trend.lanes[0].line)
    assert user.values("X")["hurst"].baseline is None
    assert user.row("X").trend.lanes[0].line.t[0] >= T0 + 60


def test_freezing_holds_the_display_but_not_the_monitor_and_full_screen_keeps_the_keys(user, sender):
    user.press("F11")
    user.until(lambda: user.window.isFullScreen() and not user.window.menus.isVisible())
    before = user.values("X")["hurst"].text
    user.press("F")
    sender.noise(40, walk=True)
    user.until(lambda: user.scene.bed.status.t > T0 + 99 and user.window.header.frozen.isVisible())
    user.press("Esc")
    user.until(user.window.menus.isVisible)
    assert user.values("X")["hurst"].text == before
    assert user.row("X").trend.interval.end < T0 + 61
    user.click(user.window.footer.buttons["freeze"])
    user.until(lambda: user.values("X")["hurst"].standing.value > 1.2)
    assert not user.window.header.frozen.isVisible()


def test_a_picture_an_export_and_a_report_are_saved(user, tmp_path):
    user.press("Ctrl+S")
    user.name_file(tmp_path / "view")
    user.says("view.png")
    assert QImage(str(tmp_path / "view.png")).size() == user.window.size()

    user.press("Ctrl+E")
    user.name_file(tmp_path / "signals.csv")
    user.says(f"Saved {tmp_path / 'signals.csv'}")
    with open(tmp_path / "signals.csv") as file:
        assert len(list(csv.reader(file))) == 1 + 6000
    user.click(user.window.footer.buttons["export"])
    user.name_file(tmp_path / "signals.edf")
    user.says(f"Saved {tmp_path / 'signals.edf'}")
    assert edfio.read_edf(tmp_path / "signals.edf").labels == ("X",)

    user.press("Ctrl+R")
    user.name_file(tmp_path / "report.html")
    user.says(f"Saved {tmp_path / 'report.html'}")
    assert "bed-1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_refused_export_says_why_and_leaves_no_file(start_monitor, open_window, tmp_path):
    sender = start_monitor(folder=None)
    sender.noise(5)
    user = open_window(sender.monitor.url)
    user.says("Not recording")
    user.press("Ctrl+E")
    user.name_file(tmp_path / "signals.csv")
    complaint = user.until(lambda: user.window.findChild(Question))
    assert complaint.text.text() == "Could not export the signals: bed 'bed-1' has no recording"
    assert not list(tmp_path.glob("signals*"))


def test_the_keys_are_listed_and_none_is_taken_twice(user):
    for key in "41":  # review has keys of its own, which the bedside uses otherwise
        user.press(key)
        user.until(lambda key=key: user.window.commands["review go"].isEnabled() == (key == "4"))
        usable = [action for action in user.window.actions() if action.isEnabled()]
        keys = [each.toString() for action in usable for each in action.shortcuts()]
        assert len(keys) == len(set(keys)) > 20
    user.press("F1")
    assert "not a medical device" in user.dialog().text.text()
    user.agree()
    user.press("Ctrl+Q")
    assert not user.window.isVisible()


def test_an_early_baseline_says_how_few_values_it_took(sender, open_window):
    sender.noise(15)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.state("X", "katz_corrected") == "ok" and user.state("X") == "warming")
    user.press("B")
    user.agree()
    user.says("the others are not ready")
    (info,) = sender.monitor.get("series", bed="bed-1")["series"]
    assert "hurst" not in info["baseline"]
    assert f"Baseline set for {len(info['baseline'])} of " in user.window.footer.condition.text


def test_the_dark_file_dialog_has_arrows_that_can_be_seen(user):
    user.press("Ctrl+O")
    arrow = user.dialog().findChild(QToolButton, "toParentButton")
    assert painted(pixels(arrow), user.window.theme.text, 40).sum() > 15

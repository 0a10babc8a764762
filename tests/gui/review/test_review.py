import csv

import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLineEdit

from gui.review.page import ReviewPage
from gui.review.recordings import RecordingsPage
from gui.review.scalp import place_of, places_of
from gui.views.bedside import Bedside
from tests.gui.driving import T0, painted, pixels

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def drop(user, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    user.window.dropEvent(
        QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, Qt.MouseButton.NoButton, NO_KEY)
    )


def place(chart, t, series=None, index=""):
    box = next(
        box
        for lane, box in chart.boxes()
        if not lane.rows and series in (None, lane.series) and lane.index == index
    )
    return QPoint(round(chart.x_of(t)), round(box.center().y()))


def drag(chart, start, end):
    QTest.mousePress(chart, LEFT, pos=place(chart, start))
    QTest.mouseMove(chart, place(chart, end))
    QTest.mouseRelease(chart, LEFT, pos=place(chart, end))


def turn_wheel(widget, at, notches=1, keys=NO_KEY):
    places = QPointF(at), QPointF(widget.mapToGlobal(at))
    turn = (
        QPoint(),
        QPoint(0, 120 * notches),
        Qt.MouseButton.NoButton,
        keys,
        Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(widget, QWheelEvent(*places, *turn))


def cells(table, name):
    return next((row.cells for row in table.rows if name in map(str.strip, row.cells)), None)


def test_a_file_without_a_rate_is_asked_about_reviewed_compared_marked_and_exported(open_window, tmp_path):
    """Four EEG channels of white noise, of which T8 turns into a large random walk at 100 s."""
    signals = np.random.default_rng(0).normal(0, 10, (20_000, 4))
    signals[10_000:, 3] = np.cumsum(signals[10_000:, 3])
    path = tmp_path / "-no rate.csv"
    np.savetxt(path, signals, "%.2f", ",", header="Fz,T7,Oz,T8", comments="")
    user = open_window()
    drop(user, path)
    dialog = user.dialog()
    assert "rate" in dialog.text.text() and "--" not in dialog.text.text()
    user.type(dialog.findChild(QLineEdit), "0")
    user.click(dialog.ok)
    assert "--" not in user.until(dialog.objection.text)
    user.type(dialog.findChild(QLineEdit), "100")
    user.agree()
    page = user.on(ReviewPage)
    chart, review = page.chart, page.review
    user.until(lambda: page.status.text == "Analysed from the file" and len(chart.lanes) > 3)
    assert chart.area().width() > 0.75 * user.window.width()

    user.click(chart, place(chart, 170))
    user.until(lambda: page.moment.scalp.extremes().startswith("Highest T8"))
    assert review.moment == pytest.approx(170, abs=0.3) and list(page.moment.traces.samples) == [
        "Fz",
        "T7",
        "Oz",
        "T8",
    ]
    user.click(page.moment.scalp, page.moment.scalp.point_of("T8").toPoint())
    user.until(
        lambda: (row := cells(page.moment.values, "Hurst exponent")) and float(row[1].split()[0]) > 1.2
    )
    user.until(lambda: review.curves.answer and review.curves.answer.detail.series == "T8")
    user.until(lambda: len(page.moment.spectrum.now.xData))

    drag(chart, 40, 90)
    drag(chart, 140, 190)
    assert review.periods == [(40, 90), (140, 190)]
    row = user.until(lambda: cells(page.period.two, "Hurst exponent"))
    assert float(row[4]) == pytest.approx(0.9, abs=0.25) and "higher in B" in row[6]
    user.click(page.period_buttons["indices"])
    user.name_file(out := tmp_path / "b.csv")
    user.says("Saved")
    times = [float(row["elapsed"]) for row in csv.DictReader(out.read_text().splitlines())]
    assert (min(times), max(times)) == pytest.approx((140, 190), abs=0.3)

    user.press("M")
    user.type(user.dialog().findChild(QLineEdit), "<b>Walk")
    user.agree()
    (mark,) = user.until(lambda: review.outline.marks)
    assert (mark.t, mark.duration, mark.text) == (140, 50, "<b>Walk")
    user.press("G")
    user.type(user.dialog().findChild(QLineEdit), "0:02:19")
    user.agree()
    user.click(page.buttons["next"])
    assert review.moment == 140

    at = place(chart, 50)
    before = chart.time_at(at.x())
    turn_wheel(chart, at, 3)
    assert chart.time_at(at.x()) == pytest.approx(before) and review.view[1] - review.view[0] < 80
    child = user.window.operations.opener.library.process._process
    user.window.close()
    user.until(lambda: child.poll() is not None)
    assert child.returncode == 0


def test_a_click_on_a_live_trend_looks_back_and_a_new_patient_ends_that(user, sender):
    sender.send(np.concatenate([np.random.default_rng(2).normal(size=5000), [90.0]]))
    sender.noise(20)
    trend = user.row("X").trend
    user.until(lambda: trend.interval.end > T0 + 129)
    user.click(trend.viewport(), QPoint(round(trend.interval.x(T0 + 110, trend.area())), 10))
    page = user.on(ReviewPage)
    user.until(lambda: page.status.text == "As seen live" and page.review.outline.end > T0 + 129)
    user.until(lambda: (samples := page.moment.traces.samples.get("X")) and np.nanmax(samples.values) == 90)
    assert page.review.focus == ("X", "hurst")
    box = page.chart.boxes()[0][1]
    spike = QPoint(round(page.chart.x_of(T0 + 110)), round(box.top() + box.height() / 4))
    user.press("Left")
    user.until(lambda: page.review.trends.answer and not page.review.trends.waiting)
    assert (pixels(page.chart)[spike.y(), spike.x() - 3 : spike.x() + 4].min(axis=1) > 70).any()
    assert not painted(
        pixels(page.chart)[spike.y() : spike.y() + 1, 300:600], user.window.theme.kinds["signal"]
    ).any()

    sender.monitor.post("new-patient", bed="bed-1", patient="<P2>")
    user.on(Bedside)
    sender.noise(5, "Y")
    sender.monitor.monitor.flush()
    user.press("Ctrl+L")
    table = user.on(RecordingsPage).table
    user.until(lambda: len(table.rows) == 2)
    (earlier,) = (number for number, row in enumerate(table.rows) if row.cells[-1] == "finished")
    assert {row.cells[1] for row in table.rows} == {"", "<P2>"}
    user.click(table.viewport(), table.visualRect(table.model().index(earlier, 0)).center())
    page = user.on(ReviewPage)
    user.until(lambda: [lane.channel for lane in page.chart.lanes][:1] == ["X"])
    assert user.window.header.source.text() == "REVIEW"


def test_live_trends_zoom_about_the_pointer(user, sender):
    sender.noise(1140)
    trend = user.row("X").trend
    user.until(lambda: trend.interval.end > T0 + 1199)
    at = QPoint(round(trend.interval.x(T0 + 400, trend.area())), 10)
    turn_wheel(trend.viewport(), at, keys=Qt.KeyboardModifier.ControlModifier)
    user.until(lambda: trend.interval.span == 900)
    assert trend.time_at(at.x()) == pytest.approx(T0 + 400, abs=4)


def test_electrodes_lie_where_the_10_20_system_puts_them():
    assert (place_of("Cz"), place_of("EEG Fpz-Ref"), place_of("Oz..")) == ((0, 0), (0, 1), (0, -1))
    assert place_of("T3") == place_of("t7") == pytest.approx((-1, 0))
    assert place_of("C4-A1") == place_of("Cz-T8") == pytest.approx((0.5, 0))
    for ring in ("Fp1", "F7", "T5", "O2", "F8"):
        assert np.hypot(*place_of(ring)) == pytest.approx(1)
    assert place_of("F7")[0] < place_of("F3")[0] < 0 < place_of("P4")[0] and place_of("P4")[1] < 0
    assert not places_of(["C3", "C4", "EXG Channel 0", "ECG"])

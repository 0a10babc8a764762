import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QLabel, QWidget

from gui import words
from gui.plots.base import pixel_y
from gui.preferences import PreferenceFile, Preferences
from gui.views.alerts import AlertsPage
from gui.views.bedside import Bedside
from gui.views.detail import DetailPage
from monitor.service import feed
from simulators.scenarios import build
from tests.gui.driving import RATE, T0, painted, pixels


def latest(sender, series, method="mfdfa", bed="bed-1"):
    readings = sender.monitor.get("readings", bed=bed, series=series)["readings"]
    return next(each for each in readings if each["method"] == method)


def trend_of(user, channel="X"):
    lane = user.until(lambda: user.values(channel) and user.row(channel).trend.lanes[0])
    return user.until(lambda: lane.line)


def test_a_value_warms_stands_degrades_fails_and_goes_stale(sender, open_window, monkeypatch):
    sender.noise(10)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.values("X"))
    assert user.values("X")["hurst"].standing.note in ("Warming up: 20 s left", "Warming up: 21 s left")
    panel, colour = user.row("X").values, user.window.theme.kinds["signal"]
    first_third = slice(0, panel.height() // 3)
    assert not painted(pixels(panel)[first_third, : panel.width() // 2], colour).any()

    sender.noise(50)
    user.until(lambda: user.values("X")["hurst"].text == f"{latest(sender, 'X')['indices']['hurst']:.2f}")
    user.until(lambda: user.state("X") == "ok")
    assert float(user.values("X")["hurst"].text) == pytest.approx(0.5, abs=0.1)
    assert painted(pixels(panel)[first_third], colour).sum() > 1000
    assert "remembers its past" in panel.tip_at(20, 20)

    sender.send(np.full(9 * RATE, np.nan))
    sender.noise(1)
    user.until(lambda: user.state("X") == "degraded")
    assert latest(sender, "X")["reason"] in user.values("X")["hurst"].standing.note

    sender.send(np.full(40 * RATE, np.nan))
    user.until(lambda: user.state("X") == "invalid")
    assert user.values("X")["hurst"].text == words.DASHES
    user.until(
        lambda: user.row("X").spectrum.note and user.row("X").waveform.note == "The samples are missing"
    )

    sender.noise(40)
    user.until(lambda: user.state("X") == "ok")
    user.until(lambda: np.isfinite(trend_of(user).at(np.array([T0 + 145]))[0]).all())
    assert np.isnan(trend_of(user).at(np.array([T0 + 105]))[0]).all()

    monkeypatch.setattr(feed.Feed, "is_stale", lambda *_: True)
    user.until(lambda: user.values("X")["hurst"].standing.note.startswith("No data for"))
    assert {value.text for value in user.values("X").values()} == {words.DASHES}


def test_the_waveform_shows_the_raw_spike_the_cleaned_line_and_the_gap(sender, open_window):
    values = 80 + np.sin(np.arange(10 * RATE) / 10)
    values[600], values[700:800] = 500, np.nan
    sender.send(values)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.values("X") and len(user.row("X").waveform.cleaned.getData()[0]))
    plot = user.row("X").waveform
    assert np.nanmax(plot.raw.getData()[1]) > 90 > 81.01 > np.nanmax(plot.cleaned.getData()[1])
    columns = np.flatnonzero(painted(pixels(plot), user.window.theme.kinds["signal"], 25).any(axis=0))
    assert np.diff(columns).max() / (columns[-1] - columns[0]) == pytest.approx(1 / 6, abs=0.02)


def test_trends_follow_keys_buttons_cursor_and_drag(user, sender):
    sender.noise(60, "Y")
    sender.noise(1140)
    row = user.until(lambda: user.values("Y") and user.row("X"))
    user.click(user.window.footer.spans["5 min"])
    user.until(lambda: row.trend.interval.span == 300 and row.trend.interval.end > T0 + 1199)
    for keys, span in (("-", 900), ("-", 3600), ("+", 900)):
        user.press(keys)
        user.until(lambda: row.trend.interval.span == span)  # noqa: B023
    user.until(lambda: trend_of(user).t[0] < T0 + 310 and not user.page.feed.loading)

    view, middle = row.trend.viewport(), row.trend.area().center().toPoint()
    user.point(view, middle)
    cursor = user.until(lambda: user.row("Y").trend.interval.cursor)
    assert cursor == pytest.approx(T0 + 750, abs=5)
    query = {"bed": "bed-1", "series": "X", "index": "hurst", "from": cursor - 15, "to": cursor}
    nearby = sender.monitor.get("history", **query)["trends"][0]["indices"]["hurst"]
    assert row.trend.readout(row.trend.lanes[0]) in {f"{value:.2f}" for value in nearby}

    QTest.mousePress(view, Qt.MouseButton.LeftButton, pos=middle)
    QTest.mouseMove(view, middle + QPoint(round(row.trend.area().width() / 3), 0))
    QTest.mouseRelease(view, Qt.MouseButton.LeftButton)
    assert user.scene.trend_end == pytest.approx(T0 + 900, abs=5)
    user.press("Left")
    user.until(lambda: "press End" in user.page.strip.note and trend_of(user).t[0] < T0 + 10)
    user.press("End")
    user.until(lambda: row.trend.interval.end > T0 + 1199)


def test_baseline_limit_and_band_are_drawn_where_they_belong(user, sender):
    sender.monitor.post("baseline", bed="bed-1", series="X", index="hurst", value=0.8)
    sender.monitor.post("limits", bed="bed-1", series="X", index="hurst", above=1.1, priority="high")
    plot, theme = user.row("X").trend, user.window.theme
    hurst, width = plot.lanes[:2]
    user.until(lambda: hurst.guides.baseline and (1.1, "high") in hurst.guides.limits and width.guides.band)
    picture = pixels(plot)[:, 150:]
    for level, colour in ((0.8, theme.muted), (1.1, theme.priorities["high"])):
        y = round(pixel_y(hurst.box, level))
        assert painted(picture[y - 1 : y + 2], colour).sum() > 50
    inside, above = pixel_y(width.box, np.mean(width.guides.band)), width.box.geometry().top() + 2
    assert np.median(picture[round(inside)]) > np.median(picture[round(above)]) + 8


def test_choices_of_channels_indices_span_and_theme_are_remembered(user, sender, open_window):
    for channel in "YZ":
        sender.noise(5, channel)
    user.until(lambda: user.values("Z"))
    user.pick(user.row("Y").menu, "Indices shown", "Spectrum asymmetry")
    user.press("C")
    channels = user.dialog().form.itemAt(0).widget()
    user.click(channels.down)
    channels.list.setCurrentRow(2)
    QTest.keyClick(channels.list, Qt.Key.Key_Space)
    user.agree()
    user.click(user.window.footer.spans["24 h"])
    user.press("T")
    user.until(lambda: user.window.theme.panel == "#ffffff")
    user.window.close()

    again = open_window(sender.monitor.url)
    again.until(lambda: list(again.values("Y")) == ["hurst", "width", "asymmetry"])
    assert [row.channel for row in again.page.rows] == ["Y", "X"]
    assert again.row("Y").trend.interval.span == 86400
    assert "1 of 3 channels not shown" in again.page.strip.note
    assert painted(pixels(again.window), "#ffffff").mean() > 0.3


def test_enter_confirms_a_dialog_after_the_focus_has_left_its_button(user):
    user.press("C")
    dialog = user.dialog()
    dialog.activateWindow()
    for widget in (dialog.ok, dialog.form.itemAt(0).widget().list):
        widget.setFocus()
        user.until(widget.hasFocus)
    accepted = []
    dialog.accepted.connect(lambda: accepted.append(True))
    QTest.keyClick(widget, Qt.Key.Key_Return)
    assert accepted


def test_a_pressure_row_shows_a_beat_series_and_the_detail_page_its_curves(sender, open_window):
    blocks = build("demo", duration=1).blocks()
    pressure = np.concatenate([block.values for block in blocks if block.channel == "ABP"])
    sender.send(pressure[: 125 * 480], "ABP", kind="abp", rate=125)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.values("ABP"))
    assert user.row("ABP").series == "ABP.dbp"
    user.pick(user.row("ABP").menu, "Beat interval")
    expected = f"{latest(sender, 'ABP.ibi', 'dimensions')['indices']['katz_corrected']:.2f}"
    user.until(
        lambda: user.row("ABP").series == "ABP.ibi" and user.values("ABP")["katz_corrected"].text == expected
    )

    QTest.mouseDClick(user.row("ABP").values, Qt.MouseButton.LeftButton)
    page = user.on(DetailPage)
    panels = user.until(lambda: page.panels and not page.panels.fq.note and page.panels)
    detail = sender.monitor.get("detail", bed="bed-1", series="ABP.ibi")
    np.testing.assert_allclose(panels.h.now.getData()[1], detail["mfdfa"]["h"])
    np.testing.assert_allclose(panels.spectrum.now.getData()[0], detail["mfdfa"]["alpha"])
    np.testing.assert_allclose(panels.wtmm.now.getData()[1], detail["wtmm"]["d"])
    assert panels.surface.image.image.shape[:2] == np.shape(detail["multiscale"]["alpha"])
    # The line drawn for the largest q is the least-squares line through its dots.
    fitted = np.polyfit(*panels.fq.dots[-1].getData(), 1)
    np.testing.assert_allclose(np.polyfit(*panels.fq.fits[-1].getData(), 1), fitted, atol=1e-6)
    coverage = latest(sender, "ABP.ibi")["quality"]["coverage"]
    assert panels.quality.rows[0].cells[:3:2] == ("MFDFA", f"{coverage:.1%}")
    user.press("Down")
    user.until(lambda: page.panels.series == "ABP")


def test_cuff_and_flow_rows_show_what_they_have(sender, open_window):
    values = np.random.default_rng(0).normal(120, 10, 60)
    sender.send(values, "NBP", kind="cuff", times=T0 - 1800 * np.arange(60)[::-1])
    sender.noise(900, "CBF", kind="flow", rate=10, start=T0 - 900)
    user = open_window(sender.monitor.url)
    user.until(lambda: user.state("NBP", "katz_corrected") == "ok" and user.values("CBF"))
    user.until(lambda: [each.text for each in user.row("NBP").vitals.values] == [f"{values[-1]:.0f}"])
    assert all(index.startswith("wtmm") for index in user.values("CBF"))
    user.until(lambda: not user.row("CBF").spectrum.note)
    user.pick(user.row("CBF").menu, "Detail")
    bands = user.until(lambda: isinstance(user.page, DetailPage) and user.page.panels.bands.bands)
    assert list(bands) == ["Endothelial", "Neurogenic", "Myogenic"]


def test_many_eeg_channels_get_a_heat_map_and_one_row(sender, open_window):
    for number in range(12):
        sender.noise(12, f"E{number}", kind="eeg", walk=number == 7)
    user = open_window(sender.monitor.url)
    heat = user.until(lambda: isinstance(user.page, Bedside) and user.page.channel_map)
    user.until(lambda: heat.map.values.size and np.isfinite(heat.map.values[:, -15]).all())
    assert heat.map.channels[heat.map.values[:, -15].argmax()] == "E7"
    area = heat.map.area()
    x = area.right() - 14.5 * area.width() / heat.map.values.shape[1]
    place = QPoint(round(x), round(area.top() + area.height() * 7.5 / 12))
    picture = pixels(heat.map)
    assert (
        picture[place.y(), place.x()].sum() > picture[place.y() - round(area.height() / 4), place.x()].sum()
    )
    user.click(heat.map.viewport(), place)
    user.until(lambda: [row.channel for row in user.page.rows] == ["E7"])
    user.click(heat.grid, heat.grid.cells()["E3"].center().toPoint())
    user.until(lambda: [row.channel for row in user.page.rows] == ["E3"])
    user.pick(heat.menu, "Alpha band: WTMM width")
    user.until(lambda: ("E11.alpha", "wtmm_width") in heat.feed.lines)


def test_users_text_stays_text_and_pages_leave_nothing_behind(sender, open_window):
    bed, channel = "<b>bed & " + "long " * 9 + "<i>", "<img src=x>"
    sender.noise(5, channel, bed, source="simulated")
    user = open_window(sender.monitor.url)
    counts = []
    for _ in range(2):
        for keys in "231":
            before = user.until(lambda: user.scene.bed and user.scene.bed.series and user.page)
            user.press(keys)
            user.until(lambda: user.page is not before and user.page.isVisible())  # noqa: B023
            assert {each.textFormat() for each in user.window.findChildren(QLabel)} == {
                Qt.TextFormat.PlainText
            }
            assert not any("<img" in each.toolTip() for each in user.window.findChildren(QWidget))
        user.until(lambda: user.values(channel) and not user.window.findChildren(AlertsPage))
        counts.append(len(user.window.findChildren(QWidget)))
    assert counts[0] == counts[1]
    assert (user.window.width(), user.window.header.name.text) == (1366, bed)
    assert user.window.header.source.isVisible() and user.window.header.source.text() == "SIMULATED"


@pytest.mark.parametrize("content", [b"\xff\x00", b'{"span": -1}'])
def test_damaged_preferences_are_replaced(content, tmp_path):
    (tmp_path / "window.json").write_bytes(content)
    assert PreferenceFile(tmp_path / "window.json").preferences == Preferences()

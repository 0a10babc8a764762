"""What stands beside the indices: pressures, monitor values, users' own, errors, artefacts and the key."""

import numpy as np
import pytest

import fracmon
from gui import words
from gui.plots.base import pixel_y
from gui.views.alerts import AlertsPage
from gui.views.detail import DetailPage
from monitor.methods.method import METHODS
from tests.gui.driving import RATE, T0, painted, pixels, pressure_wave


def vitals(user, channel):
    rows = [row for row in getattr(user.page, "rows", []) if row.channel == channel]
    return {value.name: value.text for row in rows for value in row.vitals.values}


def test_pressures_show_their_numbers_in_seconds_and_their_trends_first(sender, open_window):
    sender.send(np.full(12 * RATE, 15.0) + pressure_wave(12) / 50, "ICP", kind="icp", unit="mmHg")
    user = open_window(sender.monitor.url)
    assert user.until(lambda: vitals(user, "ICP").get("ICP") == "17" and vitals(user, "ICP")) == {"ICP": "17"}
    sender.send(pressure_wave(12), "ABP", kind="abp", unit="mmHg")
    mean = round(pressure_wave(12).mean())
    user.until(lambda: vitals(user, "ABP") == {words.PRESSURES_NAME: f"120/80 ({mean})", "Pulse": "75"})
    assert user.state("ABP") == "warming"

    for _ in range(4):
        sender.send(pressure_wave(8), "ABP", kind="abp", unit="mmHg")
        sender.send(np.full(8 * RATE, 15.0) + pressure_wave(8) / 50, "ICP", kind="icp", unit="mmHg")
    user.until(lambda: vitals(user, "ICP").get("CPP") == f"{0.98 * pressure_wave(8).mean() - 15:.0f}")
    assert "PRx" in vitals(user, "ICP")
    indices = ["hurst", "width", "katz_corrected"]
    assert [lane.index for lane in user.row("ICP").trend.lanes] == ["mean_icp", "cpp", "prx", *indices]
    assert [lane.index for lane in user.row("ABP").trend.lanes] == ["mean_pressure", *indices]
    assert user.values("ABP")["katz_corrected"].name == "Corrected Katz"
    band = user.until(lambda: user.row("ABP").trend.lanes[0].bands.get("pulse"))
    assert (band.low[-1], band.high[-1]) == pytest.approx((80, 120), abs=1)

    user.pick(user.row("ABP").menu, "Indices shown", "Higuchi dimension")
    user.until(lambda: list(user.values("ABP")) == ["hurst", "width", "higuchi"])


def test_four_monitor_values_fit_a_small_screen_and_say_that_they_are_smoothed(sender, open_window):
    names = {"ABPSys": 121, "ABPDias": 64, "ABPMean": 83, "HR": 72}
    for name, level in names.items():
        sender.send(level + 0.1 * np.sin(np.arange(120)), name, kind="numeric", rate=1, unit="mmHg")
    user = open_window(sender.monitor.url)
    user.until(lambda: [vitals(user, name) for name in names] == [{"Value": str(n)} for n in names.values()])
    assert user.page.scroller.verticalScrollBar().maximum() == 0
    note = user.row("HR").note
    assert note.isVisible() and "smoothed" in note.text and note.sizeHint().width() <= note.width()


def test_an_eeg_shows_its_numbers_where_there_is_room(sender, open_window):
    sender.send(np.random.default_rng(0).normal(0, 20, 70 * RATE), "C3", kind="eeg", unit="uV")
    user = open_window(sender.monitor.url)
    user.until(lambda: vitals(user, "C3").get("Suppression") == "0" and "SEF95" in vitals(user, "C3"))
    for name in "ABCD":
        sender.noise(1, name)
    user.until(lambda: user.values("D") and user.values("C3") and not vitals(user, "C3"))


def test_a_user_s_index_gets_a_number_and_a_trend(start_monitor, open_window, request):
    @fracmon.index(label="Top <b>", window="2 s", hop="1 s")
    def top(values, rate):
        return float(values.max())

    request.addfinalizer(lambda: METHODS.remove("top"))
    sender = start_monitor("[[channel]]\ntop = {}\n")
    sender.send(3 * np.sin(np.arange(20 * RATE) / 10))
    user = open_window(sender.monitor.url)
    user.until(lambda: vitals(user, "X") == {"Top <b>": "3.00"})
    line = user.until(lambda: user.row("X").trend.lanes[0].line)
    assert np.nanmedian(line.values) == pytest.approx(3, abs=0.01)


def test_the_band_is_one_standard_error_each_way_and_the_key_has_the_drawn_colours(user, sender):
    sender.monitor.post("limits", bed="bed-1", series="X", index="hurst", above=0.7, priority="high")
    sender.noise(3)
    plot, theme = user.row("X").trend, user.window.theme
    lane = plot.lanes[0]
    (reading,) = [
        r for r in sender.monitor.get("readings", bed="bed-1")["readings"] if r["method"] == "mfdfa"
    ]
    user.until(
        lambda: "error" in lane.bands and lane.bands["error"].t[-1] == reading["t"] and lane.guides.limits
    )
    band, value, error = lane.bands["error"], reading["indices"]["hurst"], reading["errors"]["hurst"]
    assert (band.low[-1], band.high[-1]) == pytest.approx((value - error, value + error), abs=1e-3)
    picture, x = pixels(plot), round(plot.interval.x(band.t[-5], plot.area())) + 1
    inside, outside = (round(pixel_y(lane.box, band.low[-5] + share * error)) for share in (0.4, -1))
    assert picture[inside, x].sum() > picture[outside, x].sum() + 60

    key = user.until(lambda: {e.text: e.stroke for e in user.page.strip.key if "limit" in e.text})
    assert [stroke.color().name() for stroke in key.values()] == [theme.priorities["high"]]
    assert painted(pixels(user.page.strip), theme.priorities["high"], 40).any()


def test_clipping_is_marked_on_the_waveform_with_its_reason(sender, open_window):
    random = np.random.default_rng(0)
    sender.send(random.normal(0, 15, 40 * RATE), kind="eeg", unit="uV")
    user = open_window(sender.monitor.url)
    user.scene.preferences.sweep = 12.0
    plot = user.until(lambda: user.values("X") and user.row("X").waveform)
    user.until(lambda: len(plot.cleaned.getData()[0]))
    assert not plot.artefacts
    clipped = np.clip(300 * np.sin(np.arange(2 * RATE) / 4), -100, 100)
    for piece in (*np.split(clipped, 4), random.normal(0, 15, 5 * RATE)):
        sender.send(piece, kind="eeg", unit="uV")
    user.until(
        lambda: (
            user.scene.bed.newest > T0 + 46.9
            and plot.artefacts
            # The raw samples can be shown a moment before the cleaned ones, with which an artefact grows.
            and max(each.t + each.duration for each in plot.artefacts) > T0 + 41.5
            and plot.stretch(plot.artefacts[-1]).right() < 0.75 * plot.width()
        )
    )
    (artefact,) = [each for each in plot.artefacts if each.reason == "clipping"]
    assert (artefact.t - T0, artefact.t - T0 + artefact.duration) == pytest.approx((40, 42), abs=0.5)
    picture, box = pixels(plot), plot.stretch(artefact)
    inside, before = (picture[round(box.bottom()) - 3, round(x)] for x in (box.center().x(), box.left() - 25))
    assert inside[0] - inside[2] > before[0] - before[2] + 15  # amber
    assert painted(picture[: round(box.top()) + 20], user.window.theme.warning, 60).sum() > 30


def test_a_series_has_one_name_on_every_page(start_monitor, open_window):
    sender = start_monitor(
        '[[rule]]\nname = "r"\nseries = "*.dbp"\nindex = "katz_corrected"\nabove = 0.1\nfor = "1 s"\n'
    )
    noisy = pressure_wave(240) + np.repeat(np.random.default_rng(0).normal(0, 1, 300), 80)
    sender.send(noisy, "ABP", kind="abp", unit="mmHg")
    user, name = open_window(sender.monitor.url), "ABP · Diastolic"
    user.until(lambda: name in user.window.banner.signal.text)
    assert user.until(lambda: user.values("ABP") and user.row("ABP").menu.text()) == "Diastolic ▾"
    user.press("2")
    user.until(lambda: (name,) in [row.cells for row in user.on(DetailPage).list.rows])
    user.press("3")
    page = user.on(AlertsPage)
    user.until(lambda: page.active.rows and page.limits.rows)
    assert name in page.active.rows[0].cells[2] and {row.cells[0] for row in page.limits.rows} == {name}
    user.press("L")
    assert user.dialog().series.currentText() == name


@pytest.mark.parametrize(
    ("values", "unit", "text"),
    [
        ((120.4, 39.6, 66.5001), "mmHg", "120/40 (67)"),
        ((120.4, 39.6, 66.6), "", "120/40 (67)"),
        ((16.04, 10.66, 12.4), "kPa", "16.0/10.7 (12.4)"),
        ((None, None, 61.0), "mmHg", "–/– (61)"),
        ((None, None, None), "mmHg", words.DASHES),
    ],
)
def test_pressures_are_written_as_on_a_bedside_monitor(values, unit, text):
    assert words.pressures(values, unit) == text

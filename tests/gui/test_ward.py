"""Seven beds on a small screen, and in a small terminal."""

import time

import numpy as np
import pytest

from gui import terminal, widgets
from gui.client.address import addresses
from gui.client.monitor import Monitor
from gui.views import tile as tiles
from gui.views.ward import Ward
from streams.times import format_clock
from tests.gui.driving import painted, pixels, pressure_wave
from tests.running import until

RULE = '[[rule]]\nname = "walk"\nindex = "hurst"\nabove = 1.1\nfor = "2 s"\npriority = "high"\n'


@pytest.fixture
def seven_beds(start_monitor):
    """The last channel of the last bed is in alert."""
    sender = start_monitor(RULE, folder=None)
    for bed in (f"bed-{number}" for number in range(1, 8)):
        sender.send(pressure_wave(16), "ABP", bed, kind="abp", unit="mmHg")
        for channel in "VWXY":
            sender.noise(2, channel, bed)
    sender.noise(40, "Z", "bed-7", walk=True)
    return sender


def test_tiles_show_numbers_trends_and_what_is_in_alert_with_no_label_cut(
    seven_beds, open_window, monkeypatch
):
    user = open_window(seven_beds.monitor.url)
    ward, monitor = user.on(Ward), user.scene.monitor

    def lines(bed):
        tile = ward.tiles.get((monitor, bed))
        return {line.channel: line for line in tile.summary.lines} if tile else {}

    user.until(lambda: "Z" in lines("bed-7") and lines("bed-7")["Z"].trend)
    user.until(lambda: all(lines(f"bed-{n}") and lines(f"bed-{n}")["ABP"].trend for n in range(1, 8)))
    assert lines("bed-7")["Z"].values[0].alert and ward.scroller.verticalScrollBar().maximum() == 0
    pressure = lines("bed-1")["ABP"]
    assert pressure.headline.text == "120/80 (100)"
    assert np.nanmedian(pressure.trend.values) == pytest.approx(100, abs=1)
    now = time.time()
    assert user.window.header.clock.text in [format_clock(now - ago) for ago in range(30)]

    cut, boxes, draw_trend = [], [], tiles.draw_small_trend

    def write(painter, box, text, font, *rest, wrap=False):
        cut.extend([text] * (not wrap and widgets.text_width(text, font) > box.width() + 0.5))
        widgets.write(painter, box, text, font, *rest, wrap=wrap)

    monkeypatch.setattr(tiles, "write", write)
    monkeypatch.setattr(
        tiles, "draw_small_trend", lambda *given: boxes.append(given[2].toRect()) or draw_trend(*given)
    )
    picture, box = pixels(ward.tiles[monitor, "bed-1"]), boxes[0]
    assert painted(
        picture[box.top() : box.bottom(), box.left() : box.right()], user.window.theme.kinds["abp"], 120
    ).any()
    pixels(ward)
    assert len(boxes) > 20 and cut == []


@pytest.mark.parametrize(("width", "height"), [(80, 24), (60, 12)])
def test_a_small_terminal_keeps_the_series_in_alert(seven_beds, width, height):
    monitor = Monitor(*addresses([seven_beds.monitor.url], None))
    try:
        until(
            lambda: (
                monitor.poll()
                or (
                    monitor.alerts and len(monitor.beds) == 7 and all(b.series for b in monitor.beds.values())
                )
            )
        )
        lines = terminal.screen([monitor], width, height).plain.split("\n")
    finally:
        monitor.close()
    assert len(lines) < height and max(map(len, lines)) <= width
    hurst = monitor.beds["bed-7"].reading("Z", "hurst").indices["hurst"]
    assert any(line.startswith(" Z") and f"{hurst:.2f}" in line and "***" in line for line in lines)
    assert any("*** high signal alert, bed-7" in line for line in lines)
    if height == 24:
        assert sum("120/80 (100)" in line for line in lines) == 7
    else:
        assert "more beds" in lines[-1]

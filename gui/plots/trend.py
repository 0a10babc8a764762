"""The trends of one series: a lane an index, with its baseline, limits, monofractal band and alerts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter

from gui import words
from gui.client.trends import Line
from gui.client.waveform import Samples
from gui.plots.base import Axis, Curve, Dots, SteadyRange, add, lone, pen, pixel_y
from gui.plots.ranges import RANGE_SHARE, Frame, draw_band
from gui.plots.time_axis import Interval, TimeCanvas, time_ticks
from gui.theme import Theme, blend, tint
from gui.vitals import Key, drawn_with, is_headline
from gui.widgets import CENTRE, text_width, write
from streams.api.alerts import Limit
from streams.api.series import SeriesInfo
from streams.messages import Alert, Floats
from streams.vocabulary import Priority

BASELINE_STYLE = Qt.PenStyle.DashLine
LIMIT_STYLE = Qt.PenStyle.DotLine
BAND_OPACITY = 0.16
ERROR_OPACITY = 0.24


def least_range(index: str, unit: str) -> float:
    """Of a trend's axis, so that the noise in a steady value does not fill it."""
    return 8.0 if unit == "mmHg" else {"mf_index": 0.02, "prx": 1.0}.get(index, 0.1)


@dataclass(frozen=True)
class Guides:
    baseline: float | None = None
    band: tuple[float, float] | None = None
    limits: tuple[tuple[float, Priority], ...] = ()
    alerts: tuple[Alert, ...] = ()


def limit_levels(limits: list[Limit], baseline: float | None) -> list[tuple[float, Priority]]:
    levels = []
    for limit in limits:
        sides = [limit.above, limit.below]
        if sides == [None, None] and limit.shift is not None and baseline is not None:
            sides = [baseline + limit.shift, baseline - limit.shift]
        levels += [(side, limit.priority) for side in sides if side is not None]
    return levels


def guides_of(info: SeriesInfo, index: str, alerts: list[Alert]) -> Guides:
    baseline = info.baseline.get(index)
    drawn = [index, *(key.index for key in drawn_with(Key(info.series, index)))]
    levels = [
        level
        for one in drawn
        for level in limit_levels([each for each in info.limits if each.index == one], info.baseline.get(one))
    ]
    own = tuple(alert for alert in alerts if alert.series == info.series and alert.index in drawn)
    return Guides(baseline, info.monofractal.get(index), tuple(levels), own)


@dataclass(frozen=True, eq=False)
class Band:
    t: Floats
    low: Floats
    high: Floats
    colour: QColor


class Lane:
    def __init__(self, plot: "TrendPlot", row: int, info: SeriesInfo, index: str, colour: str) -> None:
        theme = plot.theme
        self.key, self.index, self.unit = Key(info.series, index), index, words.index_unit(info, index)
        name = words.PRESSURES_NAME if drawn_with(self.key) else words.index_name(info, index, short=True)
        self.name = ", ".join(filter(None, [name, self.unit]))
        self._axis = Axis("left", theme)
        self._axis.headroom = 0.6 * theme.em
        self.box = plot.add_box(row, self._axis)
        self.box.setXRange(-1, 0, padding=0)
        self.doubtful = add(self.box, Curve(blend(colour, theme.panel, 0.75)))
        self.trusted = add(self.box, Curve(colour, 1.7))
        self._dots = add(self.box, Dots(colour, 4))
        self.range = SteadyRange(least_range(index, self.unit), margin=0.08)
        self.line: Line | None = None
        self.edges: list[Line] = []  # the diastolic and the systolic, around a mean pressure
        self.bands: dict[str, Band] = {}
        self.shades = {
            "pulse": blend(colour, theme.panel, 0.3),
            "error": tint(colour, ERROR_OPACITY),
            "range": blend(colour, theme.panel, RANGE_SHARE),
        }
        self.guides = Guides()
        self._name_height = theme.em
        self._drawn: tuple[object, ...] = ()

    def show(self, lines: Mapping[tuple[str, str], Line], guides: Guides, interval: Interval) -> bool:
        line = lines.get(self.key)
        self.edges = [lines[key] for key in drawn_with(self.key) if key in lines]
        step = interval.span / max(self.box.width(), 50)
        state = (line, *self.edges, guides, self.box.height(), step, round(interval.end / step))
        if state == self._drawn:
            return False
        self._drawn, self.line, self.guides = state, line, guides
        every = sound = Samples()
        if line is not None:
            every = Samples(line.t, line.values).between(interval.start, interval.end)
            sound = Samples(line.t, np.where(line.trusted, line.values, np.nan))
            sound = sound.between(interval.start, interval.end)
        self.bands = self._bands(line, np.isin(line.t, every.t)) if line else {}
        trusted = np.isfinite(sound.values)
        self._fit(every, sound, [edge[trusted] for b in self.bands.values() for edge in (b.low, b.high)])
        self._axis.setOpacity(float(self.range.fitted))
        doubted = np.isnan(sound.values)
        doubted = np.convolve(doubted, [1, 1, 1])[1:-1] > 0 if len(doubted) else doubted
        for item, samples in (
            (self.doubtful, Samples(every.t, np.where(doubted, every.values, np.nan)).reduced(step)),
            (self.trusted, sound.reduced(step)),
            (self._dots, Samples(every.t, lone(every.values))),
        ):
            item.draw((samples.t - interval.end) / interval.span, self.range.near(samples.values))
        return True

    def _bands(self, line: Line, seen: NDArray[np.bool_]) -> dict[str, Band]:
        """From back to front."""
        edges = {}
        if len(self.edges) == 2 and all(len(each.t) == len(line.t) for each in self.edges):
            edges["pulse"] = self.edges[0].low, self.edges[1].high
        if np.isfinite(line.errors).any():
            errors = np.where(line.trusted, line.errors, np.nan)
            edges["error"] = line.values - errors, line.values + errors
        if line.width:
            edges["range"] = line.low, line.high
        return {
            name: Band(line.t[seen], low[seen], high[seen], self.shades[name])
            for name, (low, high) in edges.items()
        }

    def _fit(self, every: Samples, sound: Samples, extremes: list[Floats]) -> None:
        """Wild values of a warming or degraded window must not flatten the rest. A pressure's all count."""
        known = every.values[np.isfinite(every.values)]
        settled = known
        if np.isfinite(sound.values).any() and not is_headline(self.index):
            settled = np.append(np.percentile(known[len(known) // 10 :], [4, 96]), known[-1])
        levels = [self.guides.baseline, *(level for level, _ in self.guides.limits)]
        self.range.fit(settled, sound.values, *extremes, levels, (self.guides.band or ())[1:])
        # The top of the lane is left to its name.
        low, high, pixels = self.range.low, self.range.high, max(self.box.height(), 2 * self._name_height)
        shown = [low, low + (high - low) * pixels / (pixels - 0.8 * self._name_height)]
        if shown != self.box.viewRange()[1]:
            self.box.setYRange(*shown, padding=0)


class TrendPlot(TimeCanvas):
    def __init__(self, theme: Theme, colour: str, plotted: list[tuple[SeriesInfo, str]]) -> None:
        super().__init__(theme)
        self.lanes = [Lane(self, row, info, index, colour) for row, (info, index) in enumerate(plotted)]
        self.boxes = [lane.box for lane in self.lanes]
        self.ci.layout.setVerticalSpacing(theme.px(0.3))

    def show_lines(
        self,
        series: Mapping[str, SeriesInfo],
        lines: Mapping[tuple[str, str], Line],
        alerts: list[Alert],
        interval: Interval,
    ) -> None:
        changed = [
            lane.show(lines, guides_of(series[lane.key.series], lane.index, alerts), interval)
            for lane in self.lanes
        ]
        if any(changed) or (interval.cursor, interval.marks) != (self.interval.cursor, self.interval.marks):
            self.interval = interval
            self.viewport().update()

    def key_at(self, y: float) -> Key | None:
        return next((lane.key for lane in self.lanes if y <= lane.box.geometry().bottom()), None)

    def readout(self, lane: Lane) -> str:
        if self.interval.cursor is None or lane.line is None:
            return ""
        when = np.array([self.interval.cursor])
        (value,), (trusted,) = lane.line.at(when)
        text = words.number(float(value), lane.index, lane.unit)
        if len(lane.edges) == 2:
            text = words.pressures(
                [*(float(each.at(when)[0][0]) for each in lane.edges[::-1]), value], lane.unit
            )
        return text if trusted or np.isnan(value) else f"({text})"

    def underlay(self, painter: QPainter) -> None:
        theme, interval = self.theme, self.interval
        ticks = time_ticks(interval.start, interval.end, self.area().width() / theme.px(5.5))
        for lane in self.lanes:
            area = lane.box.geometry()
            painter.save()
            painter.setClipRect(area)
            painter.fillRect(area, blend(theme.raised, theme.panel, 0.45))
            if band := lane.guides.band:
                top, bottom = pixel_y(lane.box, band[1]), pixel_y(lane.box, band[0])
                shade = QRectF(area.left(), top, area.width(), bottom - top).intersected(area)
                painter.fillRect(shade, tint(theme.muted, BAND_OPACITY))
            painter.setPen(pen(tint(theme.line, 0.6)))
            painter.drawLine(QLineF(area.left(), area.bottom() - 1, area.right(), area.bottom() - 1))
            for t, _ in ticks:
                painter.drawLine(QLineF(interval.x(t, area), area.top(), interval.x(t, area), area.bottom()))
            for alert in lane.guides.alerts:
                left = interval.x(max(alert.started, interval.start), area)
                right = area.right() if alert.ended is None else interval.x(alert.ended, area)
                if right >= left:
                    shade = QRectF(left, area.top(), max(right - left, 2), area.height())
                    painter.fillRect(shade, tint(theme.priorities[alert.priority], 0.2))
            frame = Frame(area, interval, *lane.box.viewRange()[1])
            for each in lane.bands.values():
                draw_band(painter, frame.x(each.t), frame.y(each.low), frame.y(each.high), each.colour)
            levels = [
                (level, theme.priorities[priority], LIMIT_STYLE) for level, priority in lane.guides.limits
            ]
            if lane.guides.baseline is not None:
                levels.append((lane.guides.baseline, theme.muted, BASELINE_STYLE))
            for level, colour, style in levels:
                painter.setPen(pen(colour, 1, style))
                if area.top() <= (y := pixel_y(lane.box, level)) <= area.bottom():
                    painter.drawLine(QLineF(area.left(), y, area.right(), y))
            painter.restore()

    def annotate(self, painter: QPainter) -> None:
        theme = self.theme
        self.draw_marks_and_cursor(painter)
        font, bold = theme.font(0.8), theme.font(0.92, bold=True)
        for lane in self.lanes:
            area, name = lane.box.geometry(), lane.name
            box = QRectF(area.left() + 1, area.top(), text_width(name, font) + 8, theme.em)
            painter.fillRect(box, tint(theme.panel, 0.7))
            write(painter, box, name, font, theme.muted, CENTRE)
            if (text := self.readout(lane)) and self.interval.cursor is not None:
                x, width = self.interval.x(self.interval.cursor, area), text_width(text, bold) + 8
                left = x + 4 if x + 4 + width < area.right() else x - 4 - width
                box = QRectF(left, area.top() + 1, width, theme.px(1.25))
                painter.fillRect(box, tint(theme.text, 0.92))
                write(painter, box, text, bold, theme.panel, CENTRE)

"""Drawing one lane of a review: the range of each column, or a heat map of many channels."""

import math
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QPainter

from gui.browsing.lanes import Columns, Lane
from gui.browsing.state import MAP_COLUMNS, Trends
from gui.plots.base import lone, pen, round_ticks
from gui.plots.colour_scale import ColourScale, cell_values
from gui.plots.ranges import RANGE_SHARE, Frame, draw_band
from gui.plots.time_axis import Interval
from gui.plots.trend import BASELINE_STYLE, LIMIT_STYLE, limit_levels
from gui.review.scalp import short_label
from gui.theme import Theme, blend, tint
from gui.widgets import RIGHT, write
from streams.api.recordings import SAMPLES, Levels
from streams.messages import Floats

ERROR_OPACITY, ARTEFACT_OPACITY = 0.18, 0.16
DOUBTFUL_SHARE = 0.75
_FAR_OUT = 3.0  # times the usual range; a value beyond runs off the lane, and does not flatten the rest
_DOUBTFUL_OPACITY = 110
_LEVEL_PIXELS = 3


def gap_brush(theme: Theme) -> QBrush:
    return QBrush(tint(theme.muted, 0.55), Qt.BrushStyle.BDiagPattern)


def draw_artefact(painter: QPainter, theme: Theme, box: QRectF) -> None:
    painter.fillRect(box, tint(theme.warning, ARTEFACT_OPACITY))
    painter.fillRect(box.adjusted(0, box.height() - 3, 0, 0), QColor(theme.warning))


def draw_line(painter: QPainter, x: Floats, y: Floats, colour: str | QColor) -> None:
    """Broken at NaN, with a dot where a value stands alone."""
    if not np.isfinite(y).any():
        return
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), pen(colour))
    for place in np.flatnonzero(np.isfinite(lone(y))):
        painter.fillRect(QRectF(x[place] - 1, y[place] - 1, 2.5, 2.5), QColor(colour))
    painter.restore()


def draw_scale(painter: QPainter, theme: Theme, frame: Frame) -> None:
    area, em = frame.area, theme.em
    for value, text in round_ticks(frame.low, frame.high, area.height() / theme.px(2.2)):
        y = min(max(float(frame.y(np.array(value))), area.top() + em * 0.4), area.bottom() - em * 0.4)
        box = QRectF(area.left() - 3.6 * em, y - em / 2, 3.6 * em - 4, em)
        write(painter, box, text, theme.font(0.8), theme.muted, RIGHT)


def fitted(
    area: QRectF, interval: Interval, lane: Lane, columns: Columns, levels: list[Levels]
) -> Frame | None:
    """None where there is no value to show."""
    seen = (columns.t >= interval.start - interval.span / 100) & (
        columns.t <= interval.end + interval.span / 100
    )
    seen |= np.roll(seen, 1) | np.roll(seen, -1) if seen.any() else True
    sound, doubtful = (
        values[np.abs(values) < 1e150]
        for low, high in ((columns.low, columns.high), (columns.doubtful_low, columns.doubtful_high))
        for values in [np.concatenate([low[seen], high[seen]])]
    )
    if lane.is_fractal and len(doubtful):  # the wild first values of a warming window would flatten the rest
        doubtful = np.percentile(doubtful, [5, 95])
    values = np.concatenate([sound, doubtful])
    if not len(values):
        return None
    low, high = np.percentile(values, [2.5, 97.5])
    reach = _FAR_OUT * (high - low) or math.inf
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    baselines = [each.baseline for each in levels if each.baseline is not None]
    low, high = min([low, *baselines]), max([high, *baselines])
    least = 1e-3 * abs(high) if lane.index == SAMPLES else min(0.1, 0.2 * abs(high))
    half = 0.56 * (max(high - low, least) or 1.0)
    return Frame(area, interval, (low + high) / 2 - half, (low + high) / 2 + half)


def draw_ranges(painter: QPainter, theme: Theme, frame: Frame, colour: str, columns: Columns) -> None:
    x, y = frame.x(columns.t), frame.y
    doubtful = y(columns.doubtful_low), y(columns.doubtful_high)
    draw_band(painter, x, *doubtful, blend(theme.muted, theme.panel, DOUBTFUL_SHARE))
    errors = y(columns.low - columns.error), y(columns.high + columns.error)
    draw_band(painter, x, *errors, tint(colour, ERROR_OPACITY))
    draw_band(painter, x, y(columns.low), y(columns.high), blend(colour, theme.panel, RANGE_SHARE))
    draw_line(painter, x, y(columns.mean), colour)


def draw_levels(painter: QPainter, theme: Theme, frame: Frame, levels: list[Levels]) -> None:
    """Of levels that change many times within a few pixels, only the last."""
    area = frame.area
    starts = np.clip(frame.x(np.array([each.t for each in levels])), area.left(), area.right())
    drawn = np.flatnonzero(np.diff(starts // _LEVEL_PIXELS, append=math.inf)).tolist()
    edges = [*starts[drawn].tolist(), area.right()]
    for place, (left, right) in zip(drawn, pairwise(edges), strict=True):
        each = levels[place]
        lines = [
            (v, pen(theme.priorities[p], 1, LIMIT_STYLE)) for v, p in limit_levels(each.limits, each.baseline)
        ]
        lines += [] if each.baseline is None else [(each.baseline, pen(theme.text, 1, BASELINE_STYLE))]
        for level, stroke in lines if left < right else ():
            stroke.setDashOffset(left)  # or each short piece would begin with a dash, and the line look solid
            painter.setPen(stroke)
            painter.drawLine(QLineF(left, y := float(frame.y(np.array(level))), right, y))


def map_values(lane: Lane, trends: Trends, interval: Interval) -> tuple[Floats, Floats]:
    """Channels by time: the values, and those of them that can be trusted."""
    times = interval.start + (np.arange(MAP_COLUMNS) + 0.5) / MAP_COLUMNS * interval.span
    every, sound = np.full((2, len(lane.rows), MAP_COLUMNS), np.nan)
    for row, (_, series) in enumerate(lane.rows):
        columns = trends.columns.get((series, lane.index))
        if columns is None or len(columns.t) < 2:
            continue
        low, high = columns.low, columns.high
        values = high - low if lane.index == SAMPLES else cell_values(columns.mean, low, high)
        nearest = np.searchsorted((columns.t[1:] + columns.t[:-1]) / 2, times)
        inside = np.abs(columns.t[nearest] - times) <= 1.5 * np.median(np.diff(columns.t))
        doubtful = (columns.doubtful_low + columns.doubtful_high) / 2
        sound[row] = np.where(inside, values[nearest], np.nan)
        every[row] = np.where(inside & np.isnan(sound[row]), doubtful[nearest], sound[row])
    return every, sound


def draw_map(painter: QPainter, theme: Theme, frame: Frame, lane: Lane, trends: Trends, picked: str) -> None:
    area, (every, sound) = frame.area, map_values(lane, trends, frame.interval)
    colours = ColourScale()
    colours.fit(sound if np.isfinite(sound).any() else every)
    picture = colours.colours(every)
    picture[np.isnan(sound) & np.isfinite(every), 3] = _DOUBTFUL_OPACITY
    pixels = picture.tobytes()
    painter.drawImage(area, QImage(pixels, MAP_COLUMNS, len(lane.rows), QImage.Format.Format_RGBA8888))
    if colours.range.fitted:
        colours.draw_key(painter, theme, area.adjusted(0, theme.em / 3, 0, -theme.em / 3))
    height = area.height() / len(lane.rows)
    names = [channel for channel, _ in lane.rows]
    every_nth, chosen = math.ceil(0.75 * theme.em / height), names.index(picked)
    for row in range(chosen % every_nth, len(names), every_nth):
        box = QRectF(area.left() - theme.px(3.6), area.top() + row * height, theme.px(3.6) - 4, height)
        font, colour = theme.font(0.72, bold=row == chosen), theme.text if row == chosen else theme.muted
        write(painter, box, short_label(names[row]), font, colour, RIGHT)


def value_at(columns: Columns, t: float) -> tuple[float, float, bool]:
    """The range of the column in force at `t`, and whether it can be trusted."""
    if not len(columns.t) or not columns.t[0] <= t <= columns.t[-1]:
        return math.nan, math.nan, False
    place = columns.t.searchsorted(t, "right") - 1
    if math.isfinite(columns.low[place]):
        return columns.low[place], columns.high[place], True
    return columns.doubtful_low[place], columns.doubtful_high[place], False

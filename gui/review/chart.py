"""The lanes of a review, one above another."""

import math

from PyQt6.QtCore import QEvent, QLineF, QPointF, QRectF
from PyQt6.QtGui import QColor, QHelpEvent, QPainter, QPaintEvent, QPixmap
from PyQt6.QtWidgets import QToolTip

from gui import words
from gui.browsing.lanes import Lane
from gui.browsing.state import Review, Trends
from gui.plots.base import pen
from gui.plots.ranges import Frame
from gui.plots.time_axis import time_ticks
from gui.review import drawing
from gui.review.canvas import Pointer, Strip
from gui.theme import Theme, blend, tint
from gui.widgets import CENTRE, text_width, tooltip, write
from streams.api.recordings import SAMPLES, Stretch
from streams.messages import Alert

_LEAST_EMS = 2.25
_MOST_MARK_LINES = 60


class Chart(Strip):
    def __init__(self, review: Review, pointer: Pointer, theme: Theme) -> None:
        super().__init__(review, pointer, theme)
        self.lanes: list[Lane] = []
        self._picture = QPixmap()  # all but what follows the mouse
        self._pictured: object = None
        self._focus = review.focus

    def refresh(self) -> None:
        self.lanes = self.review.lanes()
        self.setMinimumHeight(self.theme.px(_LEAST_EMS * sum(map(_weight, self.lanes))))
        if self._look() != self._pictured or self.review.focus != self._focus:
            self._focus = self.review.focus
            self.update()

    def boxes(self) -> list[tuple[Lane, QRectF]]:
        area, top, boxes = self.area(), 0.0, []
        unit = area.height() / max(sum(map(_weight, self.lanes)), 1)
        for lane in self.lanes:
            boxes.append((lane, QRectF(area.left(), round(top) + 1, area.width(), unit * _weight(lane) - 3)))
            top += unit * _weight(lane)
        return boxes

    def clicked(self, at: QPointF) -> None:
        if found := self._lane_at(at.y()):
            self.review.look_at(found[1], found[0].index)
        super().clicked(at)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if (look := self._look()) != self._pictured:
            self._pictured, self._picture = look, QPixmap(self.size() * self.devicePixelRatioF())
            self._picture.setDevicePixelRatio(self.devicePixelRatioF())
            self._picture.fill(QColor(self.theme.panel))
            with QPainter(self._picture) as painter:
                for number, (lane, box) in enumerate(self.boxes()):
                    self._draw_name(
                        painter, lane, box, not number or self.lanes[number - 1].title != lane.title
                    )
                    self._draw_lane(painter, lane, Frame(box, self.interval))
                self._draw_marks(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self.draw_selection(painter, self.area())
            for lane, box in self.boxes():
                if (lane.series, lane.index) == self.review.focus and not lane.rows:
                    painter.fillRect(QRectF(0, box.top(), 3, box.height()), QColor(self.theme.text))
                self._draw_readout(painter, lane, box)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), tooltip(self.tip_at(event.x(), event.y())), self)
            return True
        return super().event(event)

    def tip_at(self, x: float, y: float) -> str:
        if not (found := self._lane_at(y)):
            return ""
        (lane, series), t, reach = found, self.time_at(x), self.seconds_in(2)
        if x < self.area().left():
            info = self.review.catalogue.series.get(series) if lane.index != SAMPLES else None
            return f"{lane.title}\n{words.index_meaning(info, lane.index) if info else lane.name}"
        trends = self._trends(lane)
        stretches = _own(lane, trends.gaps) + _own(lane, trends.artefacts)
        lines = [s.reason.capitalize() for s in stretches if s.start - reach <= t <= s.end + reach]
        lines += [
            a.text for a in self._alerts(lane) if a.started - reach <= t <= (a.ended or math.inf) + reach
        ]
        return series if lane.rows else "\n".join(dict.fromkeys(lines))

    def _look(self) -> tuple[object, ...]:
        review = self.review
        answers = (review.outline, review.trends.answer, review.maps.answer)
        return answers, self.lanes, review.view, review.picked, self.size()

    def _lane_at(self, y: float) -> tuple[Lane, str] | None:
        """With the series there, which in a heat map is that of the row."""
        for lane, box in self.boxes():
            if y <= box.bottom() + 2:
                row = min(max(int((y - box.top()) / box.height() * len(lane.rows)), 0), len(lane.rows) - 1)
                return lane, lane.rows[row][1] if lane.rows else lane.series
        return None

    def _trends(self, lane: Lane) -> Trends:
        return (self.review.maps if lane.rows else self.review.trends).answer or Trends()

    def _alerts(self, lane: Lane) -> list[Alert]:
        alerts = self.review.outline.alerts if self.review.outline else []
        return [alert for alert in alerts if (alert.series, alert.index) == (lane.series, lane.index)]

    def _draw_name(self, painter: QPainter, lane: Lane, box: QRectF, titled: bool) -> None:
        theme, line = self.theme, self.theme.px(1.15)
        upper = QRectF(theme.px(0.6), box.center().y() - line, box.left() - theme.px(3.7), line)
        if titled:
            write(painter, upper, lane.title, theme.font(0.92, bold=True), theme.kinds[lane.kind])
        write(
            painter,
            upper.translated(0, line if titled else line / 2),
            lane.name,
            theme.font(0.88),
            theme.text,
        )

    def _draw_lane(self, painter: QPainter, lane: Lane, plain: Frame) -> None:
        theme, review, box, trends = self.theme, self.review, plain.area, self._trends(lane)
        painter.fillRect(box, blend(theme.raised, theme.panel, 0.55))
        if lane.rows:
            drawing.draw_map(painter, theme, plain, lane, trends, review.picked)
            return
        levels, columns = (
            review.levels((lane.series, lane.index)),
            trends.columns.get((lane.series, lane.index)),
        )
        frame = columns and drawing.fitted(box, plain.interval, lane, columns, levels)
        if frame:
            drawing.draw_scale(painter, theme, frame)
        painter.save()
        painter.setClipRect(box)
        painter.setPen(pen(tint(theme.line, 0.7)))
        for t, _ in time_ticks(*review.view, box.width() / theme.px(5.5)):
            painter.drawLine(QLineF(self.x_of(t), box.top(), self.x_of(t), box.bottom()))
        for gap in _own(lane, trends.gaps):
            painter.fillRect(plain.stretch(gap.start, gap.end), drawing.gap_brush(theme))
        for artefact in _own(lane, trends.artefacts):
            stretch = plain.stretch(artefact.start, artefact.end)
            if lane.index == SAMPLES or artefact.series != lane.channel:
                drawing.draw_artefact(painter, theme, stretch)
            else:
                painter.fillRect(stretch, tint(theme.warning, drawing.ARTEFACT_OPACITY / 2))
        for alert in self._alerts(lane):
            stretch = plain.stretch(alert.started, review.whole[1] if alert.ended is None else alert.ended)
            painter.fillRect(stretch, tint(theme.priorities[alert.priority], 0.2))
        if frame and columns:
            drawing.draw_ranges(painter, theme, frame, theme.kinds[lane.kind], columns)
            drawing.draw_levels(painter, theme, frame, levels)
        elif review.trends.answer and review.outline:
            text = "Not analysed yet" if review.outline.progress else "No values in this time"
            write(painter, box, text, theme.font(0.88), theme.muted, CENTRE)
        painter.restore()

    def _draw_marks(self, painter: QPainter) -> None:
        (start, end), outline = self.review.view, self.review.outline
        places = {round(self.x_of(m.t)) for m in (outline.marks if outline else ()) if start <= m.t <= end}
        painter.setPen(pen(tint(self.theme.accent, 0.55 if len(places) <= 8 else 0.22)))
        for x in places if len(places) <= _MOST_MARK_LINES else ():
            painter.drawLine(QLineF(x, 0, x, self.height()))

    def _draw_readout(self, painter: QPainter, lane: Lane, box: QRectF) -> None:
        t, theme = self.pointer.t, self.theme
        columns = None if lane.rows else self._trends(lane).columns.get((lane.series, lane.index))
        if t is None or columns is None or self.pointer.dragged:
            return
        low, high, trusted = drawing.value_at(columns, t)
        if math.isfinite(low):
            text = " to ".join(dict.fromkeys(words.number(value, lane.index) for value in (low, high)))
            text, font = text if trusted else f"({text})", theme.font(0.88, bold=True)
            x, width = self.x_of(t), text_width(text, font) + 8
            flag = QRectF(
                x + 6 if x + 6 + width < box.right() else x - 6 - width, box.top(), width, theme.px(1.2)
            )
            painter.fillRect(flag, tint(theme.text, 0.9))
            write(painter, flag, text, font, theme.panel, CENTRE)


def _weight(lane: Lane) -> float:
    if lane.rows:
        return min(max(len(lane.rows) * 0.34, 1.5), 2.8)
    return 1.4 if lane.index == SAMPLES else 1.0


def _own(lane: Lane, stretches: list[Stretch]) -> list[Stretch]:
    return [each for each in stretches if each.series in (lane.series, lane.channel)]

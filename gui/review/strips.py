"""Above and below the lanes: the alerts and marks, the time axis, the whole recording, and the key."""

from dataclasses import replace

from PyQt6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QToolTip, QWidget

from gui import words
from gui.browsing.state import Period, Review
from gui.plots.base import pen
from gui.plots.ranges import RANGE_SHARE, Frame
from gui.plots.time_axis import Interval, draw_mark_labels, draw_time_labels
from gui.plots.trend import BASELINE_STYLE, LIMIT_STYLE
from gui.review import drawing
from gui.review.canvas import Pointer, Strip
from gui.theme import PRIORITY_COLOURS, Theme, blend, tint
from gui.widgets import CENTRE, RIGHT, Signal, text_width, tooltip, write
from streams.messages import Alert, Mark
from streams.times import format_clock, format_length
from streams.vocabulary import PRIORITIES

_MOST_FLAGS = 500
_REACH_PIXELS = 5
_HINT = "Click: a moment · Drag: a period · Wheel: zoom · Shift-drag: move"


def period_name(periods: list[Period], number: int) -> str:
    return "AB"[number] if len(periods) > 1 else "Period"


def marks_near(review: Review, t: float, reach: float) -> list[Mark]:
    """The nearest first."""
    marks = review.outline.marks if review.outline else []
    near = (mark for mark in marks if mark.t - reach <= t <= mark.t + mark.duration + reach)
    return sorted(near, key=lambda mark: abs(mark.t - t))


def _alert_stretches(review: Review) -> list[tuple[Alert, float]]:
    """Each with its end, the most urgent last."""
    alerts = sorted(
        review.outline.alerts if review.outline else [], key=lambda a: PRIORITIES.index(a.priority)
    )
    return [(alert, review.whole[1] if alert.ended is None else alert.ended) for alert in alerts]


class _AlertBoxes:
    """Where the alerts lie in a frame. Ten days can have thousands, so it is worked out once."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._known: object = None
        self._boxes: list[tuple[Alert, QRectF, QColor]] = []

    def within(self, frame: Frame) -> list[tuple[Alert, QRectF, QColor]]:
        if (
            look := (self._review.outline, frame.area, frame.interval.span, frame.interval.end)
        ) != self._known:
            boxes = ((a, frame.stretch(a.started, end)) for a, end in _alert_stretches(self._review))
            distinct = {(a.priority, round(box.left()), round(box.right())): (a, box) for a, box in boxes}
            self._boxes = [(a, box, QColor(PRIORITY_COLOURS[a.priority][0])) for a, box in distinct.values()]
            self._known = look
        return self._boxes


class Events(Strip):
    """Marks in the upper row, alerts in the lower. A click on one goes to its start."""

    opened = Signal(object)  # a mark, to be edited

    def __init__(self, review: Review, pointer: Pointer, theme: Theme) -> None:
        super().__init__(review, pointer, theme)
        self.setFixedHeight(theme.px(2.6))
        self._alerts = _AlertBoxes(review)

    def under(self, at: QPointF) -> list[Mark] | list[Alert]:
        t, reach = self.time_at(at.x()), self.seconds_in(_REACH_PIXELS)
        if at.y() >= self.height() / 2:
            return [
                a for a, end in _alert_stretches(self.review)[::-1] if a.started - reach <= t <= end + reach
            ]
        before = [m for m in self._marks() if 0 <= self.x_of(t) - self.x_of(m.t) <= self._label_width(m)]
        return marks_near(self.review, t, reach) or before[-1:]

    def clicked(self, at: QPointF) -> None:
        if not (found := self.under(at)):
            super().clicked(at)
        elif isinstance(event := found[0], Mark):
            self.review.go_to(event.t)
        else:
            self.review.reveal((event.series or "", event.index or ""))
            self.review.go_to(event.started)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event and (found := self.under(event.position())) and isinstance(found[0], Mark):
            self.opened.emit(found[0])

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            lines = map(words.event_line, self.under(QPointF(event.pos()))[:8])
            QToolTip.showText(event.globalPos(), tooltip("\n".join(lines)), self)
            return True
        return super().event(event)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, outline, half, font = self.theme, self.review.outline, self.height() / 2, self.theme.font(0.85)
        upper, lower = self.area().adjusted(0, 0, 0, -half), self.area().adjusted(0, half + 1, 0, -1)
        with QPainter(self) as painter:
            counts = (len(outline.marks), len(outline.alerts)) if outline else (0, 0)
            for row, name, count in zip((upper, lower), ("Marks", "Alerts"), counts, strict=True):
                box = QRectF(theme.px(0.6), row.top(), row.left(), row.height())
                write(painter, box, f"{name}: {count or 'none'}", theme.font(0.88), theme.muted)
            wide = theme.px(4)
            boxes = self._alerts.within(Frame(lower, self.interval))
            for _alert, box, fill in boxes:
                painter.fillRect(box, fill)
            for place, (alert, box, _fill) in enumerate(boxes):
                if box.width() > wide:
                    # Its words end where a later one covers it, or a number would be cut in two.
                    over = (other for _, other, _ in boxes[place + 1 :] if other.right() > box.left() + 4)
                    right = min([box.right(), *(other.left() for other in over)])
                    text, ink = f"{words.stars(alert)} {alert.text}", PRIORITY_COLOURS[alert.priority][1]
                    if right - box.left() > wide:
                        painter.fillRect(
                            QRectF(box.left() - 1, box.top(), 1, box.height()), QColor(theme.panel)
                        )
                        write(painter, box.adjusted(4, 0, right - box.right() - 2, 0), text, font, ink)
            marks = self._marks()
            for mark in (mark for mark in marks if mark.duration):
                painter.fillRect(
                    Frame(upper, self.interval).stretch(mark.t, mark.t + mark.duration),
                    tint(theme.accent, 0.18),
                )
            draw_mark_labels(painter, theme, replace(self.interval, marks=tuple(marks)), upper)
            self.draw_selection(painter, lower)

    def _marks(self) -> list[Mark]:
        (start, end), outline = self.review.view, self.review.outline
        marks = [m for m in (outline.marks if outline else ()) if start <= m.t + m.duration and m.t <= end]
        return marks[:: len(marks) // _MOST_FLAGS + 1]

    def _label_width(self, mark: Mark) -> float:
        return text_width(mark.text, self.theme.font(0.85)) + 6


class Axis(Strip):
    def __init__(self, review: Review, pointer: Pointer, theme: Theme) -> None:
        super().__init__(review, pointer, theme)
        self.setFixedHeight(theme.px(1.4))

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, area, periods, font = self.theme, self.area(), self.periods(), self.theme.font(0.85, bold=True)
        start, end = self.review.view
        with QPainter(self) as painter:
            box = QRectF(theme.px(0.6), 0, area.left() - theme.px(2.5), area.height())
            write(painter, box, words.day_or_elapsed(start), theme.font(0.85), theme.muted)
            flags = []
            for number, (first, last) in enumerate(periods):
                if first <= end and last >= start:
                    text = f"{period_name(periods, number)}: {format_length(last - first)}"
                    flag = QRectF(0, 0, text_width(text, font) + theme.em, area.height())
                    flag.moveCenter(Frame(area, self.interval).stretch(first, last).center())
                    painter.fillRect(flag, QColor(theme.accent))
                    write(painter, flag, text, font, theme.panel, CENTRE)
                    flags.append(flag)
            cursor, reach = self.pointer.t, theme.px(3)
            if cursor is not None and any(
                f.left() - reach < self.x_of(cursor) < f.right() + reach for f in flags
            ):
                cursor = None
            draw_time_labels(painter, theme, replace(self.interval, cursor=cursor), area, flags)


class WholeBar(Strip):
    """The whole recording, with the part in view. Pressing on it moves the view there."""

    def __init__(self, review: Review, pointer: Pointer, theme: Theme) -> None:
        super().__init__(review, pointer, theme)
        self._alerts = _AlertBoxes(review)
        self.setFixedHeight(theme.px(1.1))
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def interval(self) -> Interval:
        start, end = self.review.whole
        return Interval(end - start, end)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and event.buttons() & Qt.MouseButton.LeftButton:
            start, end = self.review.view
            self.review.show_span(self.time_at(event.position().x()) - (end - start) / 2, end - start)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, review, (start, end) = self.theme, self.review, self.review.whole
        frame = Frame(self.area().adjusted(0, 3, 0, -3), self.interval)
        with QPainter(self) as painter:
            box = QRectF(theme.px(0.6), 0, frame.area.left() - theme.em, self.height())
            text = f"Whole: {format_length(end - start)}"
            write(painter, box, text, theme.font(0.85), theme.muted)
            painter.fillRect(frame.area, QColor(theme.raised))
            painter.fillRect(frame.stretch(*review.view), QColor(theme.line))
            for _alert, stretch, fill in self._alerts.within(frame):
                painter.fillRect(stretch, fill)
            marks = review.outline.marks if review.outline else []
            for mark in marks[:: len(marks) // _MOST_FLAGS + 1]:
                painter.fillRect(frame.stretch(mark.t, mark.t), QColor(theme.accent))
            if review.moment is not None:
                painter.fillRect(frame.stretch(review.moment, review.moment), QColor(theme.text))
            painter.setPen(pen(theme.muted))
            painter.drawRect(frame.stretch(*review.view).adjusted(0, -2, 0, 1))
        self.setToolTip(f"{format_clock(start, date=True)} to {format_clock(end, date=True)}")


class Key(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.setFixedHeight(theme.px(1.35))

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, font, x = self._theme, self._theme.font(0.82), self._theme.em * 0.6
        colour, height = theme.kinds["numeric"], self.height()
        fills = {
            "range in a pixel": blend(colour, theme.panel, RANGE_SHARE),
            "± standard error": tint(colour, 1.5 * drawing.ERROR_OPACITY),
            "warming or degraded": blend(theme.muted, theme.panel, drawing.DOUBTFUL_SHARE),
        }
        strokes = {"baseline": [pen(theme.text, 1, BASELINE_STYLE)]}
        strokes["alert limit"] = [pen(theme.priorities[each], 1, LIMIT_STYLE) for each in PRIORITIES]
        with QPainter(self) as painter:
            for text in (*fills, "gap", "artefact", *strokes):
                swatch = QRectF(x, height * 0.2, theme.px(1.3), height * 0.6)
                if text == "artefact":
                    drawing.draw_artefact(painter, theme, swatch)
                elif text not in strokes:
                    painter.fillRect(swatch, fills.get(text) or drawing.gap_brush(theme))
                for number, stroke in enumerate(strokes.get(text, [])):
                    y = swatch.top() + (number + 0.5) / len(strokes[text]) * swatch.height()
                    painter.setPen(stroke)
                    painter.drawLine(QLineF(swatch.left(), y, swatch.right(), y))
                write(painter, QRectF(swatch.right() + 4, 0, theme.px(20), height), text, font, theme.muted)
                x = swatch.right() + 4 + text_width(text, font) + theme.em
            write(
                painter,
                QRectF(x, 0, self.width() - x - theme.em / 2, height),
                _HINT,
                font,
                theme.muted,
                RIGHT,
            )

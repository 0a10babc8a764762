"""One bed on the ward: for each channel its number, a small trend and its indices; then its alert."""

from dataclasses import dataclass, field

from PyQt6.QtCore import QEvent, QRectF, Qt
from PyQt6.QtGui import QColor, QHelpEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QAbstractButton, QSizePolicy, QToolTip

from gui import words
from gui.client.trends import Line
from gui.plots.base import pen
from gui.plots.small_trend import draw_small_trend
from gui.plots.time_axis import Interval
from gui.plots.trend import least_range
from gui.standing import Value, notes_of
from gui.theme import PRIORITY_COLOURS, SOURCE_COLOURS, Theme
from gui.views.values import digit_font, draw_digits, ink
from gui.vitals import Key
from gui.widgets import CENTRE, RIGHT, text_width, tooltip, write
from streams.messages import Alert
from streams.times import format_duration
from streams.vocabulary import Kind, Source

_MOST_LINES = 8
# Sizes, in lines of text.
_HEADING, _FOOT, _LEAST_LINE = 2.8, 3.4, 3.5
_NAME, _NUMBER, _LEAST_TREND, _INDEX = 3.4, 9.0, 6.8, 6.9


@dataclass(frozen=True)
class ChannelLine:
    channel: str
    kind: Kind
    series: str  # what the values are of, if not of the channel itself
    headline: Value | None
    values: list[Value]
    trended: Key
    trend_name: str
    trend_unit: str
    trend: Line | None


@dataclass(frozen=True)
class Summary:
    title: str
    patient: str = ""
    place: str = ""
    source: Source = "live"
    lines: tuple[ChannelLine, ...] = ()
    interval: Interval = field(default_factory=Interval)
    more: int = 0  # channels that there is no room for
    alerts: tuple[Alert, ...] = ()  # the most urgent first
    alert_text: str = ""
    question: str = ""
    note: str = ""

    @property
    def alert(self) -> Alert | None:
        return next(iter(self.alerts), None)


class Tile(QAbstractButton):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.summary = Summary("")
        self._theme = theme
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(theme.px(18))
        self.setMaximumHeight(theme.px(40))

    @property
    def room(self) -> int:
        """For how many channels."""
        return min(
            _MOST_LINES, max(1, int((self.height() / self._theme.em - _HEADING - _FOOT) / _LEAST_LINE))
        )

    def show_summary(self, summary: Summary) -> None:
        if summary != self.summary:
            self.summary = summary
            self.setAccessibleName(summary.title)
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, summary, em = self._theme, self.summary, self._theme.em
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            edge = (
                PRIORITY_COLOURS[summary.alert.priority][0]
                if summary.alert and summary.source != "replay"
                else theme.panel
            )
            painter.setPen(pen(theme.accent if self.underMouse() and edge == theme.panel else edge, 2))
            painter.setBrush(QColor(theme.panel))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 7, 7)
            area = QRectF(self.rect()).adjusted(0.8 * em, 0.5 * em, -0.8 * em, -0.7 * em)
            self._draw_heading(painter, QRectF(area.left(), area.top(), area.width(), 2.2 * em))
            self._draw_alert(painter, QRectF(area.left(), area.bottom() - 2.6 * em, area.width(), 2.6 * em))
            body = area.adjusted(0, (_HEADING - 0.5) * em, 0, (0.7 - _FOOT) * em)
            height = min(body.height() / max(len(summary.lines), 1), 10 * em)
            for number, line in enumerate(summary.lines):
                self._draw_line(
                    painter, QRectF(body.left(), body.top() + number * height, body.width(), height - 2), line
                )
            write(painter, body, summary.note, theme.font(1.1), theme.muted, CENTRE, wrap=True)

    def _draw_heading(self, painter: QPainter, box: QRectF) -> None:
        theme, summary = self._theme, self.summary
        if summary.source != "live":
            font = theme.font(0.92, bold=True)
            width = text_width(summary.source.upper(), font) + theme.em
            badge = QRectF(box.right() - width, box.top() + 3, width, box.height() - 6)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(SOURCE_COLOURS[summary.source]))
            painter.drawRoundedRect(badge, 4, 4)
            write(painter, badge, summary.source.upper(), font, "#ffffff", CENTRE)
            box = box.adjusted(0, 0, -width - 8, 0)
        if summary.more and summary.lines:
            more, font = f"+{summary.more} more", theme.font(0.85)
            write(painter, box, more, font, theme.muted, RIGHT)
            box = box.adjusted(0, 0, -text_width(more, font) - 8, 0)
        font = theme.font(1.6, bold=True)
        write(painter, box, summary.title, font, theme.text)
        rest = box.adjusted(text_width(summary.title, font) + 0.7 * theme.em, 0, 0, 0)
        if rest.width() > theme.px(2):
            write(painter, rest, summary.patient, theme.font(), theme.text)
        rest.setLeft(rest.left() + text_width(summary.patient, theme.font()) + 0.7 * theme.em)
        if rest.width() > theme.px(4):
            write(painter, rest, summary.place, theme.font(0.85), theme.muted, RIGHT)

    def _draw_line(self, painter: QPainter, box: QRectF, line: ChannelLine) -> None:
        """As many indices as leave the trend its room, and one at least; given the height, all beneath it."""
        theme, em, colour = self._theme, self._theme.em, self._theme.kinds[line.kind]
        numbered = any(each.headline for each in self.summary.lines)
        named = min(
            _NUMBER * em,
            max(
                _NAME * em,
                *(text_width(each.channel, theme.font(1.15, bold=True)) + 4 for each in self.summary.lines),
            ),
        )
        first = QRectF(
            box.left(), box.top(), max(_NUMBER * em, box.width() / 4) if numbered else named, box.height()
        )
        values = line.values[: max(1, int(((box.width() - first.width()) / em - _LEAST_TREND) / _INDEX))]
        if line is not self.summary.lines[0]:
            painter.fillRect(QRectF(box.left(), box.top() - 1.5, box.width(), 1), QColor(theme.line))
        if len(values) < len(line.values) and box.height() >= 2 * _LEAST_LINE * em:
            below, values = (
                box.adjusted(0, box.height() / 2 + 1, 0, 0),
                line.values[: int(box.width() / em / _INDEX)],
            )
            first.setHeight(box.height() / 2)
            trend_ends, width = box.right() + 3, box.width() / len(values)
        else:
            first.setHeight(min(box.height(), 6 * em))
            width = _INDEX * em
            below = QRectF(box.right() - len(values) * width, box.top(), len(values) * width, first.height())
            trend_ends = below.left()
        if line.headline:
            self._draw_value(painter, first, colour, line.headline, line.channel, line.headline.unit)
        else:
            write(painter, first, line.channel, theme.font(1.15, bold=True), colour, CENTRE, wrap=True)
        for number, value in enumerate(values):
            cell = QRectF(below.left() + number * width, below.top(), width - 2, below.height())
            self._draw_value(painter, cell, colour, value, "", line.series)
        trend = QRectF(first.right() + 3, box.top(), trend_ends - first.right() - 6, first.height())
        caption = QRectF(trend.left(), trend.top(), trend.width(), em)
        write(painter, caption, line.trend_name, theme.font(0.76), theme.muted, CENTRE)
        least = least_range(line.trended.index, line.trend_unit)
        draw_small_trend(
            painter, theme, trend.adjusted(0, em + 1, 0, -3), colour, line.trend, self.summary.interval, least
        )

    def _draw_value(
        self, painter: QPainter, cell: QRectF, colour: str, value: Value, title: str, foot: str
    ) -> None:
        """Under `title` or else its own name; over `foot`, unless it is not ok."""
        theme, em, state = self._theme, self._theme.em, value.standing.state
        digits, plain = ink(theme, colour, value, painter, cell)
        font = theme.font(0.92, bold=True) if title else theme.font(0.76)
        caption = QRectF(cell.left(), cell.top(), cell.width(), em)
        write(
            painter,
            caption,
            title or value.name,
            font,
            colour if title and not value.alert else plain,
            CENTRE,
        )
        box = cell.adjusted(side := 2 if title else 0.6 * em, em, -side, -0.9 * em)
        draw_digits(painter, box, value.text, digit_font(box, value.text, theme.px(2.8)), digits)
        foot = {"ok": foot, "invalid": "no value"}.get(state, state)
        doubtful = state in ("degraded", "invalid") and not value.alert
        caption.moveBottom(cell.bottom())
        write(painter, caption, foot, theme.font(0.76), theme.warning if doubtful else plain, CENTRE)

    def _draw_alert(self, painter: QPainter, box: QRectF) -> None:
        theme, summary, alert = self._theme, self.summary, self.summary.alert
        if summary.question:
            # The silence has its own alert, which the tile's edge shows.
            write(painter, box, summary.question, theme.font(0.95, bold=True), theme.warning, wrap=True)
            return
        if alert is None:
            if summary.lines:
                write(painter, box, "No alerts", theme.font(), theme.muted)
                span = f"trends of {format_duration(summary.interval.span)}"
                write(painter, box, span, theme.font(0.85), theme.muted, RIGHT)
            return
        fill, colour = PRIORITY_COLOURS[alert.priority]
        seen, replayed = alert.acknowledged is not None, summary.source == "replay"
        fill = theme.muted if replayed else fill
        painter.setPen(pen(fill))
        painter.setBrush(QColor(theme.panel if seen or replayed else fill))
        painter.drawRoundedRect(box, 4, 4)
        others = f"(+{len(summary.alerts) - 1}) " if len(summary.alerts) > 1 else ""
        text = f"{'✓ ' * seen}{'Replayed: ' * replayed}{words.stars(alert)} {others}{summary.alert_text}"
        seen |= replayed
        font = theme.font(0.95, bold=not seen)
        write(painter, box.adjusted(8, 0, -8, 0), text, font, theme.text if seen else colour, wrap=True)

    def tip(self) -> str:
        """What there is no room for: why values are not ok, and the alert's whole text."""
        lines = [f"{self.summary.title} {self.summary.patient}".strip(), self.summary.alert_text]
        if more := self.summary.more:
            lines.append(f"{more} more channel{'s' * (more > 1)} at the bedside")
        for line in self.summary.lines:
            notes = notes_of([*filter(None, [line.headline]), *line.values])
            lines += [f"{line.channel}: {'. '.join(notes)}"] if notes else []
        return "\n".join(filter(None, lines))

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), tooltip(self.tip()), self)
            return True
        return super().event(event)

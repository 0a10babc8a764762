"""The waveforms around a moment, stacked on one time axis. EEG channels share a scale."""

import numpy as np
from PyQt6.QtCore import QLineF, QRectF
from PyQt6.QtGui import QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from gui.browsing.state import SWEEPS, Review
from gui.client.waveform import Samples
from gui.plots.base import pen, round_ticks
from gui.plots.ranges import Frame
from gui.plots.time_axis import Interval, draw_time_labels, time_ticks
from gui.review import drawing
from gui.review.scalp import short_label
from gui.theme import Theme, tint
from gui.widgets import CENTRE, write
from streams.api.recordings import Moment
from streams.api.series import Trace

_INVITATION = "Click a trend, an alert or a mark to see that moment"


def _samples(traces: list[Trace]) -> Samples:
    """One line, broken between the traces."""
    times, values = [np.empty(0)], [np.empty(0)]
    for trace in sorted(traces, key=lambda each: each.t):
        own = trace.t + np.arange(len(trace.values)) / trace.rate if trace.rate else np.array(trace.times)
        times.append(np.append(own, own[-1]))
        values.append(np.array([*trace.values, None], dtype=float))
    return Samples(np.maximum.accumulate(np.concatenate(times)), np.concatenate(values))


class Traces(QWidget):
    def __init__(self, review: Review, theme: Theme) -> None:
        super().__init__()
        self.samples: dict[str, Samples] = {}
        self._review, self._theme = review, theme
        self.moment: Moment | None = None
        self._interval = Interval()
        self._look: object = None
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def refresh(self) -> None:
        review, moment = self._review, self._review.there.answer
        if moment is not self.moment:
            self.moment = moment
            self.samples = {}
            if moment:
                self._interval = Interval(moment.end - moment.start, moment.end)
                for name in review.traced()[0]:
                    self.samples[name] = _samples([each for each in moment.traces if each.series == name])
            self.update()
        if (look := (review.focus, review.there.problem, review.there.waiting)) != self._look:
            self._look = look
            self.update()

    def area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(self._theme.px(6.6), 0, -self._theme.em, -self._theme.px(1.3))

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, review, area, interval = self._theme, self._review, self.area(), self._interval
        with QPainter(self) as painter:
            if not self.samples or self.moment is None:
                text = review.there.problem or ("Reading…" if review.there.waiting else _INVITATION)
                write(painter, QRectF(self.rect()), text, theme.font(1.05), theme.muted, CENTRE, wrap=True)
                return
            draw_time_labels(
                painter, theme, interval, QRectF(area.left(), area.bottom(), area.width(), theme.px(1.3))
            )
            ticks = [
                (t, tint(theme.line, 0.7))
                for t, _ in time_ticks(interval.start, interval.end, area.width() / theme.px(3))
            ]
            for t, colour in [*ticks, (self.moment.t, tint(theme.text, 0.6))]:
                painter.setPen(pen(colour))
                painter.drawLine(QLineF(interval.x(t, area), area.top(), interval.x(t, area), area.bottom()))
            swing = self._shared_swing()
            for name, box in self._rows().items():
                self._draw_row(painter, name, box, swing)
            if swing:
                self._draw_scale_bar(painter, swing)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.samples:
            at, area = event.position(), self.area()
            for name, box in self._rows().items():
                if box.top() <= at.y() < box.bottom():
                    self._review.pick(name)
            if area.left() <= at.x() <= area.right():
                self._review.go_to(
                    self._interval.start + (at.x() - area.left()) / area.width() * self._interval.span
                )

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event and event.angleDelta().y():
            place = SWEEPS.index(self._review.sweep) + (-1 if event.angleDelta().y() > 0 else 1)
            self._review.set_sweep(SWEEPS[min(max(place, 0), len(SWEEPS) - 1)])

    def _stacked(self) -> list[str]:
        eeg = [name for name in self.samples if self._review.catalogue.channels[name].kind == "eeg"]
        return eeg if len(eeg) > 1 else []

    def _rows(self) -> dict[str, QRectF]:
        area, stacked = self.area(), self._stacked()
        weights = {name: 1 if name in stacked else 2 for name in self.samples}
        edges = area.top() + np.cumsum([0, *weights.values()]) / sum(weights.values()) * area.height()
        return {
            n: QRectF(area.left(), edges[k], area.width(), edges[k + 1] - edges[k])
            for k, n in enumerate(weights)
        }

    def _shared_swing(self) -> float:
        """What a row of EEG spans: enough for the largest channel, unless that would flatten the others."""
        known = [self.moment.amplitudes.get(name, 0.0) for name in self._stacked()] if self.moment else []
        moving = [each for each in known if each > 0] or [0.0]
        return float(np.clip(4 * max(moving), 6 * np.median(moving), 14 * np.median(moving)))

    def _draw_row(self, painter: QPainter, name: str, box: QRectF, swing: float) -> None:
        theme, review, interval = self._theme, self._review, self._interval
        channel, chosen = (
            review.catalogue.channels[name],
            name == review.catalogue.channel_of(review.focus[0]),
        )
        stacked = bool(swing) and name in self._stacked()
        colour = theme.text if stacked and chosen else theme.kinds[channel.kind]
        font = theme.font(min(0.92, box.height() / theme.em), bold=chosen)
        label = QRectF(
            0, box.center().y() - theme.em / (2 if stacked else 1), theme.px(6 if stacked else 4.2), theme.em
        )
        write(painter, label, short_label(name) if stacked else name, font, colour)
        for artefact in self.moment.artefacts if self.moment else ():
            if artefact.series == name:
                stretch = Frame(box, interval).stretch(artefact.start, artefact.end)
                drawing.draw_artefact(painter, theme, stretch)
                if not stacked and stretch.width() > theme.px(3):
                    write(
                        painter,
                        stretch.adjusted(3, 0, 0, theme.px(1.2) - box.height()),
                        artefact.reason,
                        theme.font(0.8),
                        theme.warning,
                    )
        samples = self.samples[name].reduced(interval.span / box.width() / 2)
        known = samples.values[np.abs(samples.values) < 1e150]
        if not len(known):
            write(painter, box, "No samples here", theme.font(0.85), theme.muted, CENTRE)
            return
        middle = float(np.median(known) if stacked else (known.min() + known.max()) / 2)
        half = swing / 2 if stacked else 0.6 * float(np.ptp(known) or max(abs(middle) / 10, 1))
        frame = Frame(box, interval, middle - half, middle + half)
        if not stacked:
            write(painter, label.translated(0, theme.em), channel.unit, theme.font(0.8), theme.muted)
            drawing.draw_scale(painter, theme, frame)
        painter.save()
        painter.setClipRect(self.area())
        drawing.draw_line(painter, frame.x(samples.t), frame.y(samples.values), colour)
        painter.restore()

    def _draw_scale_bar(self, painter: QPainter, swing: float) -> None:
        theme, name = self._theme, self._stacked()[0]
        size, text = round_ticks(0, swing, 2)[-1]
        height = size / swing * self._rows()[name].height()
        x, bottom = self.area().left() - 5, self.area().bottom()
        painter.setPen(pen(theme.text, 2))
        painter.drawLine(QLineF(x, bottom, x, bottom - height))
        unit = self._review.catalogue.channels[name].unit
        write(
            painter,
            QRectF(0, bottom, theme.px(5.5), theme.px(1.3)),
            f"Bar: {text} {unit}",
            theme.font(0.8),
            theme.muted,
        )

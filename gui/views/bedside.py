"""The bedside page: a row a signal, and a heat map in place of a crowd of rows."""

from collections import Counter
from functools import partial

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QMenu, QScrollArea, QWidget

from gui.client.bed import Bed
from gui.client.polled import Polled
from gui.client.trends import TrendFeed
from gui.connecting import Connecting
from gui.operations import Operations
from gui.plots.time_axis import Interval, TimeCanvas
from gui.theme import Theme
from gui.views.channel_map import ChannelMap
from gui.views.page import Page
from gui.views.signal_row import Contents, SignalRow
from gui.views.time_strip import TimeStrip, key_to
from gui.widgets import CENTRE, across, add_item, discard, down, label
from streams.api.alerts import AlertList
from streams.times import format_clock

_TREND_POINTS = 900
_MOST_EEG_ROWS = 8
_MOST_ROWS_OF_A_KIND = 16
_MOST_ROWS = 24
_MOST_IN_VIEW = 16
_BARS_HEIGHT = 15.5  # lines of text that the menus, header, banner, time axis and footer take


class Bedside(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self.rows: list[SignalRow] = []
        self.channel_map: ChannelMap | None = None
        self.feed = TrendFeed(_TREND_POINTS)
        self.strip = TimeStrip(theme)
        self._history = Polled("alerts/history", AlertList)
        self._parts: dict[tuple[object, ...], SignalRow | ChannelMap] = {}
        self._in_view: list[SignalRow] = []
        self._left_out = 0
        self.why_empty, self.connecting = label(tone="muted"), Connecting()
        self.why_empty.setAlignment(CENTRE)
        self.why_empty.setStyleSheet(f"font-size: {theme.px(1.5)}px;")
        self._empty = QWidget()
        self._empty.setLayout(
            down(None, self.why_empty, across(None, self.connecting, None), None, spacing=2 * theme.em)
        )
        self._column = down((self._empty, 1), spacing=4)
        content = QWidget()
        content.setLayout(self._column)
        self.scroller = QScrollArea()
        self.scroller.setWidgetResizable(True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroller.setWidget(content)
        if bar := self.scroller.verticalScrollBar():
            bar.valueChanged.connect(operations.changed)
        self.setLayout(down((self.scroller, 1), self.strip, spacing=2))

    def animate(self) -> None:
        if bed := self.scene.shown:
            for row in self._in_view:
                row.animate(bed)

    def refresh(self) -> None:
        scene = self.scene
        monitor, live, bed = scene.monitor, scene.bed, scene.shown
        if monitor is None or live is None or bed is None:
            return
        selected = self._arrange(bed)
        if not self._parts:
            hidden = "Every channel is hidden. Press C to choose some."
            self.why_empty.setText(hidden if bed.channels else "Waiting for this patient's first samples")
            self.connecting.show_for(None if bed.channels else monitor)
        self._in_view = [row for row in self.rows if self._is_in_view(row)][:_MOST_IN_VIEW]
        self.waveforms = [row.channel for row in self._in_view]
        self.details = [row.series for row in self._in_view if row.series]
        span, end = scene.trend_interval(bed)
        marks = sorted(
            (m for m in live.marks if end - span <= m.t + m.duration and m.t <= end), key=lambda m: m.t
        )
        interval = Interval(span, end, scene.cursor, tuple(marks[-500:]))
        wanted: list[tuple[str, str]] = [key for row in self._in_view for key in row.wanted]
        self.feed.keep_up(monitor, live, wanted, span, scene.pinned_end)
        active = [alert.event_id for alert in monitor.alerts]
        history = self._history.get(monitor, [("bed", bed.name), ("limit", 300)], (active, live))
        alerts = [a for a in history.alerts if a.started >= live.status.started] if history else []
        for row in self._in_view:
            row.refresh(bed, self.feed, interval, alerts)
        if self.channel_map:
            self.channel_map.refresh(bed, selected, interval)
        self._label_time(bed, interval)

    def _is_in_view(self, row: SignalRow) -> bool:
        top = self.scroller.mapFromGlobal(row.mapToGlobal(QPoint())).y()
        return -row.height() < top < self.scroller.height()

    def _label_time(self, bed: Bed, interval: Interval) -> None:
        left = right = 0.0
        if row := next((row for row in self._in_view if row.trend.boxes), None):
            offset, area = row.trend.mapTo(self, QPoint()).x(), row.trend.area()
            left, right = offset + area.left(), offset + area.right()
        notes = []
        if self.scene.trend_end is not None:
            notes.append(f"Trends end at {format_clock(interval.end)}: press End for now")
        if hidden := len(bed.channels) - len(self.scene.channels(bed)) + self._left_out:
            notes.append(f"{hidden} of {len(bed.channels)} channels not shown: press C")
        lanes = [lane for row in self._in_view for lane in row.trend.lanes]
        self.strip.show_time(interval, left, right, ". ".join(notes), key_to(self.theme, lanes))

    def _arrange(self, bed: Bed) -> str:
        """Make the rows match the channels and choices. Gives the channel picked from the heat map."""
        scene = self.scene
        channels = scene.channels(bed)
        crowd = _crowd(bed, channels)
        selected = scene.choices.map_channel if scene.choices.map_channel in crowd else next(iter(crowd), "")
        singles = [name for name in channels if name not in crowd[1:]]
        self._left_out = max(0, len(singles) - _MOST_ROWS)
        # The window's height, not the page's, so that a passing question does not make the rows again.
        room = (self.window() or self).height() / self.theme.em - _BARS_HEIGHT
        height = room / max(len(singles) + 2.5 * bool(crowd), 1)
        parts: dict[tuple[object, ...], SignalRow | ChannelMap] = {}
        for name in singles[:_MOST_ROWS]:
            kind = bed.channels[name].kind
            if name in crowd:
                key: tuple[object, ...] = ("map", kind, *crowd)
                parts[key] = self._parts.get(key) or self._linked(
                    ChannelMap(self.operations, self.theme, kind, crowd)
                )
                name = selected
            contents = Contents.of(scene, bed, name, height)
            key = ("row", kind, contents)
            parts[key] = self._parts.get(key) or self._linked(
                SignalRow(self.operations, self.theme, bed, contents)
            )
        if list(parts) != list(self._parts):
            self._lay_out(parts)
        return selected

    def _lay_out(self, parts: dict[tuple[object, ...], SignalRow | ChannelMap]) -> None:
        for key, part in self._parts.items():
            self._column.removeWidget(part)
            if key not in parts:
                discard(part)
        self._parts = parts
        for part in parts.values():
            self._column.addWidget(part, 5 if isinstance(part, ChannelMap) else 2)
            part.show()
        self._empty.setVisible(not parts)
        self.rows = [part for part in parts.values() if isinstance(part, SignalRow)]
        self.channel_map = next((part for part in parts.values() if isinstance(part, ChannelMap)), None)
        self._column.activate()
        self.operations.changed.emit()

    def _linked(self, part: SignalRow | ChannelMap) -> SignalRow | ChannelMap:
        canvas: TimeCanvas = part.trend if isinstance(part, SignalRow) else part.map
        canvas.pointed.connect(self._point)
        canvas.dragged.connect(self.operations.pan)
        canvas.zoomed.connect(self.operations.step_span)
        canvas.asked.connect(self._offer)
        if isinstance(part, SignalRow):
            canvas.clicked.connect(lambda t, y: self.operations.look_back(t, *part.trend.key_at(y) or ()))
        return part

    def _point(self, t: float | None) -> None:
        self.scene.cursor = t
        self.operations.changed.emit()

    def _offer(self, t: float, place: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        add_item(menu, f"Mark an event at {format_clock(t)}…", partial(self.operations.mark, t)).setEnabled(
            self.scene.may_change
        )
        add_item(menu, f"Look back at {format_clock(t)}", partial(self.operations.look_back, t))
        if self.scene.replay:
            add_item(menu, f"Play from {format_clock(t)}", partial(self.operations.playback.seek, t))
        menu.popup(place)


def _crowd(bed: Bed, channels: list[str]) -> list[str]:
    """The channels of the kind that has too many for a row each."""
    for kind, count in Counter(bed.channels[name].kind for name in channels).most_common():
        if count > (_MOST_EEG_ROWS if kind == "eeg" else _MOST_ROWS_OF_A_KIND):
            return [name for name in channels if bed.channels[name].kind == kind]
    return []

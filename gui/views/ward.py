"""The ward page: a tile a bed, across monitors."""

import math
from functools import partial
from itertools import islice

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QScrollArea, QWidget

from gui import words
from gui.client.bed import Bed
from gui.client.monitor import Monitor
from gui.client.trends import TrendFeed
from gui.operations import Operations
from gui.plots.time_axis import Interval
from gui.scene import LOST_RULE
from gui.standing import default_series, values_of
from gui.theme import Theme
from gui.views.page import Page
from gui.views.tile import ChannelLine, Summary, Tile
from gui.vitals import Key, drawn_with, is_headline, vital_value, vitals_of
from gui.widgets import discard, down
from streams.messages import Alert

Place = tuple[Monitor, str | None]  # None stands for a monitor with no bed

_TREND_POINTS = 120


class Ward(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self.tiles: dict[Place, Tile] = {}
        self._feeds: dict[Place, TrendFeed] = {}
        self._laid_out: object = None
        self._grid = QGridLayout()
        self._grid.setSpacing(6)
        column = down((self._grid, 100), None)
        content = QWidget()
        content.setLayout(column)
        self.scroller = QScrollArea()
        self.scroller.setWidgetResizable(True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setWidget(content)
        self.setLayout(down(self.scroller))

    def refresh(self) -> None:
        raised, monitors = self.scene.all_alerts(), self.scene.monitors
        self._lay_out(
            [(each, name) for each in monitors for name in sorted(each.beds, key=words.natural) or (None,)]
        )
        for (monitor, name), tile in self.tiles.items():
            own = (each.alert for each in raised if each.monitor is monitor)
            # The monitor's own alerts would cover every bed's; the banner has them.
            alerts = [alert for alert in own if name in (None, alert.bed) or alert.rule == LOST_RULE]
            if name is None:
                title, note = words.idle_state(monitor.address.url, monitor.status, monitor.problem)
                text = alerts[0].text if alerts else ""
                tile.show_summary(Summary(title, note=note, alerts=tuple(alerts), alert_text=text))
            else:
                tile.show_summary(self._summary(monitor, monitor.beds[name], alerts, tile))

    def _summary(self, monitor: Monitor, bed: Bed, alerts: list[Alert], tile: Tile) -> Summary:
        shown = (
            [] if bed.status.source == "replay" else [each for each in alerts if each.category == "signal"]
        )
        feed, interval = self._feeds[monitor, bed.name], Interval(self.scene.span_for(bed), bed.edge)
        lines = [self._line(bed, name, shown, feed) for name in self._channels(bed, shown, tile.room)]
        if not tile.visibleRegion().isEmpty():
            feed.keep_up(monitor, bed, [line.trended for line in lines], interval.span, None)
        return Summary(
            title=bed.name,
            patient=words.whose(bed.status.patient),
            place=monitor.address.name if len(self.scene.monitors) > 1 else "",
            source=bed.status.source,
            lines=tuple(lines),
            interval=interval,
            more=len(bed.channels) - len(lines),
            alerts=tuple(alerts),
            alert_text=words.alert_text(alerts[0], bed.series) if alerts else "",
            question=words.same_patient_question(bed.status),
            note="" if lines else "No indices yet" if bed.channels else "Waiting for samples",
        )

    def _channels(self, bed: Bed, alerts: list[Alert], room: int) -> list[str]:
        """Those in alert, even if hidden; then one of each kind before a second of any."""
        urgent = {info.channel for alert in alerts if (info := bed.series.get(alert.series or ""))}
        wanted = urgent.union(self.scene.channels(bed))
        channels = [name for name in self.scene.ordered_channels(bed) if name in wanted]
        firsts = set({bed.channels[name].kind: name for name in reversed(channels)}.values())
        ranked = sorted(channels, key=lambda name: (name not in urgent, name not in firsts))
        chosen = list(islice((name for name in ranked if default_series(bed, name)), room))
        return [name for name in channels if name in chosen]

    def _line(self, bed: Bed, channel: str, alerts: list[Alert], feed: TrendFeed) -> ChannelLine:
        """What is in alert comes first, and gets the trend."""
        own = {info.series for info in bed.series_of(channel)}
        urgent = next(
            (Key(a.series, a.index) for a in alerts if a.series in own and a.series and a.index), None
        )
        info = bed.series[urgent.series] if urgent else self.scene.series(bed, channel)
        assert info is not None
        first = next((key for key in vitals_of(bed, channel, None) if is_headline(key.index)), None)
        headline = vital_value(bed, first, alerts) if first else None
        in_headline = first is not None and urgent in (first, *drawn_with(first))
        if in_headline:
            info = self.scene.series(bed, channel) or info
        indices = dict.fromkeys(
            [*([urgent.index] if urgent and not in_headline else []), *self.scene.indices(info)]
        )
        trended = urgent or first or Key(info.series, next(iter(indices)))
        return ChannelLine(
            channel=channel,
            kind=info.kind,
            series=words.series_name(info) if words.series_suffix(info) else "",
            headline=headline,
            values=values_of(bed, info, list(indices), alerts),
            trended=trended,
            trend_name=words.index_name(bed.series[trended.series], trended.index, short=True),
            trend_unit=words.index_unit(bed.series[trended.series], trended.index),
            trend=feed.lines.get(trended),
        )

    def _lay_out(self, places: list[Place]) -> None:
        count = len(places)
        columns = max(2, math.ceil(math.sqrt(count)), 3 if count == 3 else 0, 4 if count > 6 else 0)
        columns = max(1, min(columns, self.width() // self.theme.px(25)))
        if (places, columns) == self._laid_out:
            return
        self._laid_out = (places, columns)
        for place, tile in list(self.tiles.items()):
            self._grid.removeWidget(tile)
            if place not in places:
                discard(self.tiles.pop(place))
                del self._feeds[place]
        for column in range(max(columns, self._grid.columnCount())):
            self._grid.setColumnStretch(column, int(column < columns))
        for number, place in enumerate(places):
            if place not in self.tiles:
                self.tiles[place], self._feeds[place] = Tile(self.theme), TrendFeed(_TREND_POINTS)
                self.tiles[place].clicked.connect(partial(self._open, place))
            self._grid.addWidget(self.tiles[place], *divmod(number, columns))

    def _open(self, place: Place, *_: object) -> None:
        self.scene.open_bed(*place)
        self.operations.changed.emit()

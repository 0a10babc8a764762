"""One recording under review: where the user is in it, and what the monitor has said of that place."""

import math
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from gui.browsing.lanes import Catalogue, Columns, Key, Lane
from gui.client.connection import Connection
from gui.client.http import Http, Query
from gui.client.latest import Latest
from gui.standing import spectrum_method, usual_series
from streams.api.recordings import SAMPLES, Curves, Levels, Moment, Outline, Overview, Statistics, Stretch

Period = tuple[float, float]

SWEEPS = (2.0, 5.0, 10.0, 30.0, 60.0)
MAP_COLUMNS = 400
_FAST_HZ = 5.0
_SLOW_POINTS_A_SECOND = 60  # so the usual 10 s of waveform become 600 points of a slow series
_MOST_TRACES = 24
_SHORTEST_SPAN = 1.0
_SERIES_A_REQUEST = 32
_BUSY_SECONDS, _GROWING_SECONDS = 0.5, 3.0


@dataclass
class Trends:
    columns: dict[Key, Columns] = field(default_factory=dict)
    gaps: list[Stretch] = field(default_factory=list)
    artefacts: list[Stretch] = field(default_factory=list)


class Review:
    def __init__(self, connection: Connection, id: str, title: str, changed: Callable[[], object]) -> None:
        self.connection, self.id, self.title, self.changed = connection, id, title, changed
        self.outline: Outline | None = None
        self.moment: float | None = None
        self.periods: list[Period] = []  # one, or two to compare
        self.panel: Literal["moment", "period"] = "moment"
        self.focus: Key = ("", SAMPLES)  # the trend that the panels are about
        self.picked = ""  # of the crowd
        self.sweep = SWEEPS[2]
        self.edits = 0  # rises when the user has changed the recording's marks
        self.trends: Latest[Trends] = Latest(connection, changed)
        self.maps: Latest[Trends] = Latest(connection, changed)
        self.there: Latest[Moment] = Latest(connection, changed)
        self.curves: Latest[Curves] = Latest(connection, changed)
        self.statistics: Latest[list[Statistics]] = Latest(connection, changed)
        self._outlines: Latest[Outline] = Latest(connection, changed)
        self._view: Period | None = None  # None is the whole, however that grows
        self._chosen: dict[str, list[Key]] = {}  # by channel, where the user has chosen
        self._mapped: Key | None = None
        self._arrival: tuple[float, Period, Key | None] | None = None
        self._round, self._answered = 0, 0.0

    @property
    def problem(self) -> str | None:
        return (
            self._outlines.problem or self.trends.problem or (self.outline.problem if self.outline else None)
        )

    @property
    def whole(self) -> Period:
        start, end = (self.outline.start, self.outline.end) if self.outline else (0.0, 0.0)
        return start, max(end, start + _SHORTEST_SPAN)

    @property
    def view(self) -> Period:
        return self._view or self.whole

    def show_span(self, start: float, span: float) -> None:
        first, last = self.whole
        span = max(span, _SHORTEST_SPAN)
        start = min(max(start, first), last - span)
        self._view = (start, start + span) if span < last - first else None
        self.changed()

    def zoom(self, factor: float, about: float | None = None) -> None:
        """`about` stays where it is on the screen: by default the moment, if that is in view."""
        start, end = self.view
        if about is None:
            about = (
                self.moment if self.moment is not None and start <= self.moment <= end else (start + end) / 2
            )
        factor = max(factor, _SHORTEST_SPAN / (end - start))
        self.show_span(about - (about - start) * factor, (end - start) * factor)

    def pan(self, spans: float) -> None:
        start, end = self.view
        self.show_span(start + spans * (end - start), end - start)

    def go_to(self, t: float) -> None:
        (first, last), (start, end) = self.whole, self.view
        self.moment, self.panel = min(max(t, first), last), "moment"
        if not start <= self.moment <= end:
            self.show_span(self.moment - (end - start) / 2, end - start)
        self.changed()

    def arrive(self, t: float, view: Period, focus: Key | None) -> None:
        """Go there as soon as the outline is up to date."""
        self._arrival = (t, view, focus)

    def reveal(self, key: Key) -> None:
        """Look at a trend, and give it a lane if it has none."""
        catalogue = self.catalogue
        if key[0] in catalogue.series and key in catalogue.offered(channel := catalogue.channel_of(key[0])):
            self.look_at(*key)
            if key not in self.shown(channel):
                self.toggle(key)

    def event_beyond(self, step: int) -> float | None:
        """The time of the next mark or alert after the moment or, with -1, before it."""
        if self.outline is None:
            return None
        times, here = self._event_times, -step * math.inf if self.moment is None else self.moment
        place = bisect_right(times, here + 1e-3) if step > 0 else bisect_left(times, here - 1e-3) - 1
        return times[place] if 0 <= place < len(times) else None

    def add_period(self, period: Period) -> None:
        """A second one is compared with the first; a third takes the second's place."""
        self.periods, self.panel = [*self.periods[:1], period], "period"
        self.changed()

    def clear_periods(self) -> None:
        self.periods, self.panel = [], "moment"
        self.changed()

    def look_at(self, series: str, index: str) -> None:
        self.focus = (series, index)
        if (channel := self.catalogue.channel_of(series)) in self.catalogue.crowd:
            self.picked = channel
        self.changed()

    def pick(self, channel: str) -> None:
        """The same trend, of another channel."""
        key = (self.catalogue.sibling(self.focus[0], channel), self.focus[1])
        self.look_at(*(key if key in self.catalogue.offered(channel) else (channel, SAMPLES)))

    def shown(self, channel: str) -> list[Key]:
        catalogue = self.catalogue
        like = catalogue.crowd[0] if channel in catalogue.crowd else channel
        if like not in self._chosen:
            return catalogue.usual(channel)
        keys = [(catalogue.sibling(series, channel), index) for series, index in self._chosen[like]]
        return [key for key in catalogue.offered(channel) if key in keys]

    def toggle(self, key: Key) -> None:
        catalogue = self.catalogue
        channel = catalogue.channel_of(key[0])
        like = catalogue.crowd[0] if channel in catalogue.crowd else channel
        self._chosen[like] = [(catalogue.sibling(s, like), i) for s, i in {*self.shown(channel)} ^ {key}]
        self.changed()

    def lanes(self) -> list[Lane]:
        if self.outline is None:
            return []
        catalogue, lanes = self.catalogue, []
        for channel in catalogue.singles(self.picked):
            keys = self.shown(channel)
            if channel == self.picked:
                # The map of an index follows the last one looked at.
                if self.focus[1] != SAMPLES and catalogue.channel_of(self.focus[0]) == channel:
                    self._mapped = self.focus
                mapped = [self._mapped] if self._mapped else [key for key in keys if key[1] != SAMPLES][:1]
                lanes += [catalogue.heat_map(*key) for key in [(channel, SAMPLES), *mapped]]
            lanes += [catalogue.lane(*key) for key in keys]
        return lanes

    def levels(self, key: Key) -> list[Levels]:
        return self._levels.get(key, [])

    def baseline(self, key: Key, t: float) -> float | None:
        levels = self.levels(key)
        place = bisect_right(levels, t, key=lambda each: each.t)
        return levels[place - 1].baseline if place else None

    def spectral_series(self) -> str | None:
        """The series in focus or, where that is a channel's samples, the channel's usual one."""
        series, index = self.focus
        info = usual_series(self.catalogue.series_of.get(series, [])) if index == SAMPLES else None
        return info.series if info else series if series in self.catalogue.series else None

    def set_sweep(self, sweep: float) -> None:
        self.sweep = sweep
        self.changed()

    def traced(self, sweep: float | None = None) -> tuple[list[str], float]:
        """The channels that are about as fast as the one in focus, and the seconds of them to show."""
        channels = self.catalogue.channels
        own = channels.get(self.catalogue.channel_of(self.focus[0])) or next(iter(channels.values()))
        fast = (own.rate or 0) >= _FAST_HZ
        names = [name for name, each in channels.items() if ((each.rate or 0) >= _FAST_HZ) == fast]
        first = max(min(names.index(own.channel) - _MOST_TRACES // 2, len(names) - _MOST_TRACES), 0)
        interval = 1 / own.rate if own.rate else 144 if own.kind == "cuff" else 0.2
        seconds = (sweep or self.sweep) * (1 if fast else _SLOW_POINTS_A_SECOND * interval)
        return names[first : first + _MOST_TRACES], min(seconds, self.whole[1] - self.whole[0])

    def keep_up(self, columns: int) -> None:
        """Ask for whatever is on screen and not yet known."""
        self._keep_outline()
        if (outline := self.outline) is None or not outline.channels:
            return
        news = (outline.end, outline.progress)
        lanes, (start, end) = self.lanes(), self.view
        self._ask_trends(self.trends, [(e.series, e.index) for e in lanes if not e.rows], columns, news)
        mapped = [(series, lane.index) for lane in lanes for _, series in lane.rows]
        # A column of a map must be long enough to hold a wave from peak to peak.
        self._ask_trends(self.maps, mapped, int(min(MAP_COLUMNS, max(2 * (end - start), 4))), news)
        if self.panel == "period" and self.periods:
            self._ask_statistics(lanes, outline.progress is None)
        elif (t := self.moment) is not None:
            channels, seconds = self.traced()
            reached = outline.progress and (outline.progress.stage, outline.progress.t > t + seconds)
            own = self.catalogue.series_of.get(self.catalogue.channel_of(self.focus[0]), [])
            names = sorted({*(lane.series for lane in lanes), *(info.series for info in own)})
            mapped_index = [self.focus[1]] if self.catalogue.lane(*self.focus).kind == "eeg" else []
            query = self.query(t=t, seconds=seconds, channel=channels, series=names, index=mapped_index)
            self.there.ask((query, reached), lambda http: http.get("review/moment", Moment, query))
            info = self.catalogue.series.get(self.spectral_series() or "")
            if info and (method := spectrum_method(info)) and self.there.answered == (query, reached):
                asked = self.query(t=t, series=info.series, method=method)
                self.curves.ask(
                    (asked, reached, self.edits), lambda http: http.get("review/curves", Curves, asked)
                )

    def query(self, period: Period | None = None, **fields: str | float | list[str]) -> Query:
        named = {"id": self.id, **({"from": period[0], "to": period[1]} if period else {}), **fields}
        return [(k, str(one)) for k, v in named.items() for one in (v if isinstance(v, list) else [v])]

    def _keep_outline(self) -> None:
        if (outline := self._outlines.answer) and outline is not self.outline:
            self.outline, self.catalogue = outline, Catalogue(outline)
            times = (*(mark.t for mark in outline.marks), *(alert.started for alert in outline.alerts))
            self._event_times = sorted(min(max(t, outline.start), self.whole[1]) for t in times)
            self._levels: dict[Key, list[Levels]] = {}
            for each in outline.levels:
                self._levels.setdefault((each.series, each.index), []).append(each)
            self.picked = self.picked or next(iter(self.catalogue.crowd), "")
            self.focus = self.focus if self.focus[0] else (next(iter(self.catalogue.channels), ""), SAMPLES)
            if self._arrival and self._outlines.answered == (self._round, self.edits):
                (t, (start, end), focus), self._arrival = self._arrival, None
                self.show_span(start, end - start)
                self.go_to(t)
                if focus:
                    self.reveal(focus)
        unsettled = outline is None or outline.progress or outline.growing or self.trends.problem
        pause = _GROWING_SECONDS if outline and not outline.progress else _BUSY_SECONDS
        # The pause begins once all is answered, so that asking never keeps the monitor from its work.
        if any(each.waiting for each in (self._outlines, self.trends, self.maps)):
            self._answered = time.monotonic()
        elif unsettled and time.monotonic() >= self._answered + pause:
            self._round += 1
        self._outlines.ask((self._round, self.edits), lambda http: http.get("review", Outline, self.query()))

    def _ask_trends(self, into: Latest[Trends], keys: list[Key], columns: int, news: object) -> None:
        view, names = self.view, list(dict.fromkeys(series for series, _ in keys))

        async def fetch(http: Http) -> Trends:
            trends = Trends()
            for first in range(0, len(names), _SERIES_A_REQUEST):
                series = names[first : first + _SERIES_A_REQUEST]
                indices = list({index for name, index in keys if name in series})
                query = self.query(view, columns=columns, series=series, index=indices)
                # A recording of format 1 has no overviews, so all of it is read the first time.
                answer = await http.get("review/trends", Overview, query, slow=True)
                trends.columns |= {(each.series, each.index): Columns.of(each) for each in answer.trends}
                trends.gaps += answer.gaps
                trends.artefacts += answer.artefacts
            return trends

        into.ask((keys, view, columns, news, into.problem and self._round), fetch)

    def _ask_statistics(self, lanes: list[Lane], finished: bool) -> None:
        names = [name for lane in lanes for name in (lane.series, *(series for _, series in lane.rows))]
        names += [info.series for lane in lanes for info in self.catalogue.series_of[lane.channel]]
        names, periods = list(dict.fromkeys(names)), list(self.periods)

        async def fetch(http: Http) -> list[Statistics]:
            found = [Statistics(start=start, end=end, summaries=[]) for start, end in periods]
            for whole, period in zip(found, periods, strict=True):
                for first in range(0, len(names), _SERIES_A_REQUEST):
                    query = self.query(period, series=names[first : first + _SERIES_A_REQUEST])
                    whole.summaries += (
                        await http.get("review/statistics", Statistics, query, slow=True)
                    ).summaries
            return found

        self.statistics.ask((periods, sorted(names), finished), fetch)

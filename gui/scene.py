"""What the user is looking at: which bed of which monitor, on which page, over what time."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from msgspec import structs

from gui import words
from gui.browsing.state import Review
from gui.client.address import Address
from gui.client.bed import Bed
from gui.client.monitor import Monitor
from gui.client.parent_monitor import ParentMonitor
from gui.preferences import BedChoices, Preferences
from gui.standing import default_indices, default_series, indices_of, usual_order
from streams.api.review import ReplayStatus
from streams.api.series import SeriesInfo
from streams.messages import Alert
from streams.times import format_clock

# "review" looks back on the bed in view; "file" reviews a recording that is no bed's.
Page = Literal["ward", "bedside", "detail", "alerts", "review", "file", "recordings"]

SPANS = {
    "5 min": 300.0,
    "15 min": 900.0,
    "1 h": 3600.0,
    "6 h": 21600.0,
    "24 h": 86400.0,
    "7 d": 604800.0,
}
_AUTOMATIC_SPANS = (
    *(60.0 * minutes for minutes in (1, 1.5, 2.1, 3, 4, 5, 7, 10, 15, 21, 30, 40, 60, 90)),
    *(3600.0 * hours for hours in (2, 3, 4, 6, 9, 12, 18, 24)),
)
LOST_RULE = "monitor-lost"
_CRASHED = "The monitor has stopped. Nothing is being recorded, and no alert can be raised."


@dataclass(frozen=True)
class Raised:
    monitor: Monitor
    alert: Alert

    @property
    def text(self) -> str:
        bed = self.monitor.beds.get(self.alert.bed)
        return words.alert_text(self.alert, bed.series if bed else {})


class Scene:
    def __init__(self, addresses: list[Address], preferences: Preferences) -> None:
        self.monitors = [Monitor(address) for address in addresses]
        self.parent = ParentMonitor.find()  # the first of the monitors, if that opened the window
        self.preferences = preferences
        self.page: Page = "bedside"
        self.monitor: Monitor | None = self.monitors[0] if len(self.monitors) == 1 else None
        self.bed_name: str | None = None
        self.detail_series: str | None = None
        self.frozen: Bed | None = None
        self.trend_end: float | None = None  # None follows the present
        self.cursor: float | None = None
        self.file: Review | None = None
        self._look_back: tuple[Bed, Review] | None = None
        self._frozen_from: Bed | None = None
        self._losses: dict[Monitor, Alert] = {}

    @property
    def bed(self) -> Bed | None:
        return self.monitor.beds.get(self.bed_name) if self.monitor and self.bed_name is not None else None

    @property
    def at_bed(self) -> bool:
        """Whether the page is about one monitor and its bed."""
        return self.page not in ("ward", "file", "recordings")

    @property
    def may_change(self) -> bool:
        return self.monitor is not None and not self.monitor.read_only

    @property
    def review(self) -> Review | None:
        """The one in view."""
        if self.page == "review" and self._look_back:
            return self._look_back[1]
        return self.file if self.page == "file" else None

    @property
    def shown(self) -> Bed | None:
        """The bed as it is to be drawn."""
        return self.frozen or self.bed

    @property
    def pinned_end(self) -> float | None:
        """Where the trends end, unless that is the moving present."""
        return self.frozen.status.t if self.frozen and self.trend_end is None else self.trend_end

    @property
    def choices(self) -> BedChoices:
        return self.preferences.of_bed(self.bed_name or "")

    @property
    def replay(self) -> ReplayStatus | None:
        return self.monitor.status.replay if self.monitor and self.monitor.status else None

    @property
    def has_ward(self) -> bool:
        others = self.monitor is not None and any(name != self.bed_name for name in self.monitor.beds)
        return len(self.monitors) > 1 or others or (bool(self.monitors) and not self.at_bed)

    def poll(self) -> None:
        for monitor in self.monitors:
            monitor.poll()
            crashed = self.parent is not None and monitor is self.monitors[0] and self.parent.gone
            known = self._losses.get(monitor)
            if crashed and (known is None or known.text != _CRASHED):
                self._losses[monitor] = _loss(_CRASHED)
            elif not crashed and not monitor.lost:
                self._losses.pop(monitor, None)
            elif known is None:
                lost = f"Monitor {monitor.address.name} lost at {format_clock(time.time())}"
                self._losses[monitor] = _loss(f"{lost}: {monitor.problem}. Reconnecting")
        if self.frozen and self._frozen_from is not self.bed:
            self.resume()
        if self.trend_end is not None and (self.bed is None or self.trend_end > self.bed.edge):
            self.trend_end = None
        self._settle()

    def _settle(self) -> None:
        """Open the only bed that there is. Never slip from one patient to another unasked."""
        if self._look_back and self._look_back[0] is not self.bed:
            self._look_back = None
            self.page = "bedside" if self.page == "review" else self.page
        if not self.at_bed:
            return
        if self.monitor is None:
            self.page = "ward" if self.monitors else "bedside"
        elif self.bed is None and self.monitor.beds:
            if self.bed_name is None and len(self.monitor.beds) == 1:
                self.bed_name = next(iter(self.monitor.beds))
            elif self.page != "alerts":
                self.page = "ward"

    def open_bed(self, monitor: Monitor | None, name: str | None) -> None:
        self.monitor, self.bed_name, self.page = monitor, name, "bedside"
        self.detail_series = self.cursor = None
        self.resume()

    def look_back(self, changed: Callable[[], object]) -> Review | None:
        """Review the bed in view, from where the user last was in it."""
        if self.monitor is None or (bed := self.bed) is None:
            return None
        if self._look_back is None or self._look_back[0] is not bed:
            self._look_back = bed, Review(self.monitor.connection, f"bed:{bed.name}", bed.name, changed)
        self.page = "review"
        self._look_back[1].edits += 1  # marks may have been made at the bedside since
        return self._look_back[1]

    def open_file(self, review: Review) -> None:
        self.file, self.page = review, "file"

    def close_file(self) -> None:
        self.file = None
        self.page = "bedside" if self.page == "file" else self.page

    def add(self, address: Address) -> Monitor:
        self.monitors.append(monitor := Monitor(address))
        self.open_bed(monitor, None)
        return monitor

    def remove(self, monitor: Monitor) -> None:
        monitor.close()
        self.monitors.remove(monitor)
        self._losses.pop(monitor, None)
        if self.monitor in (monitor, None):
            page = self.page
            self.open_bed(self.monitors[0] if len(self.monitors) == 1 else None, None)
            self.page = page if page in ("file", "recordings") else self.page

    def close(self) -> None:
        for monitor in self.monitors:
            monitor.close()

    def freeze(self) -> None:
        if bed := self.bed:
            self.frozen, self._frozen_from = bed.snapshot(), bed

    def resume(self) -> None:
        self.frozen = self._frozen_from = self.trend_end = None

    def trend_interval(self, bed: Bed) -> tuple[float, float]:
        """The span of the trends in seconds, and the time at their right edge."""
        return self.span_for(bed), bed.edge if self.trend_end is None else self.trend_end

    def span_for(self, bed: Bed) -> float:
        held = bed.edge - bed.status.started
        fitting = (each for each in _AUTOMATIC_SPANS if each >= held)
        return self.preferences.span or next(fitting, _AUTOMATIC_SPANS[-1])

    def pan(self, spans: float) -> None:
        """Move the trends in time by a part of their span, as far as the recording goes."""
        if bed := self.shown:
            span, end = self.trend_interval(bed)
            end = max(end + spans * span, bed.status.started + span / 10)
            self.trend_end = end if end < bed.edge else None

    def zoom(self, span: float, about: float | None) -> None:
        """Give the trends another span, with the time `about` staying where it is on the screen."""
        if bed := self.shown:
            before, end = self.trend_interval(bed)
            self.preferences.span = span
            if about is not None:
                self.pan((about - end) / span + (end - about) / before)

    def ordered_channels(self, bed: Bed) -> list[str]:
        placed = [name for name in self.preferences.of_bed(bed.name).order if name in bed.channels]
        return list(dict.fromkeys([*placed, *usual_order(bed)]))

    def channels(self, bed: Bed) -> list[str]:
        hidden = set(self.preferences.of_bed(bed.name).hidden)
        return [name for name in self.ordered_channels(bed) if name not in hidden]

    def series(self, bed: Bed, channel: str) -> SeriesInfo | None:
        chosen = bed.series.get(self.preferences.of_bed(bed.name).series.get(channel, ""))
        return chosen if chosen and chosen.methods else default_series(bed, channel)

    def listed_series(self, bed: Bed) -> list[SeriesInfo]:
        """Every series with indices, in the order of the channels."""
        place = {name: number for number, name in enumerate(self.ordered_channels(bed))}
        listed = (info for info in bed.series.values() if info.methods and info.channel in place)
        return sorted(listed, key=lambda info: place[info.channel])

    def detailed(self, bed: Bed) -> SeriesInfo | None:
        """The series of the detail page: the one chosen there, or else the one in view at the bedside."""
        if (chosen := bed.series.get(self.detail_series or "")) and chosen.methods:
            return chosen
        channels = [self.choices.map_channel, *self.channels(bed), *bed.channels]
        return next(filter(None, (self.series(bed, channel) for channel in channels)), None)

    def indices(self, info: SeriesInfo) -> list[str]:
        chosen = self.preferences.of_bed(info.bed).indices.get(info.series, [])
        return [index for index in chosen if index in indices_of(info)] or default_indices(info)

    def all_alerts(self) -> list[Raised]:
        """Every active alert of every monitor, the most urgent first."""
        raised = [Raised(monitor, alert) for monitor in self.monitors for alert in monitor.alerts]
        raised += [Raised(monitor, alert) for monitor, alert in self._losses.items()]
        return sorted(raised, key=lambda each: words.urgency(each.alert), reverse=True)

    def pressing_alerts(self) -> list[Raised]:
        """Those that may sound and flash. Beside real patients, a replay's do so only while it is in view."""
        real = any(bed.status.source != "replay" for each in self.monitors for bed in each.beds.values())
        return [
            each
            for each in self.all_alerts()
            if not (real and each.alert.source == "replay") or self._is_in_view(each)
        ]

    def alerts_here(self) -> list[Raised]:
        """Those that concern the page on screen: away from a bed, every bed's."""
        return [each for each in self.pressing_alerts() if not self.at_bed or self._is_in_view(each)]

    def acknowledgeable(self) -> list[Raised]:
        """Those of this page that wait for it, and that the token allows."""
        waiting = (each for each in self.alerts_here() if each.alert.acknowledged is None)
        return [each for each in waiting if each.alert.id == LOST_RULE or not each.monitor.read_only]

    def _is_in_view(self, raised: Raised) -> bool:
        own = self.bed_name is None or raised.alert.bed in (self.bed_name, "")
        return self.at_bed and raised.monitor is self.monitor and own

    def acknowledge_loss(self, monitor: Monitor) -> None:
        if alert := self._losses.get(monitor):
            self._losses[monitor] = structs.replace(alert, acknowledged=time.time())


def _loss(text: str) -> Alert:
    """The one alert that the window raises itself, since the monitor cannot."""
    now = time.time()
    return Alert(
        id=LOST_RULE,
        event_id=LOST_RULE,
        phase="started",
        t=now,
        started=now,
        bed="",
        category="technical",
        rule=LOST_RULE,
        priority="high",
        text=text,
    )

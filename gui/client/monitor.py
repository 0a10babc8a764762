"""A mirror of one monitor's state, kept up to date by calling `poll`."""

import time

from gui.client.address import Address
from gui.client.bed import Bed
from gui.client.connection import Connection
from gui.client.http import Http
from gui.client.waveform import Samples
from streams.api.review import MarkList
from streams.api.series import Detail, SeriesInfo, SeriesList
from streams.api.status import Status
from streams.api.updates import Subscription, Update
from streams.messages import Alert, Mark

_LOST_AFTER_SECONDS = 2.4

_Description = tuple[dict[str, SeriesInfo], list[Mark], list[Detail]]


class Monitor:
    def __init__(self, address: Address) -> None:
        self.address = address
        self.status: Status | None = None
        self.alerts: list[Alert] = []
        self.beds: dict[str, Bed] = {}
        self.problem: str | None = None  # why it cannot be heard
        self.reconnections = 0
        self._polled = self._awake_since = time.monotonic()
        self._wanted = Subscription()
        self._described: dict[str, tuple[object, ...]] = {}
        self._describing: set[str] = set()
        self.connection = Connection(address, self._take, self._break)

    @property
    def lost(self) -> bool:
        """It was heard once, and is not now."""
        return self.status is not None and self.problem is not None

    @property
    def is_described(self) -> bool:
        return not self._describing

    @property
    def read_only(self) -> bool:
        return self.status is not None and self.status.read_only

    @property
    def bind(self) -> str | None:
        """Where it is listening for senders, if it is."""
        status = self.status
        return status.listening.bind if status and not self.problem and not status.replay else None

    def poll(self) -> None:
        now = time.monotonic()
        if now - self._polled > _LOST_AFTER_SECONDS / 2:
            self._awake_since = now  # this process was held up, which says nothing of the monitor
        self._polled = now
        self.connection.deliver()
        if self.problem is None and now - max(self.connection.heard, self._awake_since) > _LOST_AFTER_SECONDS:
            self._break("it does not answer")

    def watch(self, wanted: Subscription) -> None:
        if wanted == self._wanted:
            return
        self._wanted = wanted
        self.connection.subscribe(wanted)
        for bed in self.beds.values():
            watched = bed.name == wanted.bed
            if not watched and wanted.bed is not None:
                bed.readings = {}
            bed.waveforms = {k: v for k, v in bed.waveforms.items() if watched and k[0] in wanted.waveforms}
            bed.details = {k: v for k, v in bed.details.items() if watched and k in wanted.details}

    def close(self) -> None:
        self.connection.close()

    def _break(self, problem: str) -> None:
        self.problem = problem
        for bed in self.beds.values():
            bed.reachable = False

    def _take(self, update: Update) -> None:
        if update.status is not None:
            self._take_status(update.status)
            self.alerts = update.alerts or []
        for reading in update.readings:
            if bed := self.beds.get(reading.bed):
                bed.readings[reading.series, reading.method] = reading
        for trace in update.traces:
            if (bed := self.beds.get(trace.bed)) and trace.series in self._wanted.waveforms:
                key = (trace.series, trace.stage)
                bed.waveforms[key] = bed.waveforms.get(key, Samples()).extended(trace)
        for detail in update.details:
            if (bed := self.beds.get(detail.bed)) and detail.series in self._wanted.details:
                bed.details[detail.series] = detail

    def _take_status(self, status: Status) -> None:
        if self.problem is not None:
            self.problem = None
            self.reconnections += 1
        self.status = status
        known, self.beds = self.beds, {}
        for entry in status.beds:
            bed = known.get(entry.bed)
            if bed is None or bed.status.epoch != entry.epoch:
                bed = Bed(entry)
            bed.status, bed.reachable, bed.heard = entry, True, time.monotonic()
            bed.channels = {each.channel: each for each in status.channels if each.bed == entry.bed}
            self.beds[entry.bed] = bed
            self._describe(bed)
        self._described = {name: seen for name, seen in self._described.items() if name in self.beds}

    def _describe(self, bed: Bed) -> None:
        """Fetch the bed's series and marks when they have changed."""
        version = (bed.status.epoch, bed.status.revision, self.reconnections)
        if self._described.get(bed.name) == version or bed.name in self._describing:
            return
        query = [("bed", bed.name)]
        detailed = self._wanted.details if self._wanted.bed == bed.name else []

        async def fetch(http: Http) -> _Description:
            series = {info.series: info for info in (await http.get("series", SeriesList, query)).series}
            marks = (await http.get("marks", MarkList, query)).marks
            # A new baseline changes the curves, which the stream sends only with the next reading.
            names = [name for name in detailed if name in series]
            return series, marks, [await http.get("detail", Detail, [*query, ("series", n)]) for n in names]

        def done(answer: _Description) -> None:
            self._describing.discard(bed.name)
            self._described[bed.name] = version
            bed.series, bed.marks, details = answer
            bed.details |= {each.series: each for each in details if each.series in self._wanted.details}

        self._describing.add(bed.name)
        self.connection.call(fetch, done, lambda _: self._describing.discard(bed.name))

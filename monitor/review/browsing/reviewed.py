"""One recording under review: as it was seen live, or as it has been analysed."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from msgspec import structs

from monitor.review.browsing.analysing import Analysis
from monitor.review.browsing.snapshot import Snapshot, Span
from streams import marks_file
from streams.api.recordings import BASELINE_MARK, ChannelOutline, Curves, Levels, Outline
from streams.api.series import Detail
from streams.errors import InputError
from streams.messages import Mark
from streams.store import Recording, change_mark

if TYPE_CHECKING:
    from monitor.pipeline.links import Anchor
    from monitor.pipeline.settings import ChannelRule

_FRESH_SECONDS = 1.0
_GROWING_SECONDS = 120.0  # an unfinished stay that nobody has written to for this long is left alone

Purpose = Literal["trends", "moment", "curves"]


class Reviewed:
    """Any thread may ask. Without an `analysis`, `path` is a recording, whose own readings are shown."""

    def __init__(
        self,
        path: Path,
        flags: Sequence[str],
        rules: Callable[[], Sequence["ChannelRule"]],
        anchors: Callable[[Recording, float], dict[str, list["Anchor"]]],
        analysis: Analysis | None = None,
    ) -> None:
        """`rules` gives the settings behind the readings, and `anchors` the numbering of the beats."""
        self.path, self.flags, self.analysis = path, list(flags), analysis
        self._rules, self._anchors = rules, anchors
        self._edits = 0
        self._locks = {purpose: threading.Lock() for purpose in ("trends", "moment", "curves", "marks")}
        self._kept: dict[Purpose, tuple[object, Snapshot]] = {}
        self._medians: tuple[object, dict[str, dict[str, float]]] = (None, {})
        self._baseline_curves: tuple[object, Detail | None] = (None, None)
        self._growing = False
        self.watched = False  # it is the present stay of a bed, however long that has been silent

    def take_snapshot(self) -> Snapshot:
        """For long work, which must not hold up the trends. The caller closes it."""
        if (analysis := self.analysis) is None:
            recording = Recording(self.path)
            self._growing = recording.finished is None and (
                self.watched or time.time() - recording.written < _GROWING_SECONDS
            )
            found = (
                ChannelOutline(channel=c.name, kind=c.kind, unit=c.unit, rate=c.rate)
                for c in recording.channels
            )
            return Snapshot(recording, recording, list(found))
        begun = analysis.progress is None or analysis.begun
        samples, results = (
            Recording(path) if path.exists() and (begun or path == self.path) else None
            for path in (analysis.samples, analysis.results)
        )
        return Snapshot(samples, results, analysis.about.channels)

    @contextmanager
    def snapshot(self, purpose: Purpose) -> Iterator[Snapshot]:
        """One that is kept for as long as it is up to date, with all that it has worked out."""
        with self._locks[purpose]:
            tick = self._growing and time.monotonic() // _FRESH_SECONDS
            stamp = (self._edits, tick, self.analysis and self.analysis.progress)
            before, kept = self._kept.get(purpose, (None, None))
            if kept is None or stamp != before:
                if kept:
                    kept.close()
                kept = self.take_snapshot()
                self._kept[purpose] = stamp, kept
            yield kept

    def changed(self) -> None:
        self._edits += 1

    def extent(self, now: Snapshot) -> Span:
        if self.analysis:
            return self.analysis.about.start, self.analysis.about.end
        assert now.samples is not None
        return now.samples.extent()

    def outline(self, id: str) -> Outline:
        analysis = self.analysis
        progress = analysis.progress if analysis else None  # before the snapshot, which is then no older
        with self.snapshot("moment") as now:
            own = None if analysis and analysis.about.copied else now.samples
            start, end = self.extent(now)
            notes = [*(analysis.about.notes if analysis else ()), *(own.notes if own else ())]
            try:
                marks = self.marks(now)
            except InputError as error:
                marks, notes = analysis.about.marks if analysis else [], [*notes, str(error)]
            return Outline(
                id=id,
                path=os.fspath(self.path),
                flags=self.flags,
                bed=analysis.about.bed if analysis else own.bed if own else "",
                patient=own.patient if own else None,
                start=start,
                end=end,
                origin="live" if analysis is None else "reanalysed" if own else "analysed",
                growing=self._growing,
                progress=progress,
                problem=analysis.problem if analysis else None,
                notes=list(dict.fromkeys(notes)),
                channels=list(now.channels.values()),
                series=list(now.series.values()),
                marks=marks,
                alerts=now.alerts,
                levels=self._levels(now, marks, start, progress is None),
            )

    def marks(self, now: Snapshot) -> list[Mark]:
        if self.analysis and (about := self.analysis.about).copied:
            return marks_file.with_edits(self.path, about.marks, about.bed, about.start)
        assert now.samples is not None
        marks = now.samples.marks()
        for path in now.samples.paths:
            marks = marks_file.with_edits(path, marks, now.samples.bed, now.samples.start)
        return marks

    def edit_mark(self, old: Mark | None, new: Mark | None, by: str | None) -> None:
        """In a recording of ours that can take it, and otherwise beside the file."""
        with self._locks["marks"], closing(self.take_snapshot()) as now:
            if old and not any(marks_file.same_mark(old, mark) for mark in self.marks(now)):
                raise InputError("there is no such mark; someone may have changed it meanwhile")
            own = None if self.analysis and self.analysis.about.copied else now.samples
            stored = False
            if own and (old is None or any(marks_file.same_mark(old, mark) for mark in own.marks())):
                with suppress(InputError):
                    change_mark(self.path, old, new, by)
                    stored = True
            if not stored:
                marks_file.edit_mark(
                    own.paths[0] if own else self.path, own.start if own else self.extent(now)[0], old, new
                )
            self.changed()

    def curves(self, series: str, method: str, t: float) -> Curves:
        with self.snapshot("curves") as now:
            detail, same = self._curves(now, series, method, t)
            if period := _baseline_period(self.marks(now)):
                if self._baseline_curves[0] != (asked := (series, method, period)):
                    self._baseline_curves = asked, self._curves(now, series, method, period[1])[0]
                if baseline := self._baseline_curves[1]:
                    detail.baseline_mfdfa, detail.baseline_wtmm = baseline.mfdfa, baseline.wtmm
            return Curves(detail=detail, exact=same)

    def close(self) -> None:
        if self.analysis:
            self.analysis.stop()
        self._kept = {}

    def _curves(self, now: Snapshot, series: str, method: str, t: float) -> tuple[Detail, bool]:
        info = now.series.get(series)
        own = next((each for each in info.methods if each.method == method), None) if info else None
        reading = now.reading_at(series, own, t) if own else None
        if info is None or reading is None or now.samples is None:
            return Detail(bed="", series=series), True
        from monitor.review.browsing.curves import curves_at  # slow to import, and not needed for trends

        return curves_at(reading, info, now, self.analysis, self._rules(), self._anchors)

    def _levels(self, now: Snapshot, marks: list[Mark], start: float, finished: bool) -> list[Levels]:
        """A baseline period's medians take the place of the baselines; the limits stay as they were."""
        if (period := _baseline_period(marks)) is None:
            return now.levels
        if self._medians[0] != (period, finished):
            self._medians = (period, finished), now.medians(period)
        medians = {(s, i): value for s, values in self._medians[1].items() for i, value in values.items()}
        first = [Levels(series=s, index=i, t=start, baseline=value) for (s, i), value in medians.items()]
        return first + [
            structs.replace(e, baseline=medians.get((e.series, e.index), e.baseline)) for e in now.levels
        ]


def _baseline_period(marks: list[Mark]) -> Span | None:
    found = [
        (mark.t, mark.t + mark.duration) for mark in marks if mark.text == BASELINE_MARK and mark.duration
    ]
    return found[-1] if found else None

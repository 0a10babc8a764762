"""The recent past of the series in a bank: their samples, times and faults, and the standing these give."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.methods.method import Estimates, Method
from monitor.pipeline.faults import Artefacts, Faults, Stretch, lowered
from monitor.pipeline.readings import OK, Readings, Result
from monitor.stages.memory import CHUNK, Ring
from monitor.stages.stage import Fault
from streams.api.series import Trace
from streams.messages import Artefact, Floats
from streams.vocabulary import Kind, Source

_SHOWN_SECONDS = 30
_SHOWN_POINTS = 1024
_MISSING_RUN = 3  # newest samples that must be missing for the signal to count as absent
_ARTEFACTS_APART_SECONDS, _LONGEST_ARTEFACT_SECONDS = 0.5, 60
_NO_FAULTS = (0.0, None, None)
_NO_NUMBERS = np.empty((0, 0, 0))

Tap = Callable[[str, str, Floats, Floats, NDArray[np.bool_] | None], None]


class Timing(Protocol):
    def time_of(self, position: float) -> float: ...


class Postponed(Protocol):
    def flush(self) -> None: ...


class Outlet:
    """Where the series of one bank put their results."""

    per_channel = ("channels",)

    def __init__(
        self, bed: str, channels: list[str], kind: Kind, tap: Tap | None, bed_notes: dict[str, Any]
    ) -> None:
        self.bed_notes = bed_notes
        self.bed, self.channels, self.kind, self.tap = bed, channels, kind, tap
        self.source: Source = "live"
        self.results: list[Result] = []
        self.postponed: list[Postponed] = []  # work that can follow the results


class Framing(Struct):
    """Some windows of a bank's series, as they stood when their last samples came."""

    readings: Readings  # still without numbers
    # By series and time, where anything is amiss: absent, share repaired, cause of a gap, what spoils it.
    amiss: dict[tuple[int, int], tuple[bool, float, str | None, str | None]]

    def fill(self, estimates: Estimates) -> Readings:
        readings, method, standings = self.readings, self.readings.method, estimates.standings
        rows, times, count = estimates.numbers.shape
        numbers = np.zeros((rows, times, count + 1))
        numbers[:, :, :count] = estimates.numbers
        coverage = count - len(method.quality)  # the first of the quality
        for (row, place), amiss in self.amiss.items():
            numbers[row, place, count] = amiss[1]
            standing = lowered(standings.get((row, place), OK), numbers.item(row, place, coverage), *amiss)
            if standing is not OK:
                standings[row, place] = standing
        for (row, place), (state, _) in standings.items():
            if state == "invalid":
                numbers[row, place, :coverage] = np.nan
        readings.numbers, readings.standings, readings.scales = numbers, standings, estimates.scales
        return readings


class Recent:
    per_channel = ("names", "_faults", "_artefacts")

    def __init__(
        self, names: list[str], rate: float | None, clock: Timing | None, reach: int, outlet: Outlet
    ) -> None:
        """`reach` is how far back a window can look, delays included. `clock` is None if irregular."""
        self.names, self.rate, self.outlet, self._clock = names, rate, outlet, clock
        self._shown = max(round(_SHOWN_SECONDS * (rate or 0)), _SHOWN_POINTS)
        self._kept = max(self._shown, reach) + CHUNK
        self.raw = Ring(self._shown + CHUNK, len(names))
        self.cleaned = Ring(max(self._shown, min(reach, 4 * CHUNK)) + CHUNK, len(names))
        self.times = Ring(0 if clock else self._kept, 1)
        self.times.per_channel = ()  # the channels of a bank share their times
        limits = [
            math.ceil(seconds * (rate or 1))
            for seconds in (_ARTEFACTS_APART_SECONDS, _LONGEST_ARTEFACT_SECONDS)
        ]
        self._artefacts = [Artefacts(*limits) for _ in names]
        self._any_open = False
        self.restart(0)

    def restart(self, position: int) -> None:
        self.end_artefacts(math.inf)
        self.began = self._last_missing = self._swept = position
        for ring in (self.raw, self.cleaned, self.times):
            ring.restart(position)
        self._faults = [Faults() for _ in self.names]

    @property
    def channel(self) -> str:
        return self.outlet.channels[0]

    @property
    def bed_notes(self) -> dict[str, Any]:
        return self.outlet.bed_notes

    def time_of(self, position: float) -> float:
        return self._clock.time_of(position) if self._clock else self.times.at(0, int(position))

    def times_of(self, start: int, stop: int) -> Floats:
        if self.rate is None:
            return np.asarray(self.times.read(start, stop)[0])
        return self.time_of(stop - 1) + np.arange(start - stop + 1, 1) / self.rate

    def seconds(self, end: int, window: int) -> float:
        if self.rate:
            return window * (1 / self.rate)
        first = max(end - window, self.began)
        return window * (max(self.time_of(end - 1) - self.time_of(first), 0) / max(end - first - 1, 1))

    def write_cleaned(self, values: Floats) -> None:
        self.cleaned.write(values)
        if math.isnan(values.sum()):
            self._last_missing = self.cleaned.stop
        if self._any_open:
            self.end_artefacts(self.cleaned.stop)
        if self.cleaned.stop - self._swept > self._kept:
            self._swept = self.cleaned.stop
            for faults in self._faults:
                faults.forget(self._swept - self._kept)

    def tap(self, stage: str, stop: int, values: Floats) -> None:
        assert self.outlet.tap
        start = stop - values.shape[1]
        times = self.times_of(start, stop)
        for name, faults, samples in zip(self.names, self._faults, values, strict=True):
            repaired = np.zeros(len(samples), np.bool_) if stage == "cleaned" else None
            for first, last, fault in faults.within(start, stop):
                if repaired is not None and fault.effect == "repaired" and not fault.inherited:
                    repaired[first - start : last - start] = True
            self.outlet.tap(name, stage, times, samples, repaired)

    def note(self, row: int, start: int, stop: int, fault: Fault, shown: bool = False) -> None:
        """With `shown`, it also goes out as an artefact once it is over."""
        self._faults[row].note(start, stop, fault, self.cleaned.stop - self._kept)
        if shown:
            self._any_open = True
            self.outlet.results += self.as_artefacts(row, self._artefacts[row].note(start, stop, fault))

    def end_artefacts(self, position: float) -> None:
        if self._any_open:
            for row, artefacts in enumerate(self._artefacts):
                if artefacts:
                    self.outlet.results += self.as_artefacts(row, artefacts.over(position))
            self._any_open = any(self._artefacts)

    def framing(self, method: Method, fingerprint: str, ends: Iterable[int], only: int | None) -> Framing:
        """The method's windows that stop before each of `ends`, in every series or `only` in that row."""
        rows = slice(None) if only is None else slice(only, only + 1)
        noted = [(row, faults) for row, faults in enumerate(self._faults[rows]) if faults.noted]
        if method.takes_prompt:  # whether the cleaning has reached these samples yet depends on the blocks
            noted = []
        outlet, window = self.outlet, method.window
        times, spans, waits = [], [], []
        amiss = {}
        for place, end in enumerate(ends):
            first, seconds = max(end - window, self.began), self.seconds(end, window)
            times.append(self.time_of(end - 1))
            spans.append(seconds)
            waits.append((window - end + first) * seconds / window or None)
            for row, faults in noted:
                if (found := faults.of_window(first, end)) != _NO_FAULTS:
                    amiss[row, place] = (False, *found)
            if end - first >= _MISSING_RUN and self._last_missing >= end and not method.takes_prompt:
                newest = self.cleaned.read(end - _MISSING_RUN, end, rows)
                for row in np.flatnonzero(np.isnan(newest).all(axis=1)).tolist():
                    if self._faults[rows][row].is_passing(end - 1):
                        continue
                    amiss[row, place] = (True, *amiss.get((row, place), (False, *_NO_FAULTS))[1:])
        readings = Readings(
            bed=outlet.bed,
            source=outlet.source,
            kind=outlet.kind,
            method=method,
            fingerprint=fingerprint,
            channels=outlet.channels[rows],
            series=self.names[rows],
            t=times,
            seconds=spans,
            ready_in=waits,
            points=window,
            numbers=_NO_NUMBERS,
            standings={},
            scales=None,
        )
        return Framing(readings, amiss)

    def traces(self, row: int, cursors: dict[str, int]) -> list[Trace]:
        """The samples after each stage's cursor, which is moved on; the recent past where there is none."""
        traces = []
        for stage, ring in (("raw", self.raw), ("cleaned", self.cleaned)):
            stop = ring.stop
            cursor = cursors.get(stage, 0)
            start = max(cursor if cursor <= stop else 0, ring.start, stop - self._shown)
            cursors[stage] = stop
            if start < stop:
                times = self.times_of(start, stop)
                faulty = self._faults[row].within(start, stop) if stage == "cleaned" else ()
                traces.append(
                    Trace(
                        bed=self.outlet.bed,
                        series=self.names[row],
                        stage="raw" if stage == "raw" else "cleaned",
                        t=float(times[0]),
                        rate=self.rate,
                        times=None if self.rate else times.tolist(),
                        values=ring.read(start, stop, slice(row, row + 1))[0].tolist(),
                        artefacts=self.as_artefacts(
                            row, (one for one in faulty if one[2].effect != "repaired")
                        ),
                    )
                )
        return traces

    def as_artefacts(self, row: int, stretches: Iterable[Stretch]) -> list[Artefact]:
        return [
            Artefact(
                bed=self.outlet.bed,
                series=self.names[row],
                t=self.time_of(start),
                duration=(stop - start) / self.rate
                if self.rate
                else self.time_of(stop - 1) - self.time_of(start),
                reason=fault.reason,
                left_out=fault.effect == "left out",
            )
            for start, stop, fault in stretches
        ]

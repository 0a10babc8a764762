"""From observations to numbered blocks, bed by bed and patient by patient."""

import hashlib
import math
import secrets
from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np
from msgspec import structs

from streams.bridges.forwarder import Forwarder, describe
from streams.bridges.hl7.message import Observation, Report, Stamp, read_reports
from streams.channel_kinds import guess_kind, zero_is_missing
from streams.errors import InputError
from streams.files.monitor_values import CuffReadings
from streams.limits import MAX_BEDS, MAX_CHANNELS, MAX_GAP_SECONDS
from streams.messages import Block
from streams.vocabulary import Species

_REMEMBERED_MESSAGES = 8192
_JITTER = 0.1  # s by which a stamp may stray without meaning a gap
_DRIFT = 0.25  # s
_ARRIVAL_STEP = 5.0  # s; messages with no times may come this late without a gap
_IDLE_SECONDS = 3600.0  # after which a bed gives up its room to another
_VALUE_SPACING = 60.0  # s; tells the guess that these are no beats


class _Channel:
    def __init__(self, bed: str, first: Observation, species: Species | None) -> None:
        self.like = Block(
            bed=bed,
            channel=first.channel,
            kind=guess_kind(first.channel, first.unit, first.rate, _VALUE_SPACING),
            index=0,
            t=0.0,
            values=np.empty(0),
            rate=first.rate,
            unit=first.unit,
            run=secrets.token_hex(4),
            species=species,
        )
        self._index = 0
        self._origin = math.nan  # the time of sample 0
        self._lag = 0.0  # of the last stamp behind the count
        self._last = -math.inf
        self._cuff = CuffReadings() if self.like.kind == "cuff" else None

    def waveform(self, observation: Observation, rate: float, arrived: float) -> tuple[Block, int]:
        """With how many samples were lost before it."""
        seconds = len(observation.values) / rate
        t, step = observation.stamp or Stamp(arrived - seconds, _ARRIVAL_STEP)
        slack = max(min(seconds / 2, _JITTER), 0.75 / rate) + _rounding(observation)
        lag, lost = t - (self._origin + self._index / rate), 0
        if observation.stamp is None:
            lag = max(lag, 0.0)  # a backlog comes faster than life
        if not -slack - min(step, 1.0) <= lag - min(self._lag, 0.0) <= MAX_GAP_SECONDS:
            self.like = structs.replace(self.like, run=secrets.token_hex(4))
            self._index, self._origin, lag = 0, t, 0.0
        elif lag - max(self._lag, 0.0) > slack:
            lost = round((lag - max(self._lag, 0.0)) * rate)
            self._index += lost
            self._origin, lag = t - self._index / rate, 0.0
        elif abs(lag) > _DRIFT + slack + min(step, 1.0):
            self._origin, lag = self._origin + lag, 0.0
        t = self._origin + self._index / rate
        block = structs.replace(self.like, index=self._index, t=t, values=observation.values)
        self._index, self._lag = self._index + len(block.values), lag
        return block, lost

    def value(self, observation: Observation, arrived: float) -> Iterator[Block]:
        """Nothing for one that was sent before: monitors repeat a reading until the next."""
        t = observation.stamp.t if observation.stamp else arrived
        if t < self._last - _VALUE_SPACING:  # the clock was set back
            self.like, self._index = structs.replace(self.like, run=secrets.token_hex(4)), 0
        elif t <= self._last:
            return
        self._last, times, values = t, np.array([t]), observation.values
        if values[0] == 0 and zero_is_missing(self.like.channel, self.like.unit):
            values = np.array([np.nan])
        if self._cuff:
            times, values = self._cuff.new_readings(times, values)
        if len(values):
            self._index += 1
            yield structs.replace(self.like, index=self._index - 1, t=t, times=times, values=values)


def _rounding(observation: Observation) -> float:
    """How far the stamp may be from the first sample's time. Whole seconds are exact for whole seconds."""
    if observation.stamp is None:
        return _ARRIVAL_STEP
    steps = len(observation.values) / observation.rate / observation.stamp.step if observation.rate else 0.5
    return 0.0 if abs(steps - round(steps)) < 1e-6 else observation.stamp.step


class _Bed:
    def __init__(self) -> None:
        self.patient = ""  # as the messages give it
        self.stated: str | None = None
        self.channels: dict[str, _Channel] = {}
        self.heard = 0.0


class Beds:
    def __init__(
        self, forwarder: Forwarder, unnamed_bed: str | None, patterns: list[str], species: Species | None
    ) -> None:
        self._forwarder, self._unnamed_bed, self._species = forwarder, unnamed_bed, species
        self._patterns = [pattern.casefold() for pattern in patterns]
        self._beds: dict[str, _Bed] = {}
        self._seen: dict[bytes, None] = {}

    def take(self, data: bytes, arrived: float) -> None:
        """All of a message, or with InputError none of it."""
        reports = read_reports(data)
        for report in reports:
            report.bed = report.bed or self._unnamed_bed or ""
            if not report.bed:
                raise InputError("PV1-3 names no bed; start the bridge with --bed")
            report.observations = [one for one in report.observations if self._is_wanted(one.channel)]
        self._check_room(reports, arrived)
        if self._is_repeat(data, reports):
            self._forwarder.counts["repeated messages"] += 1
            return
        for report in reports:
            self._forward(report, arrived)

    def _is_wanted(self, channel: str) -> bool:
        return not self._patterns or any(fnmatchcase(channel.casefold(), one) for one in self._patterns)

    def _check_room(self, reports: list[Report], arrived: float) -> None:
        names = {report.bed for report in reports}
        new = {(report.bed, one.channel) for report in reports for one in report.observations}
        new -= {(name, one) for name in names & self._beds.keys() for one in self._beds[name].channels}
        if not new and names <= self._beds.keys():
            return
        recent = {name: bed for name, bed in self._beds.items() if arrived - bed.heard < _IDLE_SECONDS}
        for beds in (self._beds, recent | {name: self._beds[name] for name in names & self._beds.keys()}):
            channels = len(new) + sum(len(bed.channels) for bed in beds.values())
            if len(names | beds.keys()) <= MAX_BEDS and channels <= MAX_CHANNELS:
                self._beds = beds
                return
        raise InputError(f"the limit is {MAX_BEDS} beds and {MAX_CHANNELS} channels; choose with --channel")

    def _is_repeat(self, data: bytes, reports: list[Report]) -> bool:
        """A sender that missed the ACK sends again, perhaps under a new header."""
        observations = [one for report in reports for one in report.observations]
        is_timed = all(one.stamp and not (one.rate and _rounding(one)) for one in observations)
        lines = data.strip().splitlines()
        digest = hashlib.sha256(b"\r".join(lines[1:] if is_timed else lines)).digest()
        if observations and digest in self._seen:
            return True
        self._seen[digest] = None
        if len(self._seen) > _REMEMBERED_MESSAGES:
            del self._seen[next(iter(self._seen))]
        return False

    def _forward(self, report: Report, arrived: float) -> None:
        forwarder, bed = self._forwarder, self._beds.setdefault(report.bed, _Bed())
        bed.heard = arrived
        if report.patient is not None and report.patient != bed.patient:
            if bed.channels:
                forwarder.note(f"Bed {report.bed!r} has another patient id.")
            # With the id gone, whoever is there now must not be taken for the last patient.
            bed.patient, bed.stated = report.patient, report.patient or f"unidentified-{secrets.token_hex(4)}"
            bed.channels = {}
        if bed.stated:
            forwarder.publisher.send_patient(report.bed, bed.stated)
        blocks: list[Block] = []
        found = []
        for one in report.observations:
            channel = bed.channels.get(one.channel)
            if channel and (channel.like.rate is None) != (one.rate is None):  # a value named as its waveform
                one.channel += "_VALUE" if one.rate is None else "_WAVE"
                channel = bed.channels.get(one.channel)
            if one.rate is None and np.isnan(one.values[0]) and (channel is None or not one.unit):
                continue  # a monitor lists what it could measure, too
            if channel is None or (channel.like.rate, channel.like.unit) != (one.rate, one.unit):
                channel = bed.channels[one.channel] = _Channel(report.bed, one, self._species)
                found.append(channel.like)
            if one.rate is None:
                blocks += channel.value(one, arrived)
                continue
            block, lost = channel.waveform(one, one.rate, arrived)
            blocks.append(block)
            if lost:
                forwarder.lose(lost, f"{one.channel} of bed {report.bed!r}")
        if found:
            forwarder.note(f"Bed {report.bed!r}: {describe(found)}.")
        forwarder.send(blocks)

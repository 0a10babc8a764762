"""What an ORU message holds. No error here quotes a field, as it may be a patient's id or name."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import hl7
import numpy as np

from streams.bridges.hl7.names import channel_name, term, unit_name
from streams.errors import InputError
from streams.files.names import clean_text, decode
from streams.limits import MAX_BLOCK_SAMPLES, MAX_NAME_LENGTH, MAX_RATE, MAX_TIME, MIN_TIME
from streams.messages import Floats

MAX_SEGMENTS = 4096
MAX_SEPARATORS = 100_000  # outside the samples
_NAME_LENGTH = 60
_SLOWEST_WAVEFORM = 0.01  # Hz
_HEADER = re.compile(r"MSH([^\w\s]{5})")
_TIME = re.compile(r"(\d{12})(?:(\d\d)\.?(\d{0,9}))?([+-]\d{4})?", re.ASCII)
_RATE, _RESOLUTION, _MISSING = "MDC_ATTR_SAMP_RATE", "MDC_ATTR_NU_MSMT_RES", "MDC_EVT_INOP"


class Unsupported(InputError):
    """A message that is no report of observations. It is rejected, where a faulty one is an error."""


class Stamp(NamedTuple):
    t: float
    step: float  # to which it may have been rounded


@dataclass
class Observation:
    """A waveform's samples, or one value."""

    channel: str
    sub_id: str
    values: Floats
    unit: str
    stamp: Stamp | None
    rate: float | None = None  # None for a value


@dataclass
class Report:
    """One bed's part of a message."""

    patient: str | None = None  # empty where there is a PID with no id
    bed: str = ""
    observations: list[Observation] = field(default_factory=list)


class Segment:
    """A segment's fields as text, by the standard's numbers."""

    def __init__(self, parsed: hl7.Segment, separators: str, samples: str) -> None:
        self.name, self.samples = str(parsed[0]), samples
        self._parsed, self._separators = parsed, separators

    def parts(self, number: int) -> list[str]:
        """The components of the field's first repetition."""
        _, component, repetition, escape, sub = list(self._separators)
        text = str(self._parsed[number]) if number < len(self._parsed) else ""
        parts = [part.partition(sub)[0] for part in text.partition(repetition)[0].split(component)]
        if escape in text:
            # The library's own would obey an order to repeat a character a billion times, and log the field.
            meanings = dict(zip("FSRET", self._separators, strict=True))
            pattern = re.compile(f"{re.escape(escape)}([FSRET]){re.escape(escape)}")
            parts = [pattern.sub(lambda found: meanings[found[1]], part) for part in parts]
        return ["" if part == '""' else part.strip() for part in parts]

    def text(self, number: int) -> str:
        return self.parts(number)[0]

    def number(self, number: int) -> float:
        try:
            value = float(self.text(number))
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan

    def stamp(self, number: int) -> Stamp | None:
        """A time with no zone is local. Some monitors leave out the point before the milliseconds."""
        if not (text := self.text(number)):
            return None
        try:
            if not (found := _TIME.fullmatch(text)):
                raise ValueError
            minute, second, fraction, zone = found.groups("")
            t = hl7.parse_datetime(minute + (second or "00") + zone).timestamp() + float(f"0.{fraction}")
            if not MIN_TIME < t < MAX_TIME / 2:
                raise ValueError
        except (ValueError, OverflowError, OSError):
            raise InputError(f"{self.name}-{number} is not a time like 20260301101500.250+0100") from None
        return Stamp(t, 10.0 ** -len(fraction) if second else 60.0)


def read_reports(data: bytes) -> list[Report]:
    segments = _segments(decode(data).strip())
    kind = segments[0].parts(9)
    if kind[0] != "ORU" or [*kind, ""][1] not in ("R01", "W01", ""):
        raise Unsupported("only ORU R01 and W01 messages are taken")
    reports = [Report()]
    groups: list[tuple[Report, Segment | None, list[Segment]]] = [(reports[0], None, [])]
    for segment in segments:
        if segment.name in ("PID", "PV1"):
            last = reports[-1]
            if last.bed or groups[-1][2] or (segment.name == "PID" and last.patient is not None):
                reports.append(Report())
            if segment.name == "PID":
                reports[-1].patient = _name(segment.text(3), "PID-3")
            else:
                reports[-1].bed = _name("-".join(filter(None, segment.parts(3)[:3])), "PV1-3")
            groups.append((reports[-1], None, []))
        elif segment.name == "OBR":
            groups.append((reports[-1], segment, []))
        elif segment.name == "OBX":
            groups[-1][2].append(segment)
    for report, request, results in groups:
        report.observations += _observations(request, results)
    for report in reports:
        _tell_namesakes_apart(report.observations)
    return [report for report in reports if report.observations or (report.bed and report.patient)]


def _segments(text: str) -> list[Segment]:
    header = _HEADER.match(text)
    if not header or len(set(header[1])) < 5:
        raise Unsupported("it does not begin with an MSH segment")
    separators = header[1]
    lines = [line.strip() for line in re.split(r"[\r\n]+", text, maxsplit=MAX_SEGMENTS)]
    if len(lines) > MAX_SEGMENTS:
        raise InputError(f"it has more than {MAX_SEGMENTS} segments")
    rows = [line.split(separators[0]) for line in lines if line]
    if any(len(row[0]) != 3 or not row[0].isalnum() for row in rows):
        raise InputError("a segment does not begin with its name")
    if any(row[0] in ("MSH", "BHS", "FHS") for row in rows[1:]):
        raise InputError("it has a second header; send one message in each frame")
    # The library would make an object of every sample, so those are kept from it.
    samples = [""] * len(rows)
    for number, row in enumerate(rows):
        if row[0] == "OBX" and len(row) > 5 and row[2] == "NA":
            samples[number], row[5] = row[5].replace(separators[1], "^"), ""
    rest = "\r".join(separators[0].join([*row, ""]) for row in rows)
    if sum(map(rest.count, separators)) > MAX_SEPARATORS:
        raise InputError(f"it has more than {MAX_SEPARATORS} fields and components beside the samples")
    try:
        parsed = hl7.parse(rest)
    except Exception:  # the library names no errors of its own for bad text
        raise InputError("it cannot be parsed") from None
    return [Segment(one, separators, own) for one, own in zip(parsed, samples, strict=True)]


def _name(text: str, where: str) -> str:
    if len(text) > MAX_NAME_LENGTH or not text.isprintable():
        raise InputError(f"{where} must be at most {MAX_NAME_LENGTH} printable characters")
    return text


def _observations(request: Segment | None, results: list[Segment]) -> list[Observation]:
    began, ended = (request.stamp(7), request.stamp(8)) if request else (None, None)
    sub_ids = {one.text(4) for one in results if one.text(2) == "NA"} - {""}
    attributes: dict[object, dict[str, Segment]] = defaultdict(dict)  # by sub-id, by waveform, or for all
    waveforms: list[Segment] = []
    found = []
    for result in results:
        name = term(result.parts(3))
        parent = result.text(4).rpartition(".")[0]
        if result.text(2) == "NA":
            waveforms.append(result)
        elif name.startswith(("MDC_ATTR_", "MDC_EVT_")):
            # One whose OBX-4 names no waveform is the last one's, or before the first is everyone's.
            last = waveforms[-1] if waveforms else None
            is_of_another = parent in sub_ids and not (last and last.text(4) == parent)
            attributes[parent if is_of_another else last].setdefault(name, result)
        elif result.text(2) == "NM":
            is_void = result.text(11) == "X" or result.text(8) in ("INV", "NAV")
            value = np.array([math.nan if is_void else result.number(5)])
            found.append(_observation(result, value, result, result.stamp(14) or began or ended))
    for waveform in waveforms:
        own = attributes[None] | attributes[waveform.text(4)] | attributes[waveform]
        if waveform.samples.strip():
            found.append(_waveform(waveform, own, began, ended))
    return found


def _observation(result: Segment, values: Floats, unit_from: Segment, stamp: Stamp | None) -> Observation:
    channel = clean_text(channel_name(term(result.parts(3))), _NAME_LENGTH)
    if not channel:
        raise InputError("an OBX has no name in OBX-3")
    unit = clean_text(unit_name(unit_from.parts(6)))
    return Observation(channel, clean_text(result.text(4), 30), values, unit, stamp)


def _waveform(
    result: Segment, own: dict[str, Segment], began: Stamp | None, ended: Stamp | None
) -> Observation:
    if result.samples.count("^") >= MAX_BLOCK_SAMPLES:
        raise InputError(f"a waveform has more than {MAX_BLOCK_SAMPLES} samples")
    try:
        values = np.array([cell or "nan" for cell in result.samples.split("^")], dtype=np.float64)
    except ValueError:
        raise InputError("a waveform's OBX-5 is not numbers between component separators") from None
    if _MISSING in own:
        values[values == own[_MISSING].number(5)] = np.nan
    if result.text(11) == "X" or result.text(8) in ("INV", "NAV"):
        values[:] = np.nan
    scale = own[_RESOLUTION].number(5) if _RESOLUTION in own else 1.0
    if not 0 < scale < 1e30:
        raise InputError(f"{_RESOLUTION} is not a number above 0")
    values[~(np.abs(values) < 1e30)] = np.nan
    if _RATE in own:
        rate = own[_RATE].number(5)
    elif began and ended and ended.t > began.t:
        rate = len(values) / (ended.t - began.t)
        if rate < 1 or abs(rate - round(rate)) > 1e-3 * rate:
            raise InputError(f"a waveform has no {_RATE}, and OBR-7 and OBR-8 give no whole rate")
        rate = float(round(rate))
    else:
        raise InputError(f"a waveform has no {_RATE}, and no OBR-7 and OBR-8 to give its rate")
    if not _SLOWEST_WAVEFORM <= rate <= MAX_RATE:
        raise InputError(f"a waveform's rate must be from {_SLOWEST_WAVEFORM:g} to {MAX_RATE:g} Hz")
    stamp = result.stamp(14) or began
    if stamp and began and ended and not began.t <= stamp.t < ended.t:
        stamp = began  # OBX-14 is then when it was reported
    if stamp is None and ended:
        stamp = ended._replace(t=ended.t - len(values) / rate)
    has_unit = _RESOLUTION in own and own[_RESOLUTION].text(6)
    observation = _observation(result, values * scale, own[_RESOLUTION] if has_unit else result, stamp)
    observation.rate = rate
    return observation


def _tell_namesakes_apart(observations: list[Observation]) -> None:
    """Two EEG leads may share a term, and differ only in OBX-4."""
    sub_ids = defaultdict(set)
    for one in observations:
        sub_ids[one.channel, one.stamp, one.rate is None].add(one.sub_id)
    for one in observations:
        if len(sub_ids[one.channel, one.stamp, one.rate is None]) > 1:
            one.channel = f"{one.channel} {one.sub_id}".strip()

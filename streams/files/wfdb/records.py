"""WFDB records, decoded by the wfdb package a stretch at a time, each channel at its own rate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from wfdb.io.header import rx_signal

from streams.errors import InputError
from streams.files.names import channel_names, decode
from streams.files.options import RATES, ReadOptions
from streams.files.parsed import (
    MAX_FILE_CHANNELS,
    VALUES_PER_READ,
    Parsed,
    Piece,
    RawChannel,
    local_timestamp,
    unbroken,
)
from streams.files.wfdb.annotations import interval_channel, read_annotations
from streams.files.wfdb.paths import MAX_HEADER_BYTES, annotation_files
from streams.messages import Floats

MAX_FRAME_SAMPLES = 100_000
MAX_WHOLE_SAMPLES = 50_000_000  # in a segment that can only be decoded from its start
_LONGEST_LINE = 400  # characters; wfdb's patterns take time as the square of it
_LONGEST_FILL = 2**24  # samples of a channel's absence that are given as NaN, as wfdb gives them
_BYTES_PER_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES_PER_SAMPLE |= {"310": 4 / 3, "311": 4 / 3}
_FLAC = ("508", "516", "524")


@dataclass(frozen=True, eq=False)
class _Segment:
    record: Path  # its header, without the suffix
    first: int  # frame, in the whole record
    frames: int
    frames_per_read: int
    columns: dict[str, int]  # of the channels whose signal file is there
    header: Any


@contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:  # wfdb raises every type, the bare Exception too
        raise InputError(f"{what} is damaged, or is not WFDB ({str(error)[:200]})") from error


def parse_wfdb(path: Path, _: ReadOptions) -> Parsed:
    """The record's signals; or its beat intervals, if it has no signal or `path` is an annotation file."""
    header_path = path.with_suffix(".hea")
    annotation_path = None if path == header_path else path
    if "::" in str(header_path.absolute()):
        raise InputError("the wfdb package cannot read from a path with :: in it; rename the folder")
    header = _read_header(header_path)
    start = 0.0
    if header.base_date is not None:
        start = local_timestamp(datetime.combine(header.base_date, header.base_time or datetime.min.time()))
    parsed = Parsed(format="WFDB", channels=[])
    if annotation_path is None:
        parsed.channels = _signal_channels(header_path, header, start, parsed.notes)
    wants_intervals = not parsed.channels
    if wants_intervals and parsed.notes:
        parsed.why_empty = parsed.notes[0]
    for path in [annotation_path] if annotation_path else annotation_files(header_path):
        annotations = read_annotations(path, header.fs)
        if annotations is None:
            if annotation_path:
                raise InputError(f"is neither a signal file nor an annotation file of {header_path.name}")
            continue
        parsed.marks += [event._replace(t=start + event.t) for event in annotations.marks]
        if wants_intervals and len(annotations.beats) > 2:
            parsed.channels.append(interval_channel(path.suffix[1:], annotations.beats, start))
            parsed.notes.append(
                f"No signal: {parsed.channels[-1].label} is the intervals between the "
                f"{len(annotations.beats)} beat marks of {path.name}."
            )
    if header.base_date is None and header.base_time is not None:
        parsed.notes.append(
            f"It starts at {header.base_time:%H:%M:%S} on no stated day; times count from zero."
        )
    return parsed


def _read_header(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"the segment header {path.name} is absent; copy the record's whole folder")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(
            f"{path.name} is too large for a WFDB header; the limit is {MAX_HEADER_BYTES:,} bytes"
        )
    lines = [line.strip() for line in decode(path.read_bytes()).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    with _decoding(f"the header {path.name}"):
        if max(map(len, lines), default=0) > _LONGEST_LINE:
            raise ValueError(f"a line of over {_LONGEST_LINE} characters")
        header = wfdb.rdheader(str(path.absolute().with_suffix("")))
        if not RATES[0] <= header.fs <= RATES[1]:
            raise ValueError(f"a rate of {header.fs} Hz")
        if header.n_sig > MAX_FILE_CHANNELS:
            raise ValueError(f"{header.n_sig} signals; the limit is {MAX_FILE_CHANNELS}")
        if not isinstance(header, wfdb.MultiRecord) and header.n_sig:
            if len(header.file_name or ()) != header.n_sig:
                raise ValueError(f"it does not describe its {header.n_sig} signals")
            if min(header.samps_per_frame) < 1 or sum(header.samps_per_frame) > MAX_FRAME_SAMPLES:
                raise ValueError(f"{sum(header.samps_per_frame)} samples a frame")
            if max(skew or 0 for skew in header.skew) * sum(header.samps_per_frame) > VALUES_PER_READ:
                raise ValueError("an impossible skew")
            # wfdb drops what is not ASCII, which would turn µV into V.
            for number, line in enumerate(lines[1:]):
                if not line.isascii() and (fields := rx_signal.match(line)):
                    header.units[number] = fields["units"] or header.units[number]
                    header.sig_name[number] = fields["sig_name"]
    return header


def _signal_channels(path: Path, header: Any, start: float, notes: list[str]) -> list[RawChannel]:
    if isinstance(header, wfdb.MultiRecord):
        segments, frames = [], 0
        for name, length in zip(header.seg_name, header.seg_len, strict=True):
            if name != "~" and length:
                part = path.with_name(f"{name}.hea")
                segments.append(_segment(part, _read_header(part), frames, length, notes))
            frames += length
    else:
        segments = [_segment(path, header, 0, header.sig_len, notes)]
        frames = segments[0].frames
    segments = [segment for segment in segments if segment.frames]
    read = lru_cache(maxsize=3)(_read_frames)  # the channels are read in step
    channels = []
    for name in dict.fromkeys(name for segment in segments for name in segment.columns):
        holders = [(segment.header, segment.columns[name]) for segment in segments if name in segment.columns]
        forms = {(h.samps_per_frame[i], (h.units[i] or "").lower(), h.fs) for h, i in holders}
        if len(forms) > 1 or holders[0][0].fs != header.fs:
            notes.append(
                f"{name} is left out: its rate or unit changes between segments. Open them one by one."
            )
            continue
        first, column = holders[0]
        per_frame = first.samps_per_frame[column]
        gains = {abs(h.adc_gain[i]) for h, i in holders}
        # A header gives 1/60 Hz to twelve digits.
        period = round(1 / header.fs)
        frame_rate = 1 / period if abs(period * header.fs - 1) < 1e-9 else float(header.fs)
        present = sum(segment.frames for segment in segments if name in segment.columns)
        is_filled = (frames - present) * per_frame <= _LONGEST_FILL
        channel = _Channel(name, per_frame, start, frame_rate, frames if is_filled else None)
        channels.append(
            RawChannel(
                label=name,
                unit=first.units[column] or "",
                rate=frame_rate * per_frame,
                pieces=partial(channel.pieces, segments, read),
                extent=unbroken(start, frames * per_frame, frame_rate * per_frame) if is_filled else None,
                resolution=1 / gains.pop() if len(gains) == 1 else None,
            )
        )
    return channels


def _segment(path: Path, header: Any, first: int, stated: int | None, notes: list[str]) -> _Segment:
    if isinstance(header, wfdb.MultiRecord):
        raise InputError(f"the segment {path.name} has segments of its own, which WFDB does not allow")
    record = path.absolute().with_suffix("")
    names = channel_names(name or "" for name in header.sig_name or ())
    columns: dict[str, int] = {}
    lengths = []
    for file_name in dict.fromkeys(header.file_name or ()):
        own = [i for i in range(header.n_sig) if header.file_name[i] == file_name]
        if file_name == "~" or not own:
            continue
        if not (path.parent / file_name).is_file():
            notes.append(f"The signal file {file_name}, which {path.name} names, is absent.")
            continue
        columns |= {names[i]: i for i in own}
        lengths.append(_frames_in(path.parent / file_name, header, own))
    frames = min(lengths, default=0)
    if stated and lengths and frames < stated:
        notes.append(f"The signal of {path.name} is cut short: it holds {frames} of {stated} frames.")
    frames = min(frames, stated or frames, header.sig_len or frames)
    per_frame = sum(header.samps_per_frame or [1])
    per_read = max(VALUES_PER_READ // per_frame, 1)
    # wfdb cannot start within a record of differences, or one whose header gives no length.
    if frames and (not header.sig_len or "8" in header.fmt):
        if frames * per_frame > MAX_WHOLE_SAMPLES:
            remedy = (
                "convert it to format 16" if header.sig_len else f"add its length, {frames}, to the header"
            )
            raise InputError(f"{path.name} can only be read whole, and is too long for that; {remedy}")
        per_read = frames
    return _Segment(
        record, first, frames, per_read, dict(sorted(columns.items(), key=lambda c: c[1])), header
    )


def _frames_in(path: Path, header: Any, columns: list[int]) -> int:
    coding = header.fmt[columns[0]]
    if coding in _FLAC:
        import soundfile

        with _decoding(f"the signal file {path.name}"):
            return int(soundfile.info(str(path)).frames // header.samps_per_frame[columns[0]])
    if coding not in _BYTES_PER_SAMPLE:
        raise InputError(f"{path.name} is in format {coding}, which WFDB does not define")
    size = max(path.stat().st_size - (header.byte_offset[columns[0]] or 0), 0)
    return int(size / _BYTES_PER_SAMPLE[coding] + 1e-6) // sum(header.samps_per_frame[i] for i in columns)


def _read_frames(segment: _Segment, first: int) -> dict[str, Floats]:
    stop = min(first + segment.frames_per_read, segment.frames)
    with _decoding(f"the signal of {segment.record.name}"):
        record = wfdb.rdrecord(
            str(segment.record),
            sampfrom=first,
            sampto=stop if segment.header.sig_len else None,
            channels=list(segment.columns.values()),
            smooth_frames=False,
        )
    return {
        name: values[: (stop - first) * segment.header.samps_per_frame[column]]
        for (name, column), values in zip(segment.columns.items(), record.e_p_signal, strict=True)
    }


@dataclass(frozen=True)
class _Channel:
    name: str
    per_frame: int  # samples
    start: float
    frame_rate: float
    filled_to: int | None  # the record's length, if NaN is to stand wherever the channel is absent

    def pieces(self, segments: list[_Segment], read: Any, since: float) -> Iterator[Piece]:
        wanted = int(min(max((since - self.start) * self.frame_rate, 0), 2**62))
        reached = 0
        for segment in segments:
            if self.name not in segment.columns:
                continue
            yield from self._absence(reached, segment.first, wanted)
            reached = segment.first + segment.frames
            for first in _steps(segment.first, reached, segment.frames_per_read, wanted):
                yield Piece(
                    self.start + first / self.frame_rate, read(segment, first - segment.first)[self.name]
                )
        yield from self._absence(reached, self.filled_to or 0, wanted)

    def _absence(self, first: int, stop: int, wanted: int) -> Iterator[Piece]:
        step = max(65_536 // self.per_frame, 1)
        for frame in _steps(first, stop if self.filled_to else first, step, wanted):
            samples = min(step, stop - frame) * self.per_frame
            yield Piece(self.start + frame / self.frame_rate, np.full(samples, np.nan))


def _steps(first: int, stop: int, step: int, wanted: int) -> range:
    """Frames from `first` to `stop`, without the steps that end before `wanted`."""
    return range(first, stop, step)[max(wanted - first, 0) // step :] if wanted < stop else range(0)

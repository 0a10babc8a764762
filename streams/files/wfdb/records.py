"""WFDB records, decoded by the wfdb package a stretch at a time, each channel at its own rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from wfdb import Record
from wfdb.io._signal import _rd_segment  # rdrecord would read the header again, by its own patterns

from streams.errors import InputError
from streams.files.names import channel_names
from streams.files.options import ReadOptions
from streams.files.parsed import (
    VALUES_PER_READ,
    Parsed,
    Piece,
    RawChannel,
    local_timestamp,
    unbroken,
)
from streams.files.segments import decoding
from streams.files.wfdb.annotations import interval_channel, read_annotations
from streams.files.wfdb.header import Header, read_header
from streams.files.wfdb.paths import annotation_files
from streams.messages import Floats

MAX_WHOLE_SAMPLES = 50_000_000  # in a segment that can only be decoded from its start
_LONGEST_FILL = 2**24  # samples of a channel's absence that are given as NaN, as wfdb gives them
_BYTES_PER_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES_PER_SAMPLE |= {"310": 4 / 3, "311": 4 / 3}
_FLAC = ("508", "516", "524")


@dataclass(frozen=True, eq=False)
class _Segment:
    path: Path  # of its header
    first: int  # frame, in the whole record
    frames: int
    frames_per_read: int
    columns: dict[str, int]  # of the channels whose signal file is there
    header: Header
    stored_frames: int  # in its signal files


def parse_wfdb(path: Path, _: ReadOptions) -> Parsed:
    """The record's signals; or its beat intervals, if it has no signal or `path` is an annotation file."""
    header_path = path.with_suffix(".hea")
    annotation_path = None if path == header_path else path
    if "::" in str(header_path.absolute()):
        raise InputError("the wfdb package cannot read from a path with :: in it; rename the folder")
    parsed = Parsed(format="WFDB", channels=[])
    header = read_header(header_path, parsed.notes)
    start = 0.0
    if header.day is not None:
        start = local_timestamp(datetime.combine(header.day, header.time_of_day or datetime.min.time()))
    if annotation_path is None:
        parsed.channels = _signal_channels(header_path, header, start, parsed.notes)
    wants_intervals = not parsed.channels
    if wants_intervals and parsed.notes:
        parsed.why_empty = parsed.notes[0]
    for path in [annotation_path] if annotation_path else annotation_files(header_path):
        annotations = read_annotations(path, header.rate)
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
    if header.day is None and header.time_of_day is not None:
        parsed.notes.append(
            f"It starts at {header.time_of_day:%H:%M:%S} on no stated day; times count from zero."
        )
    return parsed


def _signal_channels(path: Path, header: Header, start: float, notes: list[str]) -> list[RawChannel]:
    if header.segments is not None:
        segments, frames = [], 0
        for name, length in header.segments:
            if name != "~" and length:
                part = path.with_name(f"{name}.hea")
                segments.append(_segment(part, read_header(part, []), frames, length, notes))
            frames += length
    else:
        segments = [_segment(path, header, 0, header.frames, notes)]
        frames = segments[0].frames
    segments = [segment for segment in segments if segment.frames]
    read = lru_cache(maxsize=3)(_read_frames)  # the channels are read in step
    channels = []
    for name in dict.fromkeys(name for segment in segments for name in segment.columns):
        holders = [segment for segment in segments if name in segment.columns]
        lines = [segment.header.signals[segment.columns[name]] for segment in holders]
        forms = {(line.per_frame, line.unit.lower()) for line in lines}
        if len(forms) > 1 or any(segment.header.rate != header.rate for segment in holders):
            notes.append(
                f"{name} is left out: its rate or unit changes between segments. Open them one by one."
            )
            continue
        per_frame = lines[0].per_frame
        gains = {abs(line.gain) for line in lines}
        # A header gives 1/60 Hz to twelve digits.
        period = round(1 / header.rate)
        frame_rate = 1 / period if abs(period * header.rate - 1) < 1e-9 else header.rate
        present = sum(segment.frames for segment in holders)
        is_filled = (frames - present) * per_frame <= _LONGEST_FILL
        channel = _Channel(name, per_frame, start, frame_rate, frames if is_filled else None)
        channels.append(
            RawChannel(
                label=name,
                unit=lines[0].unit,
                rate=frame_rate * per_frame,
                pieces=partial(channel.pieces, segments, read),
                extent=unbroken(start, frames * per_frame, frame_rate * per_frame) if is_filled else None,
                resolution=1 / gains.pop() if len(gains) == 1 else None,
            )
        )
    return channels


def _segment(path: Path, header: Header, first: int, stated: int | None, notes: list[str]) -> _Segment:
    if header.segments is not None:
        raise InputError(f"the segment {path.name} has segments of its own, which WFDB does not allow")
    signals = header.signals
    names = channel_names(signal.label for signal in signals)
    present: list[int] = []
    lengths = []
    for file_name in dict.fromkeys(signal.file_name for signal in signals if signal.file_name != "~"):
        own = [i for i, signal in enumerate(signals) if signal.file_name == file_name]
        if not (path.parent / file_name).is_file():
            notes.append(f"The signal file {file_name}, which {path.name} names, is absent.")
            continue
        present += own
        lengths.append(_frames_in(path.parent / file_name, header, own))
    stored = min(lengths, default=0)
    if stated and lengths and stored < stated:
        notes.append(f"The signal of {path.name} is cut short: it holds {stored} of {stated} frames.")
    stored = min(stored, header.frames or stored)
    frames = min(stored, stated or stored)
    per_frame = sum(signal.per_frame for signal in signals) or 1
    per_read = max(VALUES_PER_READ // per_frame, 1)
    if frames and any(signal.coding == "8" for signal in signals):  # differences, which add up from the start
        if frames * per_frame > MAX_WHOLE_SAMPLES:
            raise InputError(
                f"{path.name} can only be read whole, and is too long for that; convert it to format 16"
            )
        per_read = frames
    return _Segment(path, first, frames, per_read, {names[i]: i for i in sorted(present)}, header, stored)


def _frames_in(path: Path, header: Header, columns: list[int]) -> int:
    first = header.signals[columns[0]]
    if first.coding in _FLAC:
        import soundfile

        with decoding("WFDB", f"the signal file {path.name}"):
            return int(soundfile.info(str(path)).frames // first.per_frame)
    if first.coding not in _BYTES_PER_SAMPLE:
        raise InputError(f"{path.name} is in format {first.coding}, which WFDB does not define")
    samples = int(max(path.stat().st_size - first.byte_offset, 0) / _BYTES_PER_SAMPLE[first.coding] + 1e-6)
    return samples // sum(header.signals[i].per_frame for i in columns)


def _read_frames(segment: _Segment, first: int) -> dict[str, Floats]:
    stop = min(first + segment.frames_per_read, segment.frames)
    signals = segment.header.signals
    chosen = [signals[column] for column in segment.columns.values()]
    with decoding("WFDB", f"the signal of {segment.path.stem}"):
        digital = _rd_segment(
            file_name=[signal.file_name for signal in signals],
            dir_name=str(segment.path.absolute().parent),
            pn_dir=None,
            fmt=[signal.coding for signal in signals],
            n_sig=len(signals),
            sig_len=segment.stored_frames,
            byte_offset=[signal.byte_offset for signal in signals],
            samps_per_frame=[signal.per_frame for signal in signals],
            skew=[signal.skew for signal in signals],
            init_value=[signal.first_value for signal in signals],
            sampfrom=first,
            sampto=stop,
            channels=list(segment.columns.values()),
            ignore_skew=False,
        )
        physical = Record(
            n_sig=len(chosen),
            e_d_signal=digital,
            fmt=[signal.coding for signal in chosen],
            adc_gain=[signal.gain for signal in chosen],
            baseline=[signal.baseline for signal in chosen],
        ).dac(expanded=True)
    return {
        name: values[: (stop - first) * signal.per_frame]
        for name, signal, values in zip(segment.columns, chosen, physical, strict=True)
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

"""Biopac's AcqKnowledge files. bioread reads a file whole."""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import bioread

from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.files.parsed import MAX_MARKS, Parsed, RawMark
from streams.files.segments import Pauses, check_whole, decoding, in_array, segmented_channel

_REMEDY = "save a shorter stretch from AcqKnowledge"
_FREE_SEEKS, _BYTES_PER_SEEK, _MOST_SEEKS = 2000, 40, 100_000
_LEAST_PAUSE = 1.0  # s; markers are dated by the computer's clock, not the sampling's


class _Rationed(io.BufferedReader):
    """bioread reads as many headers as a damaged count says, and seeks to each."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._seeks_left = min(_FREE_SEEKS + path.stat().st_size // _BYTES_PER_SEEK, _MOST_SEEKS)

    def seek(self, *where: Any) -> int:
        self._seeks_left -= 1
        if self._seeks_left < 0:
            raise InputError("is damaged, or counts more markers or channels than can be read")
        return super().seek(*where)


def _decode(read: Any, path: Path) -> Any:
    with _Rationed(path) as file:
        decoded = read(file)
        file.seek(0)  # bioread swallows errors, so the ration is checked again
    return decoded


def parse_acqknowledge(path: Path, _: ReadOptions) -> Parsed:
    logging.getLogger("bioread").setLevel(logging.CRITICAL)
    parsed = Parsed(format="AcqKnowledge", channels=[])
    with decoding("an AcqKnowledge file"), warnings.catch_warnings(action="ignore"):
        headers = _decode(bioread.read_headers, path)
        if headers is None or not headers.channels:
            raise InputError("is damaged, or is not an AcqKnowledge file: its headers cannot be read")
        size = sum(abs(channel.data_length) for channel in headers.channels)
        if size > path.stat().st_size and not headers.is_compressed:
            raise InputError("is cut short: it holds fewer samples than it states; copy it again")
        check_whole(size, _REMEDY)
        file = _decode(bioread.read_file, path)
        markers = sorted(file.event_markers or [], key=lambda marker: marker.time_index)[: MAX_MARKS + 1]
        pauses = _pauses(markers, parsed.notes)
        parsed.marks = [RawMark(pauses.time_of(m.time_index), m.text or m.type or "marker") for m in markers]
        for each in file.channels:
            is_coded = each.raw_data.dtype.kind == "i"
            gain, offset = (each.raw_scale_factor, each.raw_offset) if is_coded else (1.0, 0.0)
            whole = in_array(0.0, each.raw_data, gain, offset)
            rate = float(f"{each.samples_per_second:.12g}")
            channel = segmented_channel(
                each.name, each.units, rate, pauses.segments(rate, whole.length, whole.read)
            )
            channel.resolution = abs(gain) if is_coded and 0 < abs(gain) < 1e30 else None
            parsed.channels.append(channel)
    return parsed


def _pauses(markers: list[Any], notes: list[str]) -> Pauses:
    """Each time that recording is resumed leaves an "append" marker, dated since version 4.4."""
    resumed = [m for m in markers if m.type_code == "apnd" or (m.text or "").startswith("Segment ")]
    dated = [(m.time_index, m.date_created_utc.timestamp()) for m in resumed if m.date_created_utc]
    pauses = Pauses(dated[0][1] - dated[0][0] if dated else 0.0)
    for recorded, t in dated:
        if t > pauses.time_of(recorded) + _LEAST_PAUSE:
            pauses.resume(recorded, t)
    if len(resumed) > max(len(dated), 1):
        notes.append("The file does not say how long the pauses between its segments were; they are joined.")
    return pauses

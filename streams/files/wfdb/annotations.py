"""Annotation files in the MIT format, which lie beside a WFDB header.

Any file there may be one, so they are read here, where a foreign file is told apart in one bounded pass.
"""

import re
import struct
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streams.files.parsed import MAX_MARKS, Piece, RawChannel, RawMark
from streams.messages import Floats

MAX_ANNOTATION_BYTES = 32 * 1024 * 1024
_BEAT_CODES = frozenset([*range(1, 14), 25, 30, 34, 35, 38, 41])
_NOTE, _LAST_CODE, _SKIP, _AUX = 22, 49, 59, 63
_TIME_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(?:\.\d+)?)")


@dataclass(frozen=True)
class Annotations:
    beats: Floats  # seconds from the start of the record
    marks: list[RawMark]


def read_annotations(path: Path, rate: float) -> Annotations | None:
    """None if it is not an annotation file. `rate` is the record's, for a file that states none."""
    size = path.stat().st_size
    if size % 2 or not 2 <= size <= MAX_ANNOTATION_BYTES:
        return None
    data = path.read_bytes()
    if not data.endswith(b"\0\0"):
        return None
    beats = array("q")
    texts: list[tuple[int, str]] = []
    at = tick = code = 0
    while at < len(data) - 2:
        (word,) = struct.unpack_from("<H", data, at)
        at += 2
        kind, number = word >> 10, word & 1023
        if kind == _SKIP and at + 4 <= len(data):
            high, low = struct.unpack_from("<hH", data, at)
            tick += (high << 16) + low
            at += 4
        elif kind == _AUX:
            text = data[at : at + number].partition(b"\0")[0].decode(errors="replace")
            if code == _NOTE and tick == 0:  # about the file, not the patient
                if stated := _TIME_RESOLUTION.match(text):
                    rate = float(stated[1]) or rate
            elif code not in _BEAT_CODES and len(texts) <= MAX_MARKS:
                texts.append((tick, text))
            at += number + number % 2
        elif kind <= _LAST_CODE:
            code, tick = kind, tick + number
            if code in _BEAT_CODES:
                beats.append(tick)
        elif kind <= _SKIP:
            return None
    if at != len(data) - 2:
        return None
    marks = [RawMark(tick / rate, text) for tick, text in texts]
    return Annotations(np.unique(np.array(beats)) / rate, marks)


def interval_channel(annotator: str, beats: Floats, start: float) -> RawChannel:
    """The times between beats, each at the beat that ends it."""
    piece = Piece(start + float(beats[1]), np.diff(beats), start + beats[1:])
    return RawChannel(
        label=f"RR_{annotator}",
        unit="s",
        rate=None,
        pieces=lambda _: iter([piece]),
        spacing=float(np.median(piece.values)),
        kind="beats",
    )

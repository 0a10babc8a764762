"""Finds damage in SQLite's write-ahead log, where SQLite itself would stop reading and say nothing.

The layout is that of https://www.sqlite.org/fileformat2.html#the_write_ahead_log.
"""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.store.schema import PAGE_BYTES

HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
FRAME_BYTES = FRAME_HEADER_BYTES + PAGE_BYTES
_FRAMES_A_READ = 256
_MAGIC = {"little": b"\x37\x7f\x06\x82", "big": b"\x37\x7f\x06\x83"}  # by the byte order of the checksums
_VERSION = 3_007_000

Words = NDArray[np.uint32]


class Survey(NamedTuple):
    salt: bytes  # which tells the present frames from those of the log's earlier use
    frames: int  # up to the last commit that is sound
    first_damaged: int | None  # among those; -1 is the header


def log_of(database: Path) -> Path:
    return Path(f"{database}-wal")


def is_damaged(database: Path) -> bool:
    """Whether SQLite would leave out commits. A last one that a crash cut short does not count."""
    found = set()
    try:
        for _ in range(2):  # a log that is being written can look damaged, but not twice in one place
            with log_of(database).open("rb") as log:
                salt, _, first_damaged = survey(log)
            if first_damaged is None:
                return False
            found.add((salt, first_damaged))
    except FileNotFoundError:
        return False
    return len(found) == 1


def survey(log: BinaryIO) -> Survey:
    header, first = log.read(HEADER_BYTES), log.read(FRAME_BYTES)
    if len(header + first) < HEADER_BYTES + FRAME_BYTES:
        return Survey(b"", 0, None)
    order = ">u4" if header.startswith(_MAGIC["big"]) else "<u4"
    previous, salt, damaged = _checksums(np.frombuffer(header[:24], order)), header[16:24], None
    if previous.astype(">u4").tobytes() != header[24:]:
        order, salt, damaged = "=u4", first[8:16], -1
    log.seek(HEADER_BYTES)
    seen = frames = 0
    while count := len(data := log.read(_FRAMES_A_READ * FRAME_BYTES)) // FRAME_BYTES:
        words = np.frombuffer(data, order, count * FRAME_BYTES // 4).reshape(count, -1)
        heads = words[:, :6].view(">u4")
        current = (heads[:, 2:4] == np.frombuffer(salt, ">u4")).all(axis=1)
        if not current.any():
            break
        # Each checksum goes on from the one stored before it, so that a frame can be judged by itself.
        before = np.vstack([previous, heads[:-1, 4:]])
        sound = current & (_frame_checksums(words, before) == heads[:, 4:]).all(axis=1)
        if damaged is None and not sound.all():
            damaged = seen + int(sound.argmin())
        if len(commits := np.flatnonzero(sound & (heads[:, 1] > 0))):
            frames = seen + int(commits[-1]) + 1
        seen, previous = seen + count, heads[-1, 4:]
    return Survey(salt, frames, damaged if damaged is not None and damaged < frames else None)


def mended(log: BinaryIO) -> Iterator[bytes]:
    """The same commits under checksums that SQLite accepts. The damaged bytes stay as they are."""
    salt, frames, _ = survey(log)
    header = _MAGIC[sys.byteorder] + np.array([_VERSION, PAGE_BYTES, 0], ">u4").tobytes() + salt.ljust(8)
    checksum = _checksums(np.frombuffer(header, "=u4"))
    yield header + checksum.astype(">u4").tobytes()
    log.seek(HEADER_BYTES)
    for _ in range(frames):
        frame = log.read(FRAME_BYTES)
        checksum = _frame_checksums(np.frombuffer(frame, "=u4"), checksum)
        yield frame[:8] + salt + checksum.astype(">u4").tobytes() + frame[FRAME_HEADER_BYTES:]


def _frame_checksums(frames: Words, before: Words) -> Words:
    covered = np.concatenate([frames[..., :2], frames[..., 6:]], axis=-1, dtype=np.uint32)
    covered[..., 0] += before.sum(axis=-1, dtype=np.uint32)
    covered[..., 1] += before[..., 1]
    return _checksums(covered)


def _checksums(words: Words) -> Words:
    return words @ _weights(words.shape[-1]).T


@cache
def _weights(count: int) -> Words:
    """Each of SQLite's two sums adds a word and the other sum, so the words count by Fibonacci's numbers."""
    numbers = [0, 1]
    while len(numbers) <= count:
        numbers.append((numbers[-1] + numbers[-2]) % 2**32)
    return np.array([numbers[-2::-1], numbers[:0:-1]], np.uint32)

"""A walk over a MATLAB 5 file before scipy reads it: at an element of the wrong type, scipy crashes."""

import math
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

from streams.files.segments import check_whole

REMEDY = "save fewer variables or a shorter stretch"
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_DEEPEST = 40
_STEP = 1024**2


def check_elements(path: Path) -> None:
    """Raises ValueError at damage, and InputError past the limit of size. Other versions pass."""
    with path.open("rb") as file:
        head = file.read(128)
        if 0 in head[:4] or head[124:] not in (b"\0\1IM", b"\1\0MI"):
            if 0 not in head[:4] and head[124:] not in (b"\0\2IM", b"\2\0MI"):
                raise ValueError("its header gives no known version")
            return
        walk = _Walk(file, "<" if head.endswith(b"IM") else ">")
        while file.read(1):
            file.seek(-1, 1)
            walk.variable()


class _Walk:
    def __init__(self, file: BinaryIO, order: str) -> None:
        self._file, self._order = file, order
        self._unpacker: zlib._Decompress | None = None
        self._size = 0

    def variable(self) -> None:
        self._unpacker = None
        kind, length = self._numbers(self._read(8))
        end = self._file.tell() + length
        if kind == _COMPRESSED:
            self._unpacker = zlib.decompressobj()
            kind, _ = self._numbers(self._read(8))
        if kind != _MATRIX:
            raise ValueError(f"a variable of type {kind}")
        self._array(0)
        self._file.seek(end)

    def _numbers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{len(data) // 4}I", data)

    def _read(self, length: int) -> bytes:
        if self._unpacker is None:
            data = self._file.read(length)
        else:
            data = b""
            while len(data) < length and (packed := self._unpacker.unconsumed_tail or self._file.read(4096)):
                data += self._unpacker.decompress(packed, length - len(data))
                if self._unpacker.eof:
                    break
        if len(data) < length:
            raise ValueError("it is cut short")
        return data

    def _plain(self, is_last: bool = False) -> bytes:
        """The beginning of an element of numbers or text."""
        tag = self._read(8)
        kind, length = self._numbers(tag)
        if kind & 0xFFFF not in _PLAIN_TYPES:
            raise ValueError(f"an element of type {kind}")
        if kind >> 16:  # a small element lies within its tag
            return tag[4 : 4 + (kind >> 16)]
        self._count(length)
        beginning = self._read(min(length, _STEP))
        for done in range(_STEP, length, _STEP):
            self._read(min(length - done, _STEP))
        if not is_last:  # some writers leave out the padding at a variable's end
            self._read(-length % 8)
        return beginning

    def _count(self, size: int) -> None:
        self._size += size
        check_whole(self._size, REMEDY)

    def _array(self, depth: int) -> None:
        if depth > _DEEPEST:
            raise ValueError(f"structures more than {_DEEPEST} deep")
        flags = self._numbers(self._read(16))[2]
        kind = flags & 0xFF
        count = 1 if kind == _OPAQUE else math.prod(self._numbers(self._plain()[:256]))
        for _ in range(3 if kind == _OPAQUE else 1):
            self._plain()  # its name; for an opaque one, its class too
        if kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                self._plain()
            self._count(8 * count)
            name_length = self._numbers(self._plain())[0]
            count *= len(self._plain()) // max(name_length, 1)
        if kind not in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            self._count(count if kind == _TEXT else 0)
            parts = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX and kind != _TEXT)
            for part in range(1, parts + 1):
                self._plain(is_last=not depth and part == parts)
            return
        self._count(200 * count)  # what Python takes for each
        for _ in range(1 if kind == _FUNCTION else count):
            inner, length = self._numbers(self._read(8))
            if inner != _MATRIX:
                raise ValueError(f"a cell of type {inner}")
            if length:
                self._array(depth + 1)

"""Whole lines from a file as it grows, and whether it is still the same file."""

import os
import stat
from pathlib import Path

from streams.errors import InputError

PIECE_BYTES = 1 << 18
_COMPARED_BYTES = 1024


class GrowingFile:
    """A file is known by its content: some programs save by writing all of it anew."""

    def __init__(self, path: Path) -> None:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a regular file; for a pipe or a port, use `fracmon send`")
        self._path = path
        self._file = path.open("rb", buffering=0)
        self.offset = 0
        self.head = b""  # the first bytes that were read
        self._tail = b""  # and the last

    def status(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def at(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count)

    def read(self, until: int = 0) -> bytes:
        """The next whole lines, which stop at the offset `until` if that is ahead."""
        data = self.at(self.offset, PIECE_BYTES)
        if until > self.offset:
            data = data[: until - self.offset]
        else:
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            if end and data[end : end + 1] == b"\0":  # the other half of a line end in UTF-16
                end += 1
            data = data[:end] if end or len(data) < PIECE_BYTES else data
        self.offset += len(data)
        self.head += data[: _COMPARED_BYTES - len(self.head)]
        self._tail = (self._tail + data[-_COMPARED_BYTES:])[-_COMPARED_BYTES:]
        return data

    def is_intact(self) -> bool:
        """Whether it still holds what was read."""
        tail = self.at(self.offset - len(self._tail), len(self._tail))
        return tail == self._tail and self.at(0, len(self.head)) == self.head

    def is_replaced(self) -> bool:
        """Whether another file has its name. While none has, its writer may still be adding to it."""
        try:
            return not os.path.samestat(self._path.stat(), self.status())
        except OSError:
            return False

    def go_on_in_replacement(self) -> bool:
        """False, and nothing changes, unless that begins with all that was read."""
        old, self._file = self._file, self._path.open("rb", buffering=0)
        if not (is_same := self.is_intact()):
            old, self._file = self._file, old
        old.close()
        return is_same

    def close(self) -> None:
        self._file.close()

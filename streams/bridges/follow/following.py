"""From a growing file through the table parser to the monitor."""

import hashlib
import math
import re
import secrets
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from streams.bridges.follow.growing import PIECE_BYTES, GrowingFile
from streams.bridges.forwarder import Forwarder
from streams.errors import InputError
from streams.files.names import clean_text
from streams.files.options import ReadOptions
from streams.files.tables.live import LiveTable
from streams.messages import Block, Mark

_POLL_SECONDS = 0.2
_REWRITE_SECONDS = 0.5  # in which a file that was emptied may be written anew with all that it held
_BOOKMARK_SECONDS = 5.0
_BOOKMARKS_BEHIND = 4  # so that rows which the parser held, or the monitor had not stored, are sent again
_HEADER = re.compile(rb'(?:(?![ \t"]*[-+.]?\d)[^\r\n\0]*[\r\n]+)*')


class _Place(Struct):
    """What makes the same rows come out with the same run, index and time."""

    run: str
    began: float | None = None  # the time of the first row
    offset: int = 0  # the bytes before it have been sent
    head_bytes: int = 0
    head_digest: str = ""


class Follower:
    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        units: Sequence[str],
        only_new: bool,
        bookmark: Path | None,
        forwarder: Forwarder,
    ) -> None:
        self._path, self._units, self._bookmark, self._forwarder = path, units, bookmark, forwarder
        self._options = replace(options, bed=options.bed or clean_text(path.stem) or "bed-1")
        self._only_new = only_new
        self._header = b""
        self._place = _Place("")
        self._next: dict[str, tuple[str, int]] = {}  # each channel's run, and the index that is due
        self._offsets: deque[int] = deque(maxlen=_BOOKMARKS_BEHIND)
        self._kept_at = 0.0

    def run(self) -> None:
        forwarder = self._forwarder
        LiveTable(self._options, forwarder.say, (), self._units)  # checks the options before any wait
        while forwarder.pause(0):
            try:
                with closing(GrowingFile(self._path)) as file:
                    forwarder.say(f"Following {self._path} as bed {self._options.bed!r}.")
                    self._follow(file)
                self._place.head_bytes = 0  # the next file is another, however alike it begins
            except OSError as error:
                forwarder.trouble("file", f"waiting for {self._path}: {error.strerror}")
                forwarder.pause(_POLL_SECONDS)
            self._only_new = False

    def _follow(self, file: GrowingFile) -> None:
        """Until it is emptied or replaced, or the bridge stops."""
        forwarder, size = self._forwarder, file.status().st_size
        self._place = self._resumed(file) or _Place(
            secrets.token_hex(4), offset=size if self._only_new else 0
        )
        self._offsets.clear()
        skipped, began = self._place.offset, self._place.began or self._beginning(file)
        table = LiveTable(self._options, forwarder.say, (), self._units)
        try:
            while forwarder.pause(0):
                is_last = file.is_replaced() and not file.go_on_in_replacement()
                if not self._is_intact(file):
                    forwarder.say(f"{self._path} was emptied or written anew.")
                    break
                forwarder.trouble("file", None if self._path.exists() else f"{self._path} is gone")
                start, is_full = file.offset, forwarder.publisher.fullness > 0.5  # the file can keep the rest
                if data := b"" if is_full else file.read(skipped):
                    items = table.feed(self._headed(data, start), began if start < size else time.time())
                    self._send(items, is_wanted=start >= skipped)
                elif is_last and not is_full:
                    forwarder.say(f"Another file has the name {self._path}.")
                    if rest := file.at(file.offset, PIECE_BYTES):
                        self._send(table.feed(rest, time.time()))
                    break
                self._keep_place(file)
                if len(data) < PIECE_BYTES / 2:
                    forwarder.pause(_POLL_SECONDS)
        finally:
            self._finish(table, is_wanted=file.offset >= skipped)

    def _is_intact(self, file: GrowingFile) -> bool:
        if not file.is_intact():
            self._forwarder.pause(_REWRITE_SECONDS)
            return file.is_intact()
        return True

    def _finish(self, table: LiveTable, is_wanted: bool) -> None:
        try:
            self._send(table.feed(b"", time.time()), is_wanted)
        except InputError as error:
            if table.rows:
                self._forwarder.note(f"{self._path}: {error}")
        self._forwarder.counts["bad rows"] += table.bad_rows

    def _headed(self, data: bytes, start: int) -> bytes:
        """A file that was emptied under its writer goes on without a header, and so keeps the last."""
        if start > 0:
            return data
        found = _HEADER.match(data)
        if found and found[0].strip():
            self._header = found[0]
            return data
        return self._header + data

    def _beginning(self, file: GrowingFile) -> float:
        """For rows with no dates: when the first was written, given that the last was written last."""
        status, first, last = file.status(), math.inf, -math.inf
        table = LiveTable(self._options, lambda _: None, (), self._units)
        for start in range(0, status.st_size, PIECE_BYTES):
            data = file.at(start, min(PIECE_BYTES, status.st_size - start))
            for item in table.feed(self._headed(data, start), status.st_mtime) if data else ():
                if isinstance(item, Block):
                    first, last = min(first, item.t), max(last, item.last_time)
            is_dated = first < math.inf and abs(first - status.st_mtime) > 1e-3
            if is_dated or not self._forwarder.pause(0):
                return status.st_mtime
        return status.st_mtime - max(last - first, 0.0)

    def _send(self, items: Iterable[Block | Mark], is_wanted: bool = True) -> None:
        blocks, marks, place = [], [], self._place
        for item in items:
            if isinstance(item, Mark):
                marks.append(item)
                continue
            place.began = place.began or item.t
            block = structs.replace(item, run=f"{place.run}.{item.run.rpartition('.')[2]}")
            run, due = self._next.get(block.channel, ("", 0))
            if is_wanted and run == block.run and block.index > due:
                self._forwarder.lose(block.index - due, block.channel)
            self._next[block.channel] = block.run, block.index + len(block.values)
            blocks.append(block)
        if is_wanted:
            self._forwarder.send(blocks)
            for mark in marks:
                self._forwarder.send_mark(mark)

    def _resumed(self, file: GrowingFile) -> _Place | None:
        """The place in this very file: from before a failure to read it, or else from the bookmark."""
        place = self._place
        if not place.run and self._bookmark:
            try:
                place = msgspec.json.decode(self._bookmark.read_bytes(), type=_Place)
            except FileNotFoundError:
                return None
            except (OSError, msgspec.DecodeError):
                self._forwarder.note(f"cannot read the bookmark {self._bookmark}; beginning anew")
                return None
        is_same = 0 < place.head_bytes <= PIECE_BYTES and 0 <= place.offset <= file.status().st_size
        return place if is_same and _digest(file.at(0, place.head_bytes)) == place.head_digest else None

    def _keep_place(self, file: GrowingFile) -> None:
        place, publisher = self._place, self._forwarder.publisher
        is_due = not place.head_bytes or time.monotonic() - self._kept_at > _BOOKMARK_SECONDS
        if not is_due or place.began is None:
            return
        self._kept_at = time.monotonic()
        if publisher.wait(0) and publisher.fullness < 0.001:
            self._offsets.append(file.offset)
        if len(self._offsets) == _BOOKMARKS_BEHIND:
            place.offset = max(place.offset, self._offsets[0])
        place.head_bytes, place.head_digest = len(file.head), _digest(file.head)
        if self._bookmark:
            try:
                self._bookmark.parent.mkdir(parents=True, exist_ok=True)
                draft = self._bookmark.with_name(f"{self._bookmark.name}.new")
                draft.write_bytes(msgspec.json.encode(place))
                draft.replace(self._bookmark)
                self._forwarder.trouble("bookmark", None)
            except OSError as error:
                self._forwarder.trouble("bookmark", f"cannot write {self._bookmark}: {error.strerror}")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()

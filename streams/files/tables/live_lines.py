"""Whole lines from a stream of bytes that may begin in mid-line and may never end."""

import codecs
import re

from streams.files.tables.text import guess_encoding, without_debris

MAX_LINE = 65_536  # characters
OVERLONG = "(overlong)"  # stands for a longer line, which is never held whole
_LINE_END = re.compile(r"\r\n|\r|\n")


class LineSplitter:
    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest = ""
        self._after_return = False

    def feed(self, data: bytes) -> list[str]:
        """The lines that `data` completes; empty `data` is the end of input."""
        ended = not data
        if self._decoder is None:
            data = self._head = self._head + data
            if not ended and len(data) < MAX_LINE and not re.search(rb"[\r\n]", data):
                return []
            self._decoder = codecs.getincrementaldecoder(self._encoding or guess_encoding(data, []))(
                "replace"
            )
        try:
            text = without_debris(self._decoder.decode(data, ended))
        except UnicodeError:  # as UTF-16 raises where it lacks its mark
            text = "\ufffd\n"
        if text:
            skip = self._after_return and text[0] == "\n"
            self._after_return, text = text[-1] == "\r", text[skip:]
        *lines, rest = _LINE_END.split(self._rest + text)
        self._rest = rest[: MAX_LINE + 1]
        if ended and rest.strip("\ufffd"):
            lines.append(rest)
        return [line if len(line) <= MAX_LINE else OVERLONG for line in lines]

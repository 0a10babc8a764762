"""From a file's bytes to stretches of whole lines: decompressed and decoded."""

import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streams.errors import InputError
from streams.files.registry import format_names, open_unpacked

CHUNK_CHARACTERS = 1_000_000  # also the longest line that is sure to be read
_SNIFFED_BYTES = 256 * 1024
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]
# What Western headers hold; a detector has too little to go on in one "µV".
_WESTERN = re.compile(r"(?:[\0-\x7f]++|[µ°±²§\xa0–—‘’“”…€]|[äöüÄÖÜßéèàçÉáíóúñåøÅØ]{1,2}(?![^\0-\x7f]))*+")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with open_unpacked(path) as file:
            yield file
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(
            f"is cut short or damaged, and cannot be unpacked ({error}); copy it again"
        ) from None


def find_encoding(path: Path, given: str | None, notes: list[str]) -> str:
    with _opened(path) as file:
        head: bytes = file.read(_SNIFFED_BYTES)
    encoding = given or guess_encoding(head, notes)
    text = head.decode(encoding, "replace").rstrip("\0\x1a")
    if len(re.findall(r"[\0-\x08\x0e-\x1f]", text)) > max(len(text) / 100, 1):
        raise InputError(
            f"is not text, nor in another format that is read ({format_names()}). "
            "A WFDB signal file needs its header (.hea) beside it; "
            "text in a rare encoding needs --encoding"
        )
    return encoding


def guess_encoding(head: bytes, notes: list[str]) -> str:
    if encoding := next(
        (name for mark, name in _MARKED.items() if head.startswith(mark)), _wide_encoding(head)
    ):
        return encoding
    text = head.decode("utf-8", "replace")
    # A stray byte does not outweigh the characters that are sound UTF-8.
    if 2 * text[:-1].count("\ufffd") <= len(re.findall(r"[^\0-\x7f\ufffd]", text)):
        return "utf-8"
    encoding = _legacy_encoding(head)
    notes.append(f"The text is not UTF-8, and is read as {encoding}; if names look wrong, give --encoding.")
    return encoding


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a byte-order mark: digits leave every other byte zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_encoding(head: bytes) -> str:
    telling = b"\n".join(line for line in head.splitlines() if not line.isascii())[:16_384]
    if _WESTERN.fullmatch(telling.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(telling, cp_isolation=_LEGACY).best()
    return best.encoding if best else "cp1252"


def text_chunks(path: Path, encoding: str) -> Iterator[str]:
    """Whole lines, each ending in a line feed."""
    with _opened(path) as raw, io.TextIOWrapper(raw, encoding, errors="replace") as file:
        rest = ""
        try:
            while more := file.read(CHUNK_CHARACTERS):
                lines, newline, rest = (rest + more).rpartition("\n")
                if len(rest) > CHUNK_CHARACTERS:
                    raise InputError(
                        f"has a line of over {CHUNK_CHARACTERS:,} characters; give each sample its own line"
                    )
                if newline:
                    yield without_debris(lines + newline)
        except UnicodeError as error:
            raise InputError(f"is not {encoding} text ({error}); give the right --encoding") from None
        if rest := without_debris(rest.rstrip("\0")):
            yield rest + "\n"


def without_debris(text: str) -> str:
    # A zero byte would end a number early, and so change it unseen.
    return text.replace("\ufeff", "").replace("\x1a", "").replace("\0", "\ufffd")

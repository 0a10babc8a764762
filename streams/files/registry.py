"""The registry of readers, which opening, finding and messages ask. Imports no numerical library."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streams.errors import InputError
from streams.files.options import ReadOptions

if TYPE_CHECKING:
    from streams.files.base import SignalFile
    from streams.files.parsed import Parsed

RECORDING_SUFFIX = ".fracmon"
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_HEAD_BYTES = 4096


def open_unpacked(path: Path) -> Any:
    """A file's bytes, through gzip, bzip2 or xz if it is packed with one of them."""
    with path.open("rb") as file:
        magic = file.read(6)
    return next((each for start, each in _UNPACKERS.items() if magic.startswith(start)), open)(path, "rb")


def plain_stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.stem


@dataclass
class Candidate:
    """A file whose format is to be told."""

    path: Path

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def unpacked_head(self) -> bytes:
        try:
            with open_unpacked(self.path) as file:
                return bytes(file.read(_HEAD_BYTES))
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            return b""


@dataclass(frozen=True, kw_only=True)
class Reader:
    name: str
    # A function, or "module:function" so that its libraries load only when they are needed.
    opener: "str | Callable[[Path, ReadOptions], Parsed | SignalFile]"
    suffixes: tuple[str, ...] = ()  # in lower case; they decide where no reader knows the content
    recognises: Callable[[Candidate], bool] = lambda _: False
    extra: tuple[str, str] | None = None  # the extra that it needs, and the module that this installs
    takes_rate: bool = False  # whether --rate can apply
    # For a recording in several files: the main file that a path stands for, and the names of the others.
    main_file: Callable[[Path], Path | None] = lambda _: None
    companions: Callable[[Path], set[str]] = lambda _: set()

    def open(self, path: Path, options: ReadOptions) -> "Parsed | SignalFile":
        if self.extra:
            require(*self.extra, f"{self.name} files")
        opener = self.opener
        if isinstance(opener, str):
            module, _, function = opener.partition(":")
            return getattr(import_module(module), function)(path, options)
        return opener(path, options)


READERS: dict[str, Reader] = {}


def register(reader: Reader) -> None:
    """Add a format. Readers are asked in turn, a user's own before those that come with fracmon."""
    others = {name: each for name, each in READERS.items() if name != reader.name}
    READERS.clear()
    READERS.update({reader.name: reader} | others)


def reader_by_suffix(path: Path) -> Reader | None:
    return next((each for each in READERS.values() if path.suffix.lower() in each.suffixes), None)


def format_names() -> str:
    return ", ".join(READERS)


def require(extra: str, module: str, what: str) -> None:
    try:
        import_module(module)
    except ImportError:
        raise InputError(
            f'{what} need the extra "{extra}"; in fracmon\'s source folder, run: pip install ".[{extra}]"'
        ) from None

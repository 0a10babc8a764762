"""Tell a file's format, by its content where that speaks, and open it."""

import gzip
import os
import zlib
from pathlib import Path

from streams.errors import InputError
from streams.files.base import SignalFile
from streams.files.edf.header import BDF_MAGIC, EDF_MAGIC
from streams.files.edf.reading import parse_edf
from streams.files.options import NoSignal, ReadOptions
from streams.files.parsed_file import ParsedFile, naming
from streams.files.sources import Parsed
from streams.files.wfdb.paths import annotation_files, header_of

RECORDING_SUFFIX = ".fracmon"
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_NO_OPTIONS = ReadOptions()


def open_file(
    path: str | os.PathLike[str], options: ReadOptions = _NO_OPTIONS, *, allow_empty: bool = False
) -> SignalFile:
    """Open any supported file. One without a signal raises NoSignal, unless `allow_empty`."""
    path = Path(path)
    with naming(path):
        is_recording = _is_recording(path)
    if is_recording:
        from streams.store.as_file import RecordedFile

        return RecordedFile(path, options)
    with naming(path):
        stem, parsed = _parse(_record_in(path) if path.is_dir() else path, options)
        try:
            file = ParsedFile(path, stem, parsed, options)
            if not file.channels and not allow_empty:
                marks = f", only {len(file.marks)} marks" if file.marks else ""
                raise NoSignal(f"holds no signal{marks}. {parsed.why_empty}".strip())
        except BaseException:
            parsed.close()
            raise
    return file


def _is_recording(path: Path) -> bool:
    # By its suffix where possible: closing a second handle would drop the locks of this process's recorder.
    return path.is_file() and (
        path.suffix == RECORDING_SUFFIX or _head(path).startswith(b"SQLite format 3\0")
    )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _record_in(folder: Path) -> Path:
    from streams.files.finding import find_recordings

    found = find_recordings([folder])
    if len(found) > 1 or found[0].suffix != ".hea":
        raise InputError(f"is a folder; name a recording in it, such as {found[0]}")
    return found[0]


def _parse(path: Path, options: ReadOptions) -> tuple[str, Parsed]:
    """The recording's name and content. Readers are imported late, as their libraries load slowly."""
    header = header_of(path)
    if not (header or path).exists():
        raise InputError("there is no such file")
    if not (header or path).is_file():
        raise InputError("is not a regular file; save the data first, or pipe them to `fracmon send`")
    if header is not None:
        from streams.files.wfdb.records import parse_wfdb

        annotations = path if path in annotation_files(header) else None
        return header.stem, _with_own_rate(parse_wfdb(header, annotations), options)
    head = _head(path)
    if not head:
        raise InputError("is empty")
    stem = Path(path.stem).stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.stem
    if _is_edf(head) or path.suffix.lower() in (".edf", ".bdf"):
        return stem, _with_own_rate(parse_edf(path), options)
    if path.suffix.lower() in (".vital", ".vit") or _unzipped_head(path).startswith(b"VITA"):
        from streams.files.vital import parse_vital

        return stem, _with_own_rate(parse_vital(path), options)
    from streams.files.tables.reading import parse_text, parse_workbook

    return stem, (parse_workbook if head.startswith(b"PK\3\4") else parse_text)(path, stem, options)


def _is_edf(head: bytes) -> bool:
    return head.startswith(BDF_MAGIC) or (
        head.startswith(EDF_MAGIC) and len(head) == 256 and b"\n" not in head
    )


def _unzipped_head(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(4)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return b""


def _with_own_rate(parsed: Parsed, options: ReadOptions) -> Parsed:
    if options.rate is not None:
        parsed.notes.append("--rate is not used: the file states its own rates.")
    return parsed

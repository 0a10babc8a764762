"""Open a file with the reader that the registry has for it."""

import os
from pathlib import Path

from streams.errors import InputError
from streams.files.base import SignalFile
from streams.files.finding import find_recordings
from streams.files.formats import RECORDING, in_several_files, reader_for
from streams.files.options import NoSignal, ReadOptions
from streams.files.parsed_file import ParsedFile, naming
from streams.files.registry import Reader, plain_stem
from streams.marks_file import with_edits

_NO_OPTIONS = ReadOptions()


def open_file(
    path: str | os.PathLike[str], options: ReadOptions = _NO_OPTIONS, *, allow_empty: bool = False
) -> SignalFile:
    """Open any supported file. One without a signal raises NoSignal, unless `allow_empty`."""
    path = Path(path)
    with naming(path):
        reader, main = _identify(_record_in(path) if path.is_dir() else path)
        parsed = reader.open(main, options)
        if isinstance(parsed, SignalFile):
            return _with_own_marks(parsed)
        if options.rate is not None and not reader.takes_rate:
            parsed.notes.append("--rate is not used: the file states its own rates.")
        try:
            file = ParsedFile(path, plain_stem(main), parsed, options)
            if not file.channels and not allow_empty:
                marks = f", only {len(file.marks)} marks" if file.marks else ""
                raise NoSignal(f"holds no signal{marks}. {parsed.why_empty}".strip())
        except BaseException:
            parsed.close()
            raise
    return _with_own_marks(file)


def _with_own_marks(file: SignalFile) -> SignalFile:
    """Apply what a user has added to the marks or changed, which is kept beside the file."""
    try:
        file.marks = with_edits(file.path, file.marks, file.bed, file.start)
    except InputError as error:
        file.notes.append(str(error))
    return file


def _record_in(folder: Path) -> Path:
    found = find_recordings([folder])
    if len(found) > 1 or in_several_files(found[0]) is None:
        raise InputError(f"is a folder; name a recording in it, such as {found[0]}")
    return found[0]


def _identify(path: Path) -> tuple[Reader, Path]:
    reader, main = in_several_files(path) or (None, path)
    if not main.exists():
        raise InputError("there is no such file")
    if not main.is_file():
        raise InputError("is not a regular file; save the data first, or pipe them to `fracmon send`")
    reader = reader or reader_for(main)
    if reader is not RECORDING and not main.stat().st_size:
        raise InputError("is empty")
    return reader, main

"""The formats that come with fracmon, one registration each. Imports no numerical library."""

from pathlib import Path

from streams.files.registry import READERS, RECORDING_SUFFIX, Candidate, Reader, reader_by_suffix
from streams.files.wfdb import paths as wfdb_paths

TEXT = Reader(
    name="text",
    opener="streams.files.tables.reading:parse_text",
    suffixes=(".csv", ".tsv"),
    takes_rate=True,
)
RECORDING = Reader(
    name="fracmon recording",
    opener="streams.store.as_file:RecordedFile",
    suffixes=(RECORDING_SUFFIX,),
    recognises=lambda file: file.head.startswith(b"SQLite format 3\0"),
)


def _is_edf(file: Candidate) -> bool:
    head = file.head[:256]
    return head.startswith(b"\xffBIOSEMI") or (
        head.startswith(b"0       ") and len(head) == 256 and b"\n" not in head
    )


for _reader in (
    TEXT,
    RECORDING,
    Reader(
        name="xlsx",
        opener="streams.files.tables.reading:parse_workbook",
        suffixes=(".xlsx", ".xlsm"),
        recognises=lambda file: file.head.startswith(b"PK\3\4"),
        takes_rate=True,
    ),
    Reader(
        name="EDF",
        opener="streams.files.edf.reading:parse_edf",
        suffixes=(".edf", ".bdf"),
        recognises=_is_edf,
    ),
    Reader(
        name="Vital Recorder",
        opener="streams.files.vital:parse_vital",
        suffixes=(".vital", ".vit"),
        recognises=lambda file: file.unpacked_head.startswith(b"VITA") and file.head.startswith(b"\x1f\x8b"),
        extra=("vital", "vitaldb"),
    ),
    Reader(
        name="WFDB",
        opener="streams.files.wfdb.records:parse_wfdb",
        suffixes=(".hea",),
        main_file=wfdb_paths.main_file,
        companions=wfdb_paths.named_files,
    ),
):
    READERS.setdefault(_reader.name, _reader)


def in_several_files(path: Path) -> tuple[Reader, Path] | None:
    """The reader and the main file, if `path` stands for a recording that lies in several files."""
    return next(((each, main) for each in READERS.values() if (main := each.main_file(path))), None)


def reader_for(path: Path) -> Reader:
    """By the file's content where that tells, then by its suffix; anything else may be a table."""
    # Not opened to look: closing a second handle would drop the locks of this process's recorder.
    if path.suffix == RECORDING_SUFFIX:
        return RECORDING
    file = Candidate(path)
    by_content = next((each for each in READERS.values() if each.recognises(file)), None)
    return by_content or reader_by_suffix(path) or TEXT


def file_patterns() -> list[str]:
    """For a file dialog."""
    suffixes = [suffix for reader in READERS.values() for suffix in reader.suffixes]
    return [f"*{suffix}" for suffix in dict.fromkeys([*suffixes, ".txt", ".dat", ".gz"])]

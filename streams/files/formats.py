"""The formats that come with fracmon, one registration each. Imports no numerical library."""

import re
from pathlib import Path

from streams.files import mne_paths
from streams.files.registry import READERS, RECORDING_SUFFIX, Candidate, Reader, reader_by_suffix
from streams.files.unreadable import refuse_known_format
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


def _is_labchart_text(file: Candidate) -> bool:
    text = file.unpacked_head.replace(b"\0", b"").lower()
    return bool(re.search(rb"(?m)^\W{0,5}interval=", text.replace(b"\r", b"\n"))) and any(
        name in text for name in (b"channeltitle=", b"exceldatetime=", b"timeformat=")
    )


for _reader in (
    TEXT,
    RECORDING,
    Reader(
        name="xlsx",
        opener="streams.files.tables.reading:parse_workbook",
        suffixes=(".xlsx", ".xlsm"),
        recognises=lambda file: (
            file.head.startswith(b"PK\3\4") and file.path.suffix.lower() not in (".npz", ".ods")
        ),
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
    Reader(
        name="BrainVision",
        opener="streams.files.mne_formats:parse_brainvision",
        suffixes=(".vhdr",),
        extra=("mne", "mne"),
        main_file=mne_paths.brainvision_header,
        companions=mne_paths.companions,
    ),
    Reader(
        name="EEGLAB",
        opener="streams.files.mne_formats:parse_eeglab",
        suffixes=(".set",),
        extra=("mne", "mne"),
        main_file=mne_paths.eeglab_dataset,
    ),
    Reader(
        name="FIF",
        opener="streams.files.mne_formats:parse_fif",
        suffixes=(".fif",),
        recognises=lambda file: file.unpacked_head.startswith(b"\0\0\0\x64\0\0\0\x1f"),
        extra=("mne", "mne"),
    ),
    Reader(
        name="MATLAB",
        opener="streams.files.matlab.reading:parse_matlab",
        suffixes=(".mat",),
        recognises=lambda file: (
            bool(re.match(rb"(?s)MATLAB.{120}(IM|MI)", file.head)) and file.path.suffix.lower() != ".set"
        ),
        takes_rate=True,
    ),
    Reader(
        name="NumPy",
        opener="streams.files.numpy_arrays:parse_numpy",
        suffixes=(".npy", ".npz"),
        recognises=lambda file: file.head.startswith(b"\x93NUMPY"),
        takes_rate=True,
    ),
    Reader(
        name="XDF",
        opener="streams.files.xdf:parse_xdf",
        suffixes=(".xdf", ".xdfz"),
        recognises=lambda file: file.unpacked_head.startswith(b"XDF:"),
        extra=("xdf", "pyxdf"),
    ),
    Reader(
        name="AcqKnowledge",
        opener="streams.files.acqknowledge:parse_acqknowledge",
        suffixes=(".acq",),
        extra=("acq", "bioread"),
    ),
    Reader(
        name="Polar",
        opener="streams.files.polar:parse_polar",
        suffixes=(".hrm",),
        recognises=lambda file: file.head.startswith(b"[Params]"),
    ),
    Reader(
        name="LabChart text",
        opener="streams.files.labchart.text_export:parse_labchart_text",
        recognises=_is_labchart_text,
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
    reader = by_content or reader_by_suffix(path) or TEXT
    if reader is TEXT:
        refuse_known_format(file)
    return reader


def file_patterns() -> list[str]:
    """For a file dialog."""
    suffixes = [suffix for reader in READERS.values() for suffix in reader.suffixes]
    return [f"*{suffix}" for suffix in dict.fromkeys([*suffixes, ".txt", ".dat", ".gz"])]

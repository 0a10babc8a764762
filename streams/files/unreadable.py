"""Formats that are known but not read, so that the message can name them and a way out."""

import re

from streams.errors import InputError
from streams.files.registry import Candidate

_EXPORT = "export it as EDF or CSV"
_TABLE = "save it as CSV"
# What it is, a pattern for how it begins, its suffixes, and the remedy.
_KNOWN: list[tuple[str, bytes, str, str]] = [
    ("a LabChart file", b"", ".adicht .adidat .adibin", "export it from LabChart as MATLAB or text"),
    ("an old or locked Office file", rb"\xd0\xcf\x11\xe0", ".xls", "save it as xlsx or CSV"),
    ("an OpenDocument spreadsheet", b"", ".ods", "save it as xlsx or CSV"),
    ("a Neurodata Without Borders file", b"", ".nwb", _EXPORT),
    ("an HDF5 file", rb"\x89HDF", ".h5 .hdf5", _EXPORT),
    ("a PDF document, not a recording", rb"%PDF-\d", "", "export the samples themselves"),
    ("a Python pickle, which is never loaded, as it can run code", rb"\x80[\2-\5]", ".pkl .pickle", _TABLE),
    ("a Parquet file", b"PAR1", ".parquet", _TABLE),
    ("an Arrow file", b"ARROW1", ".feather", _TABLE),
    ("an R data file", rb"RD[XA][23]\n|X\n\0\0\0", ".rds .rda .rdata", _TABLE),
    ("an SPSS file", rb"\$FL[23]", ".sav", _TABLE),
    ("a GDF file", rb"GDF \d", ".gdf", _EXPORT),
    ("a Spike2 file", b"", ".smr .smrx", "export it from Spike2 as MATLAB or EDF"),
    ("an Axon file", rb"ABF[ 2]\0|ABF .\0", ".abf", _EXPORT),
    ("a Neuroscan or ANT file", b"", ".cnt", _EXPORT),
    ("a Nihon Kohden file", rb"EEG-\d{4}[A-Z]", "", _EXPORT),
    ("a Micromed file", rb"\* MICROMED", ".trc", _EXPORT),
    ("a LabVIEW TDMS file", b"TDSm", ".tdms", _TABLE),
    ("a DICOM file", rb"(?s).{128}DICM", ".dcm", _EXPORT),
    ("a Garmin FIT file", rb"(?s).{8}\.FIT", ".fit", "export its beat intervals as CSV"),
    ("a sound file", rb"(?s)RIFF.{4}WAVE", ".wav", _EXPORT),
    (
        "a BrainVision marker file",
        rb"(\xef\xbb\xbf)?Brain ?Vision Data Exchange Marker",
        "",
        "open its header (.vhdr)",
    ),
    ("the data of a BrainVision or other EEG recording", b"", ".eeg", "put its header (.vhdr) beside it"),
    ("the data of an EEGLAB dataset", b"", ".fdt", "put its .set file beside it"),
    ("an XML or HTML document", rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)", "", _TABLE),
    ("a JSON document", rb'\s*(\[\s*)?\{\s*"', "", _TABLE),
]


def refuse_known_format(file: Candidate) -> None:
    head = file.unpacked_head
    is_binary = b"\0\0" in head or len(re.findall(rb"[\1-\x08\x0e-\x19]", head)) > 2
    for what, beginning, suffixes, remedy in _KNOWN:
        has_suffix = is_binary and file.path.suffix.lower() in suffixes.split()
        if has_suffix or (beginning and re.match(beginning, head)):
            raise InputError(f"is {what}, and cannot be read; {remedy}")

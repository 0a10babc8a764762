"""NumPy's .npy and .npz files. Arrays of Python objects are refused: unpickling would run the file's code."""

import warnings
import zipfile
from pathlib import Path

import numpy as np

from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.files.parsed import Parsed
from streams.files.segments import check_whole, decoding
from streams.files.variables import parse_variables

_PICKLED = "pickled Python objects, which are never loaded, as they can run code"


def parse_numpy(path: Path, options: ReadOptions) -> Parsed:
    arrays, pickled = {}, []
    with decoding("a NumPy file"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            head = file.read(4096)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                check_whole(sum(each.file_size for each in archive.infolist()), "save each array as .npy")
                for name in (name for name in archive.namelist() if name.endswith(".npy")):
                    with archive.open(name) as member:
                        if _holds_objects(member.read(4096)):
                            pickled.append(name[:-4])
                            continue
                        member.seek(0)
                        arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
        elif _holds_objects(head) or head.startswith(b"\x80"):
            raise InputError(f"holds {_PICKLED}; save plain arrays of numbers")
        else:
            array = np.lib.format.open_memmap(path, "r")
            arrays["" if array.dtype.names else path.stem.replace(".", " ")] = array
    parsed = parse_variables("NumPy", arrays, options)
    if pickled:
        parsed.notes.append(f"Left out, as {_PICKLED}: {', '.join(pickled)}.")
        parsed.why_empty = parsed.notes[-1]
    return parsed


def _holds_objects(head: bytes) -> bool:
    return b"'|O'" in head.partition(b"\n")[0]

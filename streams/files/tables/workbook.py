"""A sheet of an xlsx workbook as lines of CSV, so that it is understood just as a text file is."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import MissingOption
from streams.files.registry import require
from streams.files.tables.text import CHUNK_CHARACTERS

# The library holds a sheet whole, with its empty cells.
MAX_WORKBOOK_BYTES = 512 * 1024**2
MAX_SHEET_CELLS = 20_000_000
_CELL = re.compile(rb"""r=["']([A-Za-z]{1,7})(\d{1,10})["']""")


def sheet_chunks(path: Path, wanted: str | None, notes: list[str]) -> Callable[[], Iterator[str]]:
    _check_size(path)
    require("xlsx", "python_calamine", "xlsx files")
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if wanted is None:
            sheet = max(map(workbook.get_sheet_by_name, names), key=lambda each: each.height)
        elif wanted in names or wanted in map(str, range(1, len(names) + 1)):
            sheet = workbook.get_sheet_by_name(wanted if wanted in names else names[int(wanted) - 1])
        else:
            raise MissingOption(f"has no such sheet; --sheet takes: {listing(names)}", "sheet", tuple(names))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise InputError(f"is damaged, or is no xlsx workbook ({error})") from error
    if wanted is None and len(names) > 1:
        notes.append(f"The longest sheet, {sheet.name}, is read; --sheet chooses among {listing(names)}.")

    def chunks() -> Iterator[str]:
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in sheet.iter_rows() if sheet.height else ():
            writer.writerow(map(_cell_text, row))
            if text.tell() > CHUNK_CHARACTERS:
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        yield text.getvalue()

    return chunks


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).split())


def _check_size(path: Path) -> None:
    too_large = "is too large a workbook ({}); save the sheet as CSV"
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV"
                )
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(too_large.format(f"over {MAX_WORKBOOK_BYTES >> 20} MB unpacked"))
            for name in archive.namelist():
                if "sheet" in name and _cells_spanned(archive, name) > MAX_SHEET_CELLS:
                    raise InputError(too_large.format(f"a sheet spans over {MAX_SHEET_CELLS:,} cells"))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"is cut short or damaged, and cannot be unpacked ({error}); copy it again"
        ) from None


def _cells_spanned(archive: zipfile.ZipFile, name: str) -> int:
    rows = columns = 0
    with archive.open(name) as member:
        tail = b""
        while data := member.read(CHUNK_CHARACTERS):
            cells = _CELL.findall(tail + data)
            tail = data[-32:]
            rows = max([rows, *(int(row) for _, row in cells)])
            for letters in {letters.upper() for letters, _ in cells}:
                columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters))))
    return rows * columns

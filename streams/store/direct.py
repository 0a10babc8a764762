"""Writing without a recorder: a whole recording from blocks and readings, or a mark into any recording."""

import math
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from streams.errors import InputError
from streams.messages import Mark
from streams.store import packing, stays, storing, writer
from streams.store.bed_log import WAKE_BYTES, BedLog, QueueBudget
from streams.store.notes import Head, MarkEdit, encoded
from streams.store.recording import Recording


class RecordingWriter(BedLog):
    """One file, written as the calls come. It is finished if the `with` block ends without an error."""

    def __init__(self, path: Path | str, bed: str, config_text: str = "", patient: str | None = None) -> None:
        head = Head(bed=bed, stay=secrets.token_hex(8), patient=patient, created=time.time())
        super().__init__(head, Path(path), QueueBudget(bounded=False))
        with _writing(self.path):
            storing.create(self.path, head, [storing.configuration_note(config_text)])
            self._file = writer.FileWriter(self.path)

    def flush(self, packed: bool = False) -> None:
        """Let readers see what was added so far. `packed`, it is much quicker for them to open."""
        batch = self.take()
        with _writing(self.path):
            self._budget.release(batch.size, dropped=self._file.commit(batch, sync=False))
            if packed:
                self._file.pack_soon()
            self._file.pack(math.inf, closing=self.finished)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                self.finish()
                self.flush()
        finally:
            self._file.close(tidy=error is None)

    def _added(self) -> None:
        if self._budget.waiting >= WAKE_BYTES:
            self.flush()


def change_mark(path: Path | str, old: Mark | None, new: Mark | None, by: str | None = None) -> None:
    """Add, edit or remove a mark of this file's stay, whether or not a monitor is writing it."""
    if (mark := new or old) is None:
        return
    with Recording(path) as recording:
        newest = recording.paths[-1]
    part = stays.open_part(newest)
    part.db.close()
    if part.db.version == 1 or part.is_damaged:
        raise InputError(
            f"{newest} is {'damaged' if part.is_damaged else 'of format 1'}, so it is left as it is"
        )
    with _writing(newest), closing(sqlite3.connect(newest, isolation_level=None, timeout=5.0)) as db:
        db.executescript("PRAGMA synchronous = FULL; BEGIN IMMEDIATE")
        storing.append(db, list(packing.note_entries([encoded("mark", mark.t, MarkEdit(old, new), by)])))
        db.commit()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, UnicodeError, writer.FileLost) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None

"""The state of an analysis at many times. What one shares with another is stored once."""

import hashlib
import pickle
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

_PAGE_BYTES = 1 << 14
_SMALL_BYTES = 4096
_DIGEST_BYTES = 16
_SCHEMA = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
CREATE TABLE pages (digest BLOB PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE states (t REAL PRIMARY KEY, digests BLOB NOT NULL);
"""


class CheckpointWriter:
    def __init__(self, path: Path) -> None:
        self.size = 0  # bytes written
        self._db = sqlite3.connect(path)
        self._db.executescript(_SCHEMA)
        self._stored: set[bytes] = set()  # the pages of the last state

    def add(self, t: float, state: object) -> None:
        # Arrays are kept out of the pickle, so that their unchanged pages stay the same bytes.
        buffers: list[pickle.PickleBuffer] = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if not (small := buffer.raw().nbytes < _SMALL_BYTES):
                buffers.append(buffer)
            return small

        outline, parts = pickle.dumps(state, protocol=5, buffer_callback=stays_inside), []
        pages: dict[bytes, memoryview] = {}
        for data in (memoryview(outline), *(buffer.raw() for buffer in buffers)):
            own = [data[start : start + _PAGE_BYTES] for start in range(0, len(data), _PAGE_BYTES)]
            digests = [hashlib.sha256(page).digest()[:_DIGEST_BYTES] for page in own]
            pages.update(zip(digests, own, strict=True))
            parts.append(digests)
        new = [
            (digest, zlib.compress(page, 1)) for digest, page in pages.items() if digest not in self._stored
        ]
        with self._db:
            self._db.executemany("INSERT OR IGNORE INTO pages VALUES (?, ?)", new)
            self._db.execute("INSERT OR REPLACE INTO states VALUES (?, ?)", (t, pickle.dumps(parts)))
        self._stored = set(pages)
        self.size += sum(len(data) for _, data in new)

    def forget(self) -> None:
        with self._db:
            self._db.execute("DELETE FROM states")

    def close(self) -> None:
        self._db.close()


def latest_checkpoint(path: Path, after: float, until: float) -> tuple[float, Any] | None:
    """The last state between these times, with its own. None also where the file is missing or damaged."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as db:
            sql = "SELECT t, digests FROM states WHERE t > ? AND t <= ? ORDER BY t DESC LIMIT 1"
            if (row := db.execute(sql, (after, until)).fetchone()) is None:
                return None

            def page(digest: bytes) -> bytes:
                return zlib.decompress(
                    db.execute("SELECT data FROM pages WHERE digest = ?", (digest,)).fetchone()[0]
                )

            outline, *buffers = (bytearray().join(map(page, digests)) for digests in pickle.loads(row[1]))
            return row[0], pickle.loads(outline, buffers=buffers)
    except (sqlite3.Error, zlib.error, pickle.UnpicklingError, TypeError):
        return None

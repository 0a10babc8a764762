"""The tables of a recording, which later versions must still read: see docs/reference/recording-format.md."""

import zlib
from typing import NamedTuple

import msgspec

APPLICATION_ID = 0x46524D4E  # "FRMN"
FORMAT_VERSION = 2
PAGE_BYTES = 4096


class Entry(NamedTuple):
    """A row of `entries` or `pending`."""

    kind: str  # "samples", "readings", "pending" or a kind of note
    name: str  # of the channel or series
    method: str
    level: int  # of an overview; otherwise 0
    t_min: float
    t_max: float
    data: bytes

    def checksum(self, id: int) -> int:
        # SQLite gives a negative zero back as zero.
        about = msgspec.msgpack.encode((id, *self[:4], self.t_min + 0.0, self.t_max + 0.0))
        return zlib.crc32(self.data, zlib.crc32(about))


ENTRY_COLUMNS = "crc, " + ", ".join(Entry._fields)

# Blobs come last in each row, so that SQLite reaches the other columns without reading them.
_ENTRY = """(
    id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
    method TEXT NOT NULL, level INTEGER NOT NULL, t_min REAL NOT NULL, t_max REAL NOT NULL, data BLOB NOT NULL
)"""

FORMAT_2 = f"""
CREATE TABLE entries {_ENTRY};
CREATE INDEX entries_by_name ON entries (kind, name, method, level, id, t_min, t_max);
CREATE TABLE pending {_ENTRY};
"""

# No longer written, except to hold what is salvaged from a damaged file.
FORMAT_1 = """
CREATE TABLE recording (bed TEXT NOT NULL, created REAL NOT NULL, finished REAL);
CREATE TABLE configurations (
    id INTEGER PRIMARY KEY, since REAL NOT NULL, software TEXT NOT NULL, text TEXT NOT NULL
);

CREATE TABLE samples (
    id INTEGER PRIMARY KEY,
    channel TEXT NOT NULL, kind TEXT NOT NULL, unit TEXT NOT NULL, rate REAL, resolution REAL,
    species TEXT, source TEXT NOT NULL, run TEXT NOT NULL, era INTEGER NOT NULL,
    first_index INTEGER NOT NULL, position INTEGER NOT NULL, lost INTEGER NOT NULL,
    count INTEGER NOT NULL, t_min REAL NOT NULL, t_max REAL NOT NULL, dtype TEXT NOT NULL,
    blocks BLOB NOT NULL, times BLOB, data BLOB NOT NULL
);
CREATE INDEX samples_by_channel ON samples (channel, id, t_min, t_max);
CREATE VIEW gaps AS SELECT channel, t_min AS resumed, lost, rate FROM samples WHERE lost > 0;

CREATE TABLE channels (
    name TEXT PRIMARY KEY, count INTEGER NOT NULL, t_min REAL NOT NULL, t_max REAL NOT NULL,
    newest INTEGER NOT NULL
);
CREATE TRIGGER list_channel AFTER INSERT ON samples BEGIN
    INSERT INTO channels VALUES (new.channel, new.count, new.t_min, new.t_max, new.id)
    ON CONFLICT (name) DO UPDATE SET
        count = count + new.count, t_min = min(t_min, new.t_min), t_max = max(t_max, new.t_max),
        newest = new.id;
END;

CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    series TEXT NOT NULL, method TEXT NOT NULL,
    count INTEGER NOT NULL, t_min REAL NOT NULL, t_max REAL NOT NULL,
    first TEXT NOT NULL, rest BLOB
);
CREATE INDEX readings_by_series ON readings (series, method, id, t_min, t_max, count);

CREATE TABLE series (name TEXT NOT NULL, method TEXT NOT NULL, PRIMARY KEY (name, method));
CREATE TRIGGER list_series AFTER INSERT ON readings BEGIN
    INSERT OR IGNORE INTO series VALUES (new.series, new.method);
END;

CREATE TABLE pending (id INTEGER PRIMARY KEY, blocks BLOB NOT NULL, readings BLOB NOT NULL);

CREATE TABLE alerts (id INTEGER PRIMARY KEY, t REAL NOT NULL, alert TEXT NOT NULL);
CREATE TABLE marks (
    id INTEGER PRIMARY KEY, t REAL NOT NULL, duration REAL NOT NULL, text TEXT NOT NULL, source TEXT NOT NULL
);
CREATE TABLE events (id INTEGER PRIMARY KEY, t REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL);
"""

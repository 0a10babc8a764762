"""The settings of the recorder, and which old recordings they delete: none, unless asked."""

import re
from collections.abc import Collection
from pathlib import Path

from msgspec import Struct

from streams.errors import InputError
from streams.store import naming
from streams.store.naming import StayName
from streams.times import parse_duration

_SHORTEST = 3600.0  # seconds; less is more likely a forgotten unit than a wish
_SIZE = re.compile(r"\s*(\d{1,9}(?:\.\d{0,9})?)\s*(kB|MB|GB|TB)\s*")
_BYTES_IN = {"kB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12}


class RecordingSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The table [recording] of the configuration."""

    keep_for: str | None = None  # since a stay was last written
    keep_at_most: str | None = None  # for all recordings in the folder

    exact_readings: bool = False  # never round them to save room

    def __post_init__(self) -> None:
        self.limits()

    def limits(self) -> tuple[float, float]:
        """In seconds and bytes; infinite where none is set."""
        age = size = float("inf")
        if self.keep_for is not None and (age := parse_duration(self.keep_for)) < _SHORTEST:
            raise InputError(f'keep_for must be an hour or more, not {self.keep_for!r}; write it like "30 d"')
        if self.keep_at_most is not None:
            match = _SIZE.fullmatch(self.keep_at_most)
            if match is None or not float(match[1]):
                raise InputError(
                    f'{self.keep_at_most[:40]!r} is not a size; write keep_at_most like "500 GB"'
                )
            size = float(match[1]) * _BYTES_IN[match[2]]
        return age, size

    def expired(self, folder: Path, spared: Collection[StayName], now: float) -> list[Path]:
        """The files of the stays to delete, whole, from the oldest."""
        if self.keep_for is None and self.keep_at_most is None:
            return []
        longest, most = self.limits()
        groups = naming.files_by_stay(folder)
        measured = {name: naming.size_and_time(paths) for name, paths in groups.items()}
        total = sum(size for size, _ in measured.values())
        doomed = []
        for name in sorted(groups, key=lambda name: measured[name][1]):
            size, changed = measured[name]
            if name not in spared and (total > most or now - changed > longest):
                doomed.append(name)
                total -= size
        # A bed's newest stay goes last: were an earlier one left as the newest, it might be continued.
        left = {name.key for name in groups if name not in doomed}
        newest = {name.key: name for name in groups}
        doomed = [name for name in doomed if name != newest[name.key] or name.key not in left]
        return [path for name in sorted(doomed, key=lambda name: name.number) for path in groups[name]]

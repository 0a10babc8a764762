"""The layout and choices that outlast the window."""

import contextlib
import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import platformdirs
from msgspec import Meta, Struct

_MOST_BEDS = 200


class BedChoices(Struct):
    order: list[str] = []  # channels
    hidden: list[str] = []
    series: dict[str, str] = {}  # by channel
    indices: dict[str, list[str]] = {}  # by series
    map_channel: str = ""
    map_series: str | None = None  # what follows the channel's name
    map_index: str = ""


class Preferences(Struct):
    theme: Literal["dark", "light"] = "dark"
    span: Annotated[float, Meta(ge=0, le=1e7)] = 0.0  # seconds of trend; 0 follows the recording
    sweep: Annotated[float, Meta(ge=1, le=30)] = 6.0  # seconds of waveform
    sound: bool = True
    geometry: bytes = b""
    folder: str = ""
    beds: dict[str, BedChoices] = {}

    def of_bed(self, name: str) -> BedChoices:
        if name not in self.beds:
            self.beds = dict(list(self.beds.items())[1 - _MOST_BEDS :]) | {name: BedChoices()}
        return self.beds[name]


def default_path() -> Path:
    return platformdirs.user_config_path("fracmon", appauthor=False) / "window.json"


class PreferenceFile:
    """A missing, damaged or read-only file costs the user their choices, never the window."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self.preferences = msgspec.json.decode(path.read_bytes(), type=Preferences)
        except (OSError, ValueError, msgspec.DecodeError):
            self.preferences = Preferences()
        self._saved = msgspec.json.encode(self.preferences)

    def save(self) -> None:
        encoded = msgspec.json.encode(self.preferences)
        if encoded == self._saved:
            return
        self._saved = encoded
        partial = self._path.with_suffix(f".{os.getpid()}.part")
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(msgspec.json.format(encoded))
            partial.replace(self._path)

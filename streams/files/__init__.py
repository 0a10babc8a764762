"""Readers for the files that users bring, behind one interface. Importing this loads nothing numerical."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streams.files.options import MissingOption, NoSignal, ReadOptions
from streams.files.registry import Reader, register

if TYPE_CHECKING:
    from streams.files.contents import read
    from streams.files.finding import find_recordings
    from streams.files.opening import open_file

__all__ = [
    "MissingOption",
    "NoSignal",
    "ReadOptions",
    "Reader",
    "find_recordings",
    "open_file",
    "read",
    "register",
]

_MODULE_OF = {"find_recordings": "finding", "open_file": "opening", "read": "contents"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

"""Recordings: one SQLite file a bed. docs/recording.md describes the format."""

from streams.store.bed_log import BedLog
from streams.store.recorder import Recorder
from streams.store.recording import Recording

__all__ = ["BedLog", "Recorder", "Recording"]

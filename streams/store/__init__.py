"""Recordings: SQLite files, one for each day of a bed's stay. docs/reference/recording.md describes them."""

from streams.store.bed_log import BedLog
from streams.store.direct import RecordingWriter, change_mark
from streams.store.notes import Change
from streams.store.overview import Overview
from streams.store.reading_table import ReadingTable
from streams.store.recorder import NotStored, Recorder
from streams.store.recording import Recording
from streams.store.settings import RecordingSettings
from streams.store.stays import Stay, list_stays

__all__ = [
    "BedLog",
    "Change",
    "NotStored",
    "Overview",
    "ReadingTable",
    "Recorder",
    "Recording",
    "RecordingSettings",
    "RecordingWriter",
    "Stay",
    "change_mark",
    "list_stays",
]

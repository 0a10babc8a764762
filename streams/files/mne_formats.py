"""BrainVision, EEGLAB and FIF, decoded by MNE-Python a stretch at a time."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from streams.errors import InputError
from streams.files.matlab.checking import check_elements
from streams.files.mne_paths import header_entries, named_file
from streams.files.options import ReadOptions
from streams.files.parsed import MAX_FILE_CHANNELS, VALUES_PER_READ, Parsed, RawMark, local_timestamp
from streams.files.segments import Pauses, check_whole, decoding, segmented_channel

_NOT_EEG = {"ecg", "eog", "emg", "stim", "resp", "mag", "grad", "ref_meg"}
_UNIT_NAMES = {FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m", FIFF.FIFF_UNIT_CEL: "°C"}
Scale = tuple[str, float]  # a unit, and how many of it make one of MNE's


@contextmanager
def _quietly(what: str) -> Iterator[None]:
    with decoding(what), warnings.catch_warnings(action="ignore"), mne.use_log_level("CRITICAL"):
        try:
            yield
        except FileNotFoundError as error:
            raise InputError(f"a file that belongs to it is absent ({error}); copy them together") from None


def parse_brainvision(path: Path, _: ReadOptions) -> Parsed:
    entries = header_entries(path)
    if not named_file(path, entries.get("datafile", "")).is_file():
        raise InputError(
            f"its data file {entries.get('datafile', '')!r} is absent; copy it beside the header"
        )
    if not re.fullmatch(r"\d{1,4}", entries.get("numberofchannels", "")):
        raise InputError("is damaged, or is no BrainVision header: it gives no number of channels")
    with _quietly("a BrainVision recording"):
        raw = mne.io.read_raw_brainvision(path)
        rate = raw.info["sfreq"]
        # MNE takes the recorder's local time for UTC, and keeps no date but the first.
        dated = _new_segments(named_file(path, entries.get("markerfile", "")))
        pauses = Pauses(dated[0][1] if dated and not dated[0][0] else 0.0)
        for sample, t in dated if pauses.starts[0][1] else ():
            pauses.resume(sample / rate, t)
        scales = []
        for number, channel in enumerate(raw.info["chs"], 1):
            unit = [*entries.get(f"ch{number}", "").split(","), "", "", ""][3].strip()
            scales.append((unit or "µV", 1 / channel["range"]))
        parsed = _parsed("BrainVision", raw, pauses, scales)
        if raw.orig_format in ("short", "int"):
            for channel, described in zip(parsed.channels, raw.info["chs"], strict=True):
                channel.resolution = abs(described["cal"]) if 0 < abs(described["cal"]) < 1e30 else None
    parsed.marks = [
        mark._replace(text=mark.text.removeprefix("Comment/").rstrip("/")) for mark in parsed.marks
    ]
    return parsed


def _new_segments(markers: Path) -> list[tuple[int, float]]:
    """The first sample and the time of each segment that is dated."""
    found = []
    for entry in header_entries(markers).values() if markers.is_file() else ():
        if match := re.fullmatch(r"New Segment,[^,]*,(\d+),\d*,\d*,(\d{20})", entry):
            with suppress(ValueError):
                found.append(
                    (int(match[1]) - 1, local_timestamp(datetime.strptime(match[2], "%Y%m%d%H%M%S%f")))
                )
    return found


def parse_eeglab(path: Path, _: ReadOptions) -> Parsed:
    check_whole(path.stat().st_size, "save it from EEGLAB as two files, .set and .fdt")
    with _quietly("an EEGLAB dataset"):
        check_elements(path)
        try:
            raw = mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            raise InputError(
                "holds epochs, not a continuous recording; open the dataset they were cut from"
            ) from None
        pauses = Pauses(0.0)
        for each in raw.annotations:
            if each["description"] == "boundary" and each["duration"] > 0:  # so much was cut out here
                recorded = np.ceil(each["onset"] * raw.info["sfreq"] - 1e-3) / raw.info["sfreq"]
                pauses.resume(recorded, pauses.time_of(recorded) + each["duration"])
        return _parsed("EEGLAB", raw, pauses, _scales(raw))


def parse_fif(path: Path, _: ReadOptions) -> Parsed:
    with _quietly("a FIF file of continuous data"):
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="ignore")
        date = raw.info["meas_date"]
        return _parsed("FIF", raw, Pauses(date.timestamp() + raw.first_time if date else 0.0), _scales(raw))


def _scales(raw: Any) -> list[Scale]:
    in_volts = [
        channel["unit"] == FIFF.FIFF_UNIT_V and kind not in ("stim", "misc", "resp")
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    ]
    return [
        ("µV", 1e6) if is_volts else (_UNIT_NAMES.get(channel["unit"], ""), 1.0)
        for channel, is_volts in zip(raw.info["chs"], in_volts, strict=True)
    ]


def _parsed(name: str, raw: Any, pauses: Pauses, scales: list[Scale]) -> Parsed:
    if len(scales) > MAX_FILE_CHANNELS:
        raise InputError(f"has more than {MAX_FILE_CHANNELS} channels")
    rate = float(raw.info["sfreq"])
    per_read = max(VALUES_PER_READ // len(scales), 1)
    parsed = Parsed(format=name, channels=[])
    skipped = []
    for each in raw.annotations:
        onset, duration = float(each["onset"] - raw.first_time), float(each["duration"])
        if each["description"] == "BAD_ACQ_SKIP":  # the recorder was paused, and MNE gives zeros
            skipped.append((round(onset * rate), round((onset + duration) * rate)))
        else:
            lasting = duration if duration > 1.5 / rate else 0.0
            parsed.marks.append(RawMark(pauses.time_of(onset), str(each["description"]), lasting))

    @lru_cache(maxsize=3)  # the channels are read in step
    def read_all(first: int, stop: int) -> Any:
        with _quietly(f"a whole {name} recording"):
            values = raw.get_data(start=first, stop=stop)
        for begin, end in skipped:
            values[:, max(begin - first, 0) : max(end - first, 0)] = np.nan
        return values

    def read_one(row: int, gain: float, first: int, stop: int) -> Any:
        return read_all(first, stop)[row] * gain

    for row, (label, kind, (unit, gain)) in enumerate(
        zip(raw.ch_names, raw.get_channel_types(), scales, strict=True)
    ):
        read: Callable[[int, int], Any] = partial(read_one, row, gain)
        channel = segmented_channel(
            label, unit, rate, pauses.segments(rate, int(raw.n_times), read), per_read
        )
        channel.kind = "signal" if kind in _NOT_EEG else None
        parsed.channels.append(channel)
    return parsed

"""Which columns say whose row it is, so that patients and channels in one table are kept apart."""

import re
from collections import Counter
from copy import deepcopy
from typing import Any

import numpy as np

from streams.channel_kinds import label_words, names_monitor_value
from streams.files.tables.batches import RowBatch
from streams.files.tables.clocks import Clock
from streams.files.tables.columns import Column, Layout

_CHANNEL = re.compile(
    r"(?:channel|signal|parameter|param|variable|track|series|measure|metric)?[ _]?(?:name|label|type)?s?",
    re.IGNORECASE,
)
_SUBJECT = re.compile(
    r"(?:subj(?:ect)?|pat(?:ient)?|pt|person|user|animal|participant|case|bed|mouse|rat|study|hospital"
    r"|stay|icustay|hadm|encounter|admission)[ _.-]?(?:id|no|nr|num|number|code|name|#)?s?\.?"
    r"|[psu]?ids?|mrn|nhs[ _]?(?:no|number)",
    re.IGNORECASE,
)
_ID_ENDING = re.compile(r"(?i:\b(?:id|no|nr)|_id|nr|num(?:ber|mer|ero)|code|key)\.?$|I[Dd]$")
_VALUE = re.compile("(?:value|val|valuenum|reading)s?", re.IGNORECASE)
# These change within one subject's recording.
_CIRCUMSTANCES = label_words(
    "day weekday dow week month year period phase state stage sleep wake posture position activity status "
    "mode quality flag error epoch trial block segment type class rhythm condition arm site side task event"
)
_FASTEST_READINGS = 0.25  # s apart
_OF_THE_DAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|day|night|awake|asleep|[ap]m", re.IGNORECASE)


def is_value_column(column: Column) -> bool:
    return _VALUE.fullmatch(column.label) is not None


def named_keys(layout: Layout) -> list[Column]:
    is_long = any(map(is_value_column, layout.columns))
    return [
        column
        for column in layout.columns
        if column.label
        and (_SUBJECT.fullmatch(column.label) or (is_long and _CHANNEL.fullmatch(column.label)))
    ]


def unnamed_keys(candidates: list[Column], clock: Clock, first: RowBatch) -> list[Column]:
    """A column that tells subjects or channels apart, whatever it is called."""
    before_time = min(column.number for column in clock.columns)
    candidates = [
        c for c in candidates if c.type == "text" or (c.type == "number" and c.repeats and not c.unit)
    ]
    if not candidates:
        return []
    steps = np.diff(deepcopy(clock).seconds(first))
    same, back = steps == 0, steps < 0
    for column in candidates:
        cells = first.cells(column)
        changes = cells[1:] != cells[:-1]
        if 2 * len(set(cells)) > max(len(cells), 2):
            continue
        if column.type == "text" and same.sum() >= max(0.4 * len(cells), 2) and changes[same].all():
            return [column]
        if label_words(column.label) & _CIRCUMSTANCES or names_monitor_value(column.label) or column.unit:
            continue
        if (
            back.any()
            and changes[back].all()
            and changes.sum() <= 2 * back.sum() + 1
            and (column.type == "text" or changes.sum() < len(set(cells)))
        ):
            return [column]  # time starts again with each
        # Where a waveform runs on without a break, the subject has not changed.
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
        is_waveform = usual < _FASTEST_READINGS
        if is_waveform and (np.abs(steps[changes]) < 2 * usual).any():
            continue
        if column.type == "number" and _ID_ENDING.search(column.label) and changes.sum() < len(set(cells)):
            return [column]
        if (
            column.number == 0
            and column.type == "text"
            and not is_waveform
            and not any(map(_OF_THE_DAY.fullmatch, map(str, set(cells))))
        ):
            return [column]
        if _holds_ids(
            column, cells, changes, column.number < before_time and (changes.any() or not is_waveform)
        ):
            return [column]
    return []


def _holds_ids(column: Column, cells: Any, changes: Any, leads: bool) -> bool:
    """Codes of one pattern; or, before the time, names or long numbers that each fill one stretch of rows."""
    ids = [text for cell in set(cells) if (text := str(cell).strip())]
    if not ids or any(_OF_THE_DAY.fullmatch(text) for text in ids):
        return False
    in_stretches = changes.sum() < len(set(cells))
    if column.type == "number":
        return leads and in_stretches and all(re.fullmatch(r"\d{3,}(\.0)?", text) for text in ids)
    shapes = Counter(re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in ids)
    are_codes = len(shapes) == 1 and "0" in next(iter(shapes)) and not set(ids) <= {"N1", "N2", "N3", "N4"}
    return (are_codes and (leads or in_stretches or min(map(len, ids)) > 3)) or (leads and in_stretches)

"""The `from` and `to` of a row of the design, as spans of its file."""

import math
import re

from monitor.review.study.periods import find_marks, find_moment, marked_spans, whole_file
from monitor.review.study.results import Span
from streams.errors import InputError
from streams.files.base import SignalFile
from streams.files.names import listing
from streams.times import format_duration, parse_duration

MOST_SPANS = 1000
_SHIFTED = re.compile(r"(.*?)\s*([-+−])\s*([\d.]+\s*(?:ms|s|min|h|d)?)")
_ROUNDING = 0.02  # a span may lack this share of its length and still count as whole


def find_spans(first: str, until: str, file: SignalFile, split: float | None) -> tuple[list[Span], bool]:
    """One span, or one for each time that the mark in `first` occurs; and whether the file cut any short.

    `split` cuts them into pieces of so many seconds.
    """
    wanted = _wanted(first, until, file)
    if all(end <= start for start, end in wanted):
        raise InputError(f"the period from {first!r} to {until!r} must end after it begins")
    wanted = [(start, end) for start, end in wanted if start < end]
    begins, ends = whole_file(file).spans[0]
    spans = [(max(start, begins), min(end, ends)) for start, end in wanted]
    clipped = any(
        end - start < (1 - _ROUNDING) * (asked[1] - asked[0]) < math.inf
        for (start, end), asked in zip(spans, wanted, strict=True)
    )
    spans = [(start, end) for start, end in spans if start < end]
    if not spans:
        raise InputError(
            f"the period lies outside the recording, which lasts {format_duration(ends - begins)}"
        )
    counts = [int((end - start) / split + _ROUNDING) if split else 1 for start, end in spans]
    if sum(counts) > MOST_SPANS:
        raise InputError(f"the period has {sum(counts):,} spans, and at most {MOST_SPANS:,} can be measured")
    if split:
        spans = [
            (start + piece * split, min(start + (piece + 1) * split, end))
            for (start, end), count in zip(spans, counts, strict=True)
            for piece in range(count)
        ]
        if not spans:
            raise InputError(f"the period is shorter than --split, {format_duration(split)}")
    return spans, clipped


def _wanted(first: str, until: str, file: SignalFile) -> list[Span]:
    anchor, shift = _anchor(first or "start", file, "from")
    marks = [] if _is_time(anchor, file) else find_marks(anchor, file, partly=True)
    if not until and not shift and (len(marks) > 1 or any(mark.duration for mark in marks)):
        return marked_spans(marks, file)
    starts = [mark.t for mark in marks] or [_time(anchor or ("end" if shift < 0 else "start"), file, None)]
    if not until:
        return [(starts[0] + shift, math.inf)]
    end_anchor, end_shift = _anchor(until, file, "to")
    spans: list[Span] = []
    for start in starts:
        if not end_anchor and end_shift >= 0:  # a length
            spans.append((start + shift, start + shift + end_shift))
        elif (
            marks
            and not _is_time(end_anchor, file)
            and find_marks(end_anchor, file, True) == marks
            and (shift or end_shift)
        ):
            spans.append((start + shift, start + end_shift))  # both count from the same event
        elif not spans or start >= spans[-1][1]:
            spans.append((start + shift, _time(end_anchor or "end", file, start) + end_shift))
    return spans


def _anchor(text: str, file: SignalFile, column: str) -> tuple[str, float]:
    """A time or a mark, which may be empty, and the seconds to add to it."""
    shifted = _SHIFTED.fullmatch(text)
    if (not shifted or shifted[1] or find_marks(text, file, partly=False)) and find_moment(
        text, file, None
    ) is not None:
        return text, 0.0
    if shifted and (not shifted[1] or find_moment(shifted[1], file, None) is not None):
        return shifted[1], parse_duration(shifted[3]) * (1 if shifted[2] == "+" else -1)
    texts = [repr(one[:60]) for one in dict.fromkeys(mark.text for mark in file.marks)]
    raise InputError(
        f'{column} is {text[:60]!r}; write a duration such as "5 min", "-1 min" to count from the end, '
        f"a time, or a mark ({f'its marks are {listing(texts[:12])}' if texts else 'this file has no marks'})"
    )


def _is_time(text: str, file: SignalFile) -> bool:
    """Whether the text names no mark. A number is a time even where a mark has that text."""
    marks = find_marks(text, file, partly=text not in ("start", "end")) if text else []
    return not marks or find_moment(text, file, None) != marks[0].t


def _time(text: str, file: SignalFile, after: float | None) -> float:
    t = find_moment(text, file, after)
    assert t is not None  # `_anchor` has checked it
    return file.end + 1e-3 if t == math.inf else t

"""Reads what a recording holds beside its samples and readings."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import structs

from streams.api.series import SeriesInfo
from streams.marks_file import same_mark
from streams.messages import Alert, Artefact, Mark
from streams.store import stays
from streams.store.notes import Change, Configuration, Note
from streams.store.part import EVER, Part, Span, span_of


class RecordedNotes:
    """The part of `Recording` that gives marks, alerts, artefacts, changes and settings."""

    bed: str
    _parts: list[Part]

    def marks(self) -> list[Mark]:
        """As they were last edited, in order of time."""
        by_text: dict[str, list[Mark]] = {}
        for note in self._notes("mark"):
            old, new = note.body.old, note.body.new
            if old and (alike := [mark for mark in by_text.get(old.text, []) if same_mark(mark, old)]):
                by_text[old.text].remove(alike[0])
            if new:
                by_text.setdefault(new.text, []).append(structs.replace(new, bed=self.bed))
        return sorted((mark for marks in by_text.values() for mark in marks), key=lambda mark: mark.t)

    def alerts(self) -> list[Alert]:
        """Every transition, in the order in which they happened."""
        return [note.body for note in self._notes("alert")]

    def artefacts(self, start: float | None = None, end: float | None = None) -> list[Artefact]:
        low, high = span = span_of(start, end)
        found = [note.body for note in self._notes("artefact", span)]
        return sorted((a for a in found if a.t <= high and a.t + a.duration >= low), key=lambda a: a.t)

    def changes(self) -> list[Change]:
        """What was done to the monitor and by whom, in order of time. Edits of marks are among them."""
        found = [Change(note.t, note.body[0], note.body[1], note.by) for note in self._notes("change")]
        for note in self._notes("mark"):
            old, new = note.body.old, note.body.new
            if old or note.by:
                kind = "mark edited" if old and new else "mark added" if new else "mark removed"
                found.append(Change(note.t, kind, (new or old).text, note.by))
        found += [
            Change(n.t, f"alert {n.body.phase}", n.body.text, n.by) for n in self._notes("alert") if n.by
        ]
        return sorted(found, key=lambda change: change.t)

    def series_history(self) -> list[tuple[float, SeriesInfo]]:
        """Each description of a series, with its limits and baseline, and the time from which it held."""
        history = []
        newest: dict[str, SeriesInfo] = {}
        for note in self._notes("series"):
            if newest.get(note.body.series) != note.body:  # each file repeats the newest
                newest[note.body.series] = note.body
                history.append((note.t, note.body))
        return history

    def series(self, at: float | None = None) -> list[SeriesInfo]:
        """As each was described at that time or, without one, last. Before its first description, as then."""
        found: dict[str, SeriesInfo] = {}
        if at is None and not self._parts[-1].is_damaged:  # each file repeats the newest
            found = {note.body.series: note.body for note in self._parts[-1].notes("series")}
            if {
                series for part in self._parts for series, _ in part.contents.streams
            } <= found.keys() and found:
                return list(found.values())
            found = {}
        for t, info in self.series_history():
            if at is None or t <= at or info.series not in found:
                found[info.series] = info
        return list(found.values())

    def kept(self, before: float = math.inf) -> dict[str, str]:
        """The newest text of each key given to `BedLog.keep`, of those at or before that time."""
        keys = dict.fromkeys(key for part in self._each() for key in part.kept_keys())
        return {key: note.body for key in keys if (note := self.kept_note(key, before))}

    def kept_note(self, key: str, before: float = math.inf) -> Note[str] | None:
        """The same for one key, with its time."""
        return next(filter(None, (part.kept(key, before) for part in self._each(self._parts[::-1]))), None)

    def configurations(self) -> list[Configuration]:
        """One for each start of a monitor that wrote here."""
        return list(dict.fromkeys(note.body for note in self._notes("configuration")))

    def _each(self, parts: Sequence[Part] | None = None) -> Iterator[Part]:
        for part in self._parts if parts is None else parts:
            try:
                yield part
            finally:
                if len(self._parts) > stays.OPEN_FILES:
                    part.db.rest()

    def _notes(self, kind: str, span: Span = EVER) -> list[Note[Any]]:
        return [note for part in self._each() for note in part.notes(kind, span)]

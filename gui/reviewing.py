"""What the user can do in a review, beyond moving about in it."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QDialogButtonBox, QPushButton, QWidget

from gui.browsing.state import Period, Review
from gui.client.http import Query
from gui.dialogs.files import ask_path
from gui.dialogs.question import Question
from gui.errands import Errands
from gui.opener import Opener
from gui.playback import Playback
from gui.scene import Scene
from streams.api.common import Done
from streams.api.recordings import MarkEdit, MarkFields, PeriodRequest
from streams.errors import InputError
from streams.limits import MAX_MARK_LENGTH
from streams.messages import Mark
from streams.times import format_clock, format_length, is_dated, parse_duration, parse_moment

EXPORTS = ("signals", "beats", "indices")
_TABLE = "CSV table (*.csv)"


def _fields(mark: Mark) -> MarkFields:
    return MarkFields(t=mark.t, text=mark.text, duration=mark.duration)


def _typed(t: float) -> str:
    """A time as the user would type it."""
    return format_clock(t, date=True)


class ReviewOperations:
    """Each acts on the review in view, and does nothing without one."""

    def __init__(
        self, window: QWidget, scene: Scene, errands: Errands, opener: Opener, playback: Playback
    ) -> None:
        self._window, self._scene, self._errands = window, scene, errands
        self._opener, self._playback = opener, playback

    @property
    def review(self) -> Review | None:
        review = self._scene.review
        return review if review and review.outline else None

    def may_change(self) -> bool:
        """Not if the recording is a monitor's, and the token lets us only look."""
        review, monitors = self.review, self._scene.monitors
        return review is not None and not any(
            m.read_only for m in monitors if m.connection is review.connection
        )

    def step_event(self, step: int) -> None:
        if (review := self.review) and (t := review.event_beyond(step)) is not None:
            review.go_to(t)

    def step_moment(self, sweeps: float) -> None:
        if review := self.review:
            review.go_to(
                review.view[0] if review.moment is None else review.moment + sweeps * review.traced()[1]
            )

    def ask_time(self) -> None:
        if review := self.review:
            first, last = review.whole
            example = "14:30, 2026-03-01 14:30" if is_dated(first) else "0:14:30"
            text = f"The recording runs from {_typed(first)} to {_typed(last)}."
            question = Question(self._window, "Go to a time", text, "Go")
            time = question.field("Time", f"{example}, or 90 min from the start")
            time.setFocus()

            def go() -> None:
                review.go_to(parse_moment(time.text(), first, last))
                question.accept()

            question.confirmed = go
            question.open()

    def ask_period(self) -> None:
        """Type the times of the newest period."""
        if review := self.review:
            period = review.periods[-1] if review.periods else review.view
            question = Question(
                self._window, "Period", "Give its start, and its end or its length.", "Choose"
            )
            start, end = question.field("From"), question.field("To, or length", "a time, or 1 h")
            start.setText(_typed(period[0]))
            end.setText(_typed(period[1]))

            def choose() -> None:
                first = (
                    period[0]
                    if start.text() == _typed(period[0])
                    else parse_moment(start.text(), *review.whole)
                )
                last = (
                    period[1]
                    if end.text() == _typed(period[1])
                    else parse_moment(end.text(), first, review.whole[1])
                )
                if last <= first:
                    raise InputError("The period must end after it begins")
                review.periods = review.periods[:-1]
                review.add_period((first, last))
                question.accept()

            question.confirmed = choose
            question.open()

    def mark(self, t: float | None = None) -> None:
        """At `t`; by default the period or the moment that is shown."""
        if review := self.review:
            here = review.view[0] if review.moment is None else review.moment
            start, end = review.periods[-1] if review.panel == "period" and review.periods else (here, here)
            self._ask_mark(review, None, *((start, end - start) if t is None else (t, 0.0)))

    def edit_mark(self, mark: Mark) -> None:
        if (review := self.review) and self.may_change():
            self._ask_mark(review, mark, mark.t, mark.duration)

    def remove_mark(self, mark: Mark) -> None:
        if review := self.review:
            question = Question(
                self._window, "Remove a mark", f"Remove “{mark.text}” at {_typed(mark.t)}?", "Remove"
            )
            edit = partial(MarkEdit, id=review.id, old=_fields(mark))
            self._errands.ask(
                question, review.connection, "review/marks", edit, Done, self._edited(review, "Mark removed")
            )

    def make_baseline(self) -> None:
        if (review := self.review) and review.periods:
            start, end = review.periods[-1]
            text = f"Take the medians from {_typed(start)} to {_typed(end)} as the baseline? "
            if self._scene.page == "review":
                text += "The bed's alerts will measure shifts from them."
            else:
                text += "It is kept as a mark, and drawn in the trends. The alerts stay as they were raised."
            question = Question(self._window, "Make it the baseline", text, "Set baseline")
            request = partial(PeriodRequest, id=review.id, start=start, end=end)
            self._errands.ask(
                question,
                review.connection,
                "review/baseline",
                request,
                Done,
                self._edited(review, "Baseline set"),
            )

    def export(self, what: str) -> None:
        """Of the newest period, or else of the whole."""
        if review := self.review:
            period = review.periods[-1] if review.periods else None

            def query(path: Path) -> Query:
                return review.query(
                    period, what=what, format="edf" if path.suffix.lower() == ".edf" else "csv"
                )

            filters = [_TABLE, "EDF+ (*.edf)"] if what == "signals" else [_TABLE]
            self._save(review, f"Export the {what}", filters, what, period, "review/export", query)

    def report(self) -> None:
        """On the period, or comparing the two, or else on the whole."""
        if review := self.review:
            periods = list(review.periods)
            query = review.query(
                periods[0] if periods else None, versus=list(map(repr, periods[1:] and periods[1]))
            )
            period = periods[0] if len(periods) == 1 else None
            self._save(
                review,
                "Make a report",
                ["Web page (*.html)"],
                "report",
                period,
                "review/report",
                lambda _: query,
            )

    def is_here(self) -> bool:
        """Whether the file is on this machine, for a process of the window's own to read."""
        outline = self.review.outline if self.review else None
        return outline is not None and os.path.exists(outline.path)

    def analyse_again(self) -> None:
        self._opener.analyse_again()

    def can_play(self) -> bool:
        return self.may_change() if self._is_replayed() else self.is_here()

    def _is_replayed(self) -> bool:
        """Whether playing means a seek in the replay that is looked back on."""
        return self._scene.page == "review" and self._scene.replay is not None

    def play(self, t: float | None = None) -> None:
        if not (review := self.review) or review.outline is None:
            return
        t = next(each for each in (t, review.moment, review.view[0]) if each is not None)
        if self._is_replayed():
            self._playback.seek(t, paused=False)
            self._scene.page = "bedside"
        else:
            self._opener.play(review, t)

    def _ask_mark(self, review: Review, old: Mark | None, t: float, duration: float) -> None:
        title, verb = ("Edit a mark", "Save") if old else ("Mark an event", "Mark")
        question = Question(self._window, title, f"What happened at {format_clock(t)}?", verb)
        text = question.field("Text", "Drug given, patient turned, line flushed…")
        time, length = question.field("Time"), question.field("Lasting", "an instant, or 5 min")
        text.setMaxLength(MAX_MARK_LENGTH)
        text.setText(old.text if old else "")
        time.setText(_typed(t))
        length.setText(lasting := f"{duration:.10g} s" if duration else "")
        text.setFocus()
        if old:
            question.buttons.addButton(
                remove := QPushButton("Remove…"), QDialogButtonBox.ButtonRole.ActionRole
            )
            remove.setAutoDefault(False)
            remove.clicked.connect(question.reject)
            remove.clicked.connect(lambda: self.remove_mark(old))

        def request() -> MarkEdit:
            new = MarkFields(t=t, text=text.text().strip() or "Event", duration=duration)
            if time.text() != _typed(t):
                new.t = parse_moment(time.text(), *review.whole)
            if length.text() != lasting:
                new.duration = parse_duration(length.text() or "0")
            return MarkEdit(id=review.id, old=_fields(old) if old else None, new=new)

        self._errands.ask(
            question, review.connection, "review/marks", request, Done, self._edited(review, "Mark saved")
        )

    @staticmethod
    def _edited(review: Review, news: str) -> Callable[[Done], str]:
        def done(_: Done) -> str:
            review.edits += 1
            return news

        return done

    def _save(
        self,
        review: Review,
        title: str,
        filters: list[str],
        what: str,
        period: Period | None,
        route: str,
        query: Callable[[Path], Query],
    ) -> None:
        def save(path: Path) -> None:
            self._errands.download(review.connection, route, query(path), path, f"save the {what}")

        name = f"{review.outline.bed[:60] if review.outline else ''} {what}"
        if period:
            name += f" {_typed(period[0])}"
            title += f": {format_length(period[1] - period[0])} from {_typed(period[0])}"
        ask_path(self._window, self._scene.preferences, title, filters, save, name)

"""What the user can do, whether by key, menu or button."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from gui import words
from gui.client.monitor import Monitor
from gui.connecting import Connecting
from gui.dialogs.channels import ChannelList
from gui.dialogs.files import ask_path
from gui.dialogs.limits import LimitsDialog
from gui.dialogs.question import Question, tell
from gui.errands import Errands
from gui.opener import Opener
from gui.playback import Playback
from gui.reviewing import ReviewOperations
from gui.scene import LOST_RULE, SPANS, Page, Raised, Scene
from gui.speaker import Speaker
from gui.tones import Tones
from gui.widgets import Signal
from streams.api.alerts import BaselineRequest, BaselineSet, ResendRequest, SinkRequest, SinkTest
from streams.api.common import Done, Request
from streams.api.review import MarkRequest
from streams.api.stays import NewPatientRequest, NewStay, SamePatientRequest
from streams.limits import MAX_NAME_LENGTH
from streams.messages import Alert, Mark
from streams.times import format_clock

T = TypeVar("T")

TESTING = "Testing…"


class Operations(QObject):
    changed = Signal()  # something that is on screen

    def __init__(self, window: QWidget, scene: Scene, command: Sequence[str]) -> None:
        super().__init__()
        self.scene = scene
        self.commands: dict[str, QAction] = {}  # by name, once the menus are made
        self.errands = Errands(window, self.changed.emit)
        self.opener = Opener(window, scene, command, self.changed.emit)
        self.playback = Playback(scene, self.changed.emit, partial(self.errands.fail, "steer the replay"))
        self.speaker = Speaker()
        self.tones = Tones(self.speaker.play)
        self.review = ReviewOperations(window, scene, self.errands, self.opener, self.playback)
        self.sink_tests: dict[tuple[Monitor, str], str] = {}  # how each sink's last test went
        self._window = window

    @property
    def news(self) -> str:
        """What the user's last action came to, or is busy with."""
        if self.opener.starting:
            return f"Opening {self.opener.starting}…"
        return self.errands.news

    def toggle_theme(self) -> None:
        chosen = self.scene.preferences
        chosen.theme = "light" if chosen.theme == "dark" else "dark"

    def toggle_sound(self) -> None:
        self.scene.preferences.sound = not self.scene.preferences.sound
        self.speaker.stop()

    def pause_audio(self) -> None:
        self.tones.toggle_pause(time.monotonic())
        self.speaker.stop()

    def toggle_full_screen(self) -> None:
        self._window.setWindowState(self._window.windowState() ^ Qt.WindowState.WindowFullScreen)

    def show_page(self, page: Page) -> None:
        if page == "review":
            self.look_back()
        else:
            self.scene.page = page

    def look_back(self, t: float | None = None, series: str | None = None, index: str | None = None) -> None:
        """Review the bed in view; with `t`, that moment of it, on the span that the bedside shows."""
        bed = self.scene.shown
        if bed and (review := self.scene.look_back(self.changed.emit)) and t is not None:
            span, end = self.scene.trend_interval(bed)
            review.arrive(t, (end - span, end), (series, index) if series and index else None)
        self.changed.emit()

    def show_notes(self) -> None:
        if (review := self.scene.review) and review.outline:
            tell(
                self._window,
                f"Notes on {review.title}",
                "\n".join(note[:400] for note in review.outline.notes[:20]),
            )

    def show_detail(self, series: str) -> None:
        self.scene.detail_series, self.scene.page = series, "detail"
        self.changed.emit()

    def step_detail(self, step: int) -> None:
        if (bed := self.scene.shown) and (info := self.scene.detailed(bed)):
            names = [each.series for each in self.scene.listed_series(bed)]
            self.show_detail(names[(names.index(info.series) + step) % len(names)])

    def toggle_freeze(self) -> None:
        (self.scene.resume if self.scene.frozen else self.scene.freeze)()

    def pan(self, spans: float) -> None:
        self.scene.pan(spans)
        self.changed.emit()

    def step_span(self, step: int, about: float | None = None) -> None:
        if bed := self.scene.shown:
            now, _ = self.scene.trend_interval(bed)
            further = [span for span in list(SPANS.values())[::step] if span * step > now * step]
            if further:
                self.scene.zoom(further[0], about)
            self.changed.emit()

    def choose_channels(self) -> None:
        if (bed := self.scene.bed) is None:
            return
        choices = self.scene.choices
        text = "Tick the channels to show, and drag them into order. Hidden ones can still raise alerts."
        question = Question(self._window, "Channels", text, "Apply")
        kinds = {name: words.KIND_NAMES[bed.channels[name].kind] for name in self.scene.ordered_channels(bed)}
        channels = ChannelList(kinds, choices.hidden, ordered=True)
        question.form.addRow(channels)

        def apply() -> None:
            choices.order, ticked = channels.names(), channels.ticked()
            choices.hidden = [name for name in choices.order if name not in ticked]
            question.accept()
            self.changed.emit()

        question.confirmed = apply
        question.open()

    def acknowledge(self, raised: Raised | None = None) -> None:
        """The given alert, or the most urgent on this page."""
        raised = raised or next(iter(self.scene.acknowledgeable()), None)
        if raised is None or raised.alert.acknowledged is not None:
            return
        monitor, path = raised.monitor, f"alerts/{quote(raised.alert.id, safe='')}/acknowledge"
        if raised.alert.id == LOST_RULE:
            self.scene.acknowledge_loss(monitor)
            self.changed.emit()
            return

        def done(alert: Alert) -> None:
            monitor.alerts = [a for a in monitor.alerts if a.id != alert.id] + [alert] * (alert.ended is None)
            self.changed.emit()

        monitor.connection.call(
            lambda http: http.post(path, None, Alert),
            done,
            lambda why: self.errands.say(f"Not acknowledged: {why}"),
        )

    def mark(self, t: float | None = None) -> None:
        """The mark's time is when it was asked for, not when the typing ends."""
        if (bed := self.scene.shown) is None:
            return
        when = max(bed.newest, bed.now) if t is None else t
        question = Question(self._window, "Mark an event", f"What happened at {format_clock(when)}?", "Mark")
        text = question.field("", "Drug given, patient turned, line flushed…")
        text.setMaxLength(1000)
        text.setFocus()

        def request() -> Request:
            return MarkRequest(bed=bed.name, text=text.text().strip() or "Event", t=when)

        self._ask(
            question, "marks", request, Mark, lambda mark: f"Marked at {format_clock(mark.t)}: {mark.text}"
        )

    def set_baseline(self) -> None:
        if bed := self.scene.bed:
            text = (
                f"Take the present values of {bed.name} as its baseline? Shifts are then measured from them."
            )
            self._ask(
                Question(self._window, "Set the baseline", text, "Set baseline"),
                "baseline",
                partial(BaselineRequest, bed=bed.name),
                BaselineSet,
                _baseline_news,
            )

    def new_patient(self) -> None:
        if bed := self.scene.bed:
            text = (
                f"Start a new patient in {bed.name}? Its trends, baselines and alerts are cleared. "
                "Any recording so far is closed and kept."
            )
            question = Question(self._window, "New patient", text, "New patient")
            patient = question.field("Patient id", "Optional")
            patient.setMaxLength(MAX_NAME_LENGTH)
            patient.setFocus()

            def request() -> Request:
                return NewPatientRequest(bed=bed.name, patient=patient.text().strip() or None)

            self._ask(question, "new-patient", request, NewStay, lambda _: "New patient started")

    def same_patient(self) -> None:
        if (monitor := self.scene.monitor) and (bed := self.scene.bed):
            request = SamePatientRequest(bed=bed.name, stay=bed.status.stay)
            monitor.connection.call(
                lambda http: http.post("same-patient", request, Done),
                lambda _: self.errands.say("The same patient's recording goes on"),
                partial(self.errands.fail, "keep the patient"),
            )

    def start_monitor_again(self) -> None:
        if parent := self.scene.parent:
            parent.start_again()
            self.changed.emit()

    def explain_connecting(self) -> None:
        sheet = Question(
            self._window, "Connect a device", "A bridge sends a device's signals here.", "Close", cancel=False
        )
        sheet.form.addRow(connecting := Connecting())
        connecting.show_for(self.scene.monitor)
        sheet.open()

    def edit_limits(self, series: str | None = None, index: str = "hurst", rule: str | None = None) -> None:
        if (bed := self.scene.bed) and (info := self.scene.detailed(bed)):
            listed = self.scene.listed_series(bed)
            dialog = LimitsDialog(self._window, bed, listed, series or info.series, index, rule)
            self._ask(dialog, "limits", dialog.request, Done, lambda _: "Limit changed")

    def resend(self, sink: str) -> None:
        if monitor := self.scene.monitor:
            monitor.connection.call(
                lambda http: http.post("sinks/resend", ResendRequest(sink=sink), Done),
                lambda done: self.errands.say(f"{done.count} queued again for {sink}"),
                partial(self.errands.fail, "send again"),
            )

    def test_sink(self, sink: str) -> None:
        """Send it a test alert. A receiver that does not answer takes its whole timeout."""
        if not (monitor := self.scene.monitor):
            return

        def report(outcome: str) -> None:
            self.sink_tests[monitor, sink] = f"{outcome[:300]} ({format_clock(time.time())})"
            self.errands.say(f"{sink}: {outcome}")

        self.sink_tests[monitor, sink] = TESTING
        monitor.connection.call(
            lambda http: http.post("sinks/test", SinkRequest(sink=sink), SinkTest, slow=True),
            lambda test: report(f"Test {'delivered' if test.delivered else 'failed'}: {test.detail}"),
            lambda why: report(f"Not tested: {why}"),
        )

    def save_picture(self) -> None:
        picture = self._window.grab()

        def save(path: Path) -> None:
            if picture.save(str(path), None if path.suffix.lower() in (".jpg", ".jpeg") else "PNG"):
                self.errands.say(f"Saved {path}")
            else:
                self.errands.fail("save the picture", f"{path} cannot be written; choose another folder")

        self._ask_where("Save a picture", ["PNG picture (*.png)"], save)

    def export(self) -> None:
        if (monitor := self.scene.monitor) and (bed := self.scene.bed):

            def save(path: Path) -> None:
                form = "edf" if path.suffix.lower() == ".edf" else "csv"
                self.errands.download(
                    monitor.connection,
                    "export",
                    [("bed", bed.name), ("format", form)],
                    path,
                    "export the signals",
                )

            self._ask_where("Export the signals", ["CSV table (*.csv)", "EDF+ (*.edf)"], save)

    def report(self) -> None:
        if (monitor := self.scene.monitor) and (bed := self.scene.bed):
            save = partial(
                self.errands.download,
                monitor.connection,
                "report",
                [("bed", bed.name)],
                what="make the report",
            )
            self._ask_where("Make a report", ["Web page (*.html)"], save)

    def _ask_where(self, title: str, filters: list[str], chosen: Callable[[Path], object]) -> None:
        bed = self.scene.shown if self.scene.at_bed else None
        name = f"{bed.name[:60]} {format_clock(bed.status.t, date=True)}" if bed else "fracmon"
        ask_path(self._window, self.scene.preferences, title, filters, chosen, name)

    def _ask(
        self,
        question: Question,
        path: str,
        request: Callable[[], Request],
        kind: type[T],
        outcome: Callable[[T], str],
    ) -> None:
        connection = self.scene.monitor.connection if self.scene.monitor else None
        self.errands.ask(question, connection, path, request, kind, outcome)


def _baseline_news(done: BaselineSet) -> str:
    if not done.values:
        return "No baseline set: no value is ready yet"
    if done.skipped:
        return (
            f"Baseline set for {done.values} of {done.values + done.skipped} values; the others are not ready"
        )
    return "Baseline set"

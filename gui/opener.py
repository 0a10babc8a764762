"""Opening a file for review, asking for what it does not say; and playing a file or the demo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PyQt6 import sip
from PyQt6.QtWidgets import QComboBox, QWidget

from gui.browsing.state import Review
from gui.client.address import Address
from gui.client.connection import Connection
from gui.client.library import Library
from gui.client.monitor import Monitor
from gui.client.own_monitor import OwnMonitor
from gui.dialogs.analysis import AnalysisDialog
from gui.dialogs.files import ask_path
from gui.dialogs.question import Question, number_in, tell
from gui.scene import Scene
from streams.api.recordings import Missing, Opened, OpenRequest
from streams.errors import InputError
from streams.files.formats import file_patterns

_OPTION_NAMES = {"rate": "Samples a second (Hz)"}


@dataclass(frozen=True)
class _Opening:
    request: OpenRequest
    asked: Question | None = None  # stays open until its answer has been accepted
    sent: bool = False


class Opener:
    """The window reviews one file, and plays one file or demo, at a time. Other monitors stay connected."""

    def __init__(
        self, parent: QWidget, scene: Scene, command: Sequence[str], changed: Callable[[], object]
    ) -> None:
        self.own: OwnMonitor | None = None
        self.library: Library | None = None
        self._parent, self._scene, self._command, self._changed = parent, scene, list(command), changed
        self._monitor: Monitor | None = None
        self._opening: _Opening | None = None
        self._options: dict[str, Any] = {}  # of the file under review
        self._listed_by: Connection | None = None

    @property
    def starting(self) -> str | None:
        """What the user is waiting for."""
        if self._opening:
            return Path(self._opening.request.file).name
        return self.own.title if self.own and self._monitor is None else None

    def choose_file(self) -> None:
        self._need_library()  # it starts while the user chooses
        filters = [f"Recordings ({' '.join(file_patterns())})", "All files (*)"]
        ask_path(self._parent, self._scene.preferences, "Open a recording", filters, self.open_file)

    def open_file(self, path: Path, options: dict[str, Any] | None = None, *, again: bool = False) -> None:
        self._need_library()
        self._opening = _Opening(OpenRequest(file=str(path.absolute()), options=options or {}, again=again))

    def list_recordings(self) -> None:
        """Those of the monitor in view, if it records; else those of the data folder."""
        monitors = [
            each
            for each in (self._scene.monitor, *self._scene.monitors)
            if each and each is not self._monitor
        ]
        recording = (m for m in monitors if m.status and not m.problem and m.status.recording.state != "off")
        self._listed_by = next((monitor.connection for monitor in recording), None)
        if self._listed_by is None:
            self._need_library()
        self._scene.page = "recordings"

    def lister(self) -> Connection | None:
        return self._listed_by or (self.library.connection if self.library else None)

    def open_listed(self, id: str, title: str) -> None:
        if connection := self.lister():
            self._options = {}
            self._scene.open_file(Review(connection, id, title, self._changed))

    def analyse_again(self) -> None:
        if (review := self._scene.review) is None or (outline := review.outline) is None:
            return
        dialog = AnalysisDialog(
            self._parent, self._scene.preferences, outline, self.library.config if self.library else None
        )
        options = self._options if self._scene.page == "file" else {}

        def analyse() -> None:
            request = OpenRequest(file=outline.path, options=options | dialog.options(), again=True)
            # A configuration can load code, so it is named on a command line, never through the API.
            if self.library is None or self.library.config or dialog.config():
                data = self.library.data if self.library else None
                self._close_library()
                self.library = Library(self._command, dialog.config(), data)
            self._opening = _Opening(request, dialog)

        dialog.confirmed = analyse
        dialog.open()

    def play(self, review: Review, t: float) -> None:
        if outline := review.outline:
            # Another monitor's word must not become the arguments of a command here.
            flags = outline.flags if self.library and review.connection is self.library.connection else []
            start = (
                f"--start={min(max(t - outline.start, 0), max(outline.end - outline.start - 1e-3, 0)):.3f}"
            )
            self._start(["replay", *flags, start, str(Path(outline.path).absolute())], review.title)

    def open_demo(self) -> None:
        self._start(["demo"], "the demo")

    def close_shown(self) -> None:
        """The replay or demo, if that is in view or there is nothing else; otherwise the file."""
        scene = self._scene
        if scene.page == "recordings":
            scene.page = "file" if scene.file else "bedside"
        elif self.own and scene.page != "file":
            self._stop_playing()
        else:
            scene.close_file()

    def close(self) -> None:
        self._stop_playing()
        self._close_library()

    def poll(self) -> None:
        if own := self.own:
            if own.failure:
                self._stop_playing()
                tell(self._parent, "Cannot play", f"Cannot play {own.title}: {own.failure}")
            elif own.url and self._monitor is None:
                self._monitor = self._scene.add(Address(own.url))
        if library := self.library:
            library.poll()
            if failure := library.process.failure:
                opening, self._opening = self._opening, None
                self._close_library()
                self._refuse(opening, failure)
            elif self._opening and not self._opening.sent and library.connection:
                self._send(library.connection, self._opening)

    def _need_library(self) -> None:
        self.library = self.library or Library(self._command)

    def _close_library(self) -> None:
        library, self.library = self.library, None
        if library:
            if self._scene.file and self._scene.file.connection is library.connection:
                self._scene.close_file()
            library.close()

    def _start(self, arguments: list[str], title: str) -> None:
        self._stop_playing()
        self.own = OwnMonitor([*self._command, *arguments, "--headless", "--child"], title)

    def _stop_playing(self) -> None:
        if self.own:
            self.own.stop()
        if self._monitor:
            in_view = self._scene.monitor is self._monitor
            self._scene.remove(self._monitor)
            if in_view and self._scene.file:
                self._scene.page = "file"
        self.own = self._monitor = None

    def _send(self, connection: Connection, waiting: _Opening) -> None:
        opening = self._opening = replace(waiting, sent=True)

        def finish(opened: Opened | None, why_not: str = "") -> None:
            if self._opening is not opening:
                return
            self._opening = None
            asked, request = opening.asked, opening.request
            if asked and (sip.isdeleted(asked) or not asked.isVisible()):
                return
            if opened is None or (opened.missing and opened.missing.option in request.options):
                self._refuse(opening, opened.missing.text if opened and opened.missing else why_not)
                return
            if asked:
                asked.accept()
            if opened.missing:
                self._ask_option(request, opened.missing)
            elif opened.id:
                self._options = request.options
                self._scene.open_file(Review(connection, opened.id, Path(request.file).name, self._changed))
            self._changed()

        connection.call(
            lambda http: http.post("review/open", opening.request, Opened, slow=True),
            finish,
            lambda why: finish(None, why),
        )

    def _refuse(self, opening: _Opening | None, why: str) -> None:
        if opening:
            why = _naming(opening.request, why)
        if opening and opening.asked and not sip.isdeleted(opening.asked):
            opening.asked.object_to(why)
        else:
            tell(self._parent, "Cannot open", why)

    def _ask_option(self, request: OpenRequest, missing: Missing) -> None:
        question = Question(
            self._parent, f"Open {Path(request.file).name}", _naming(request, missing.text), "Open"
        )
        name = _OPTION_NAMES.get(missing.option, missing.option.replace("_", " ").capitalize())
        answer: Callable[[], object]
        if missing.choices:
            box = QComboBox()
            box.addItems(missing.choices)
            question.form.addRow(name, box)
            answer = box.currentText
        else:
            edit = question.field(name)
            edit.setFocus()
            answer = (lambda: number_in(edit, "The rate")) if missing.option == "rate" else edit.text

        def reopen() -> None:
            if (given := answer()) in (None, ""):
                raise InputError("The file cannot be read without it")
            options = {**request.options, missing.option: given}
            self._opening = _Opening(
                OpenRequest(file=request.file, options=options, again=request.again), question
            )

        question.confirmed = reopen
        question.open()


def _naming(request: OpenRequest, text: str) -> str:
    name = Path(request.file).name
    text = text.replace(request.file, name).replace("--rate must", "the rate must")
    return text if name in text else f"{name}: {text}"

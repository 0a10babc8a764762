"""Opening a file or the demo: learn what the file lacks, ask for it, and start a monitor to play it."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PyQt6 import sip
from PyQt6.QtWidgets import QComboBox, QWidget

import streams.files
from gui import words
from gui.client.address import Address
from gui.client.monitor import Monitor
from gui.client.own_monitor import OwnMonitor
from gui.dialogs.channels import ChannelList
from gui.dialogs.files import ask_path
from gui.dialogs.question import Question, number_in, tell
from gui.scene import Scene
from gui.widgets import label
from streams.errors import InputError
from streams.files import MissingOption, ReadOptions
from streams.files.base import ChannelInfo
from streams.times import format_duration
from streams.vocabulary import SPECIES

_FILTERS = [
    "Recordings (*.hea *.edf *.bdf *.csv *.tsv *.txt *.dat *.gz *.vital *.xlsx *.fracmon)",
    "All files (*)",
]
_OPTION_NAMES = {"rate": "Samples a second (Hz)"}


@dataclass(frozen=True)
class _Contents:
    channels: list[ChannelInfo]
    seconds: float
    notes: list[str]


class Opener:
    """The window plays one file or demo of its own at a time. Other monitors stay connected meanwhile."""

    def __init__(self, parent: QWidget, scene: Scene, command: Sequence[str]) -> None:
        self.own: OwnMonitor | None = None
        self._parent, self._scene, self._command = parent, scene, list(command)
        self._monitor: Monitor | None = None
        self._reading: tuple[Path, dict[str, Any], Future[_Contents], Question | None] | None = None

    @property
    def starting(self) -> str | None:
        """What the user is waiting for."""
        if self._reading:
            return self._reading[0].name
        return self.own.title if self.own and self._monitor is None else None

    def choose_file(self) -> None:
        ask_path(self._parent, self._scene.preferences, "Open a recording", _FILTERS, self.open_file)

    def open_file(self, path: Path) -> None:
        self._read(path.absolute(), {}, None)

    def open_demo(self) -> None:
        self._start(["demo"], "the demo")

    def close(self) -> None:
        if self.own:
            self.own.stop()
        if self._monitor:
            self._scene.remove(self._monitor)
        self.own = self._monitor = None

    def poll(self) -> None:
        if self._reading and self._reading[2].done():
            reading, self._reading = self._reading, None
            self._take(*reading)
        if own := self.own:
            if own.failure:
                self.close()
                tell(self._parent, "Cannot play", f"Cannot play {own.title}: {own.failure}")
            elif own.url and self._monitor is None:
                self._monitor = self._scene.add(Address(own.url))

    def _start(self, arguments: list[str], title: str) -> None:
        self.close()
        self.own = OwnMonitor([*self._command, *arguments, "--headless", "--child"], title)

    def _read(self, path: Path, given: dict[str, Any], asked: Question | None) -> None:
        options = ReadOptions(**given)

        def look() -> _Contents:
            with streams.files.open_file(path, options) as file:
                return _Contents(file.channels, file.end - file.start, file.notes)

        self._reading = (path, given, _in_background(look), asked)

    def _take(
        self, path: Path, given: dict[str, Any], read: Future[_Contents], asked: Question | None
    ) -> None:
        error = read.exception()
        further = isinstance(error, MissingOption) and error.option and error.option not in given
        if asked is not None:
            if sip.isdeleted(asked) or not asked.isVisible():
                return
            if error and not further:
                asked.object_to(_naming(path, error))
                return
            asked.accept()
        if further and isinstance(error, MissingOption):
            self._ask_option(path, given, error)
        elif error:
            tell(self._parent, "Cannot open", _naming(path, error))
        else:
            self._ask_channels(path, given, read.result())

    def _ask_option(self, path: Path, given: dict[str, Any], missing: MissingOption) -> None:
        # The message ends by naming a flag, which is this very question.
        text = _naming(path, missing).partition("; give --")[0]
        question = Question(self._parent, f"Open {path.name}", text, "Continue")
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
        question.confirmed = lambda: self._read(path, {**given, missing.option: answer()}, question)
        question.open()

    def _ask_channels(self, path: Path, given: dict[str, Any], contents: _Contents) -> None:
        text = f"{path.name} lasts {format_duration(contents.seconds)}. Which channels shall be played?"
        question = Question(self._parent, f"Open {path.name}", text, "Play")
        channels = ChannelList({each.name: _describe(each) for each in contents.channels}, [], ordered=False)
        kind, species = QComboBox(), QComboBox()
        for box, choices in ((kind, words.KIND_NAMES), (species, {s: s.capitalize() for s in SPECIES})):
            box.addItem("As found in the file", None)
            for choice, name in choices.items():
                box.addItem(name, choice)
        question.form.addRow(channels)
        question.form.addRow("Treat them as", kind)
        question.form.addRow("Species", species)
        if contents.notes:
            question.form.addRow(
                label("\n".join(note[:200] for note in contents.notes[:5]), "muted", wrap=True)
            )

        def play() -> None:
            if not (ticked := channels.ticked()):
                raise InputError("Tick at least one channel")
            options = {**given, "kind": kind.currentData(), "species": species.currentData()}
            flags = [
                f"--{'column' if option == 'columns' else option.replace('_', '-')}={value}"
                for option, value in options.items()
                if value is not None
            ]
            if len(ticked) < len(contents.channels):
                flags += [f"--channel={name}" for name in ticked]
            question.accept()
            self._start(["replay", str(path), *flags], path.name)

        question.confirmed = play
        question.open()


def _naming(path: Path, error: BaseException) -> str:
    text = str(error).replace(str(path), path.name)
    return text if path.name in text else f"{path.name}: {text}"


def _describe(channel: ChannelInfo) -> str:
    rate = f"{channel.rate:.5g} Hz" if channel.rate else "irregular"
    return ", ".join(filter(None, [words.KIND_NAMES[channel.kind], rate, channel.unit]))


def _in_background(work: Callable[[], _Contents]) -> Future[_Contents]:
    """On a daemon thread, unlike an executor's, so that a huge file cannot delay closing the window."""
    outcome: Future[_Contents] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="reading a file", daemon=True).start()
    return outcome

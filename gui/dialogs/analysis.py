"""The settings with which a recording is analysed again."""

from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QComboBox, QLineEdit, QWidget

from gui import words
from gui.dialogs.channels import ChannelList
from gui.dialogs.files import ask_path
from gui.dialogs.question import Question
from gui.preferences import Preferences
from gui.widgets import across, button
from streams.api.recordings import ChannelOutline, Outline
from streams.errors import InputError
from streams.vocabulary import SPECIES


class AnalysisDialog(Question):
    def __init__(
        self, parent: QWidget, preferences: Preferences, outline: Outline, config: Path | None
    ) -> None:
        text = "Analyse the samples with these settings. The file itself is not changed."
        if outline.origin != "analysed":
            text += " The result is not what was seen live, and is labelled so."
        super().__init__(parent, "Analyse again", text, "Analyse")
        self.channels = ChannelList(
            {each.channel: _describe(each) for each in outline.channels}, [], ordered=False
        )
        self.kind, self.species, self.file = QComboBox(), QComboBox(), QLineEdit(str(config or ""))
        for box, choices in (
            (self.kind, words.KIND_NAMES),
            (self.species, {s: s.capitalize() for s in SPECIES}),
        ):
            box.addItem("As now", None)
            for choice, name in choices.items():
                box.addItem(name, choice)
        self.file.setPlaceholderText("the default settings")

        def choose() -> None:
            filters = ["Configuration (*.toml)"]
            ask_path(
                self,
                preferences,
                "Choose a configuration",
                filters,
                lambda path: self.file.setText(str(path)),
            )

        self.form.addRow(self.channels)
        self.form.addRow("Treat them as", self.kind)
        self.form.addRow("Species", self.species)
        self.form.addRow("Configuration", across(self.file, button("Choose…", choose)))

    def options(self) -> dict[str, Any]:
        if not (ticked := self.channels.ticked()):
            raise InputError("Tick at least one channel")
        chosen = {"kind": self.kind.currentData(), "species": self.species.currentData()}
        chosen["channels"] = ticked if len(ticked) < len(self.channels.names()) else None
        return {option: value for option, value in chosen.items() if value is not None}

    def config(self) -> Path | None:
        path = Path(text).expanduser().absolute() if (text := self.file.text().strip()) else None
        if path and not path.is_file():
            raise InputError(f"There is no file {path}")
        return path


def _describe(channel: ChannelOutline) -> str:
    rate = f"{channel.rate:.5g} Hz" if channel.rate else "irregular"
    return ", ".join(filter(None, [words.KIND_NAMES[channel.kind], rate, channel.unit]))

"""The top of the window: whose signals these are, whether live, the pages, the sound and the time."""

import math
import time

from PyQt6.QtWidgets import QWidget

from gui import words
from gui.actions import Actions
from gui.scene import Scene
from gui.theme import PRIORITY_COLOURS, SOURCE_COLOURS, Theme
from gui.widgets import RIGHT, Caption, across, button, label, styled
from streams.api.recordings import Outline
from streams.times import format_clock, format_duration, format_elapsed, is_dated

_REVIEW_COLOUR = "#17756b"


def _about(outline: Outline) -> str:
    parts = [f"patient {outline.patient}"] if outline.patient else []
    parts += [f"from {format_clock(outline.start, date=True)}"] if is_dated(outline.start) else []
    count = len(outline.channels)
    return ", ".join(
        [*parts, format_duration(outline.end - outline.start), f"{count} channel{'s' * (count != 1)}"]
    )


class Header(QWidget):
    def __init__(self, scene: Scene, actions: Actions, theme: Theme) -> None:
        super().__init__()
        self._scene, self._theme = scene, theme
        self.name = Caption(theme.font(1.75, bold=True), theme.text)
        self.source, self.frozen = label(), label("FROZEN")
        self.frozen.setStyleSheet(self._badge(theme.text, theme.ground))
        self.ward = button("", actions["ward"].trigger)
        self.ward.setToolTip(actions["ward"].toolTip())
        self.tabs = [button(actions[name], quiet=True) for name in ("bedside", "detail", "alerts", "review")]
        for tab in self.tabs:
            tab.setStyleSheet(f"font-size: {theme.px(1.15)}px; padding: {theme.px(0.35)}px {theme.em}px;")
        self.audio = button("", lambda: actions["pause" if scene.preferences.sound else "sound"].trigger())
        self.audio.setToolTip(actions["pause"].toolTip())
        self.date = Caption(theme.font(0.92), theme.muted, align=RIGHT)
        self.clock = Caption(theme.font(1.75), theme.text, align=RIGHT)
        self.file, self.close_file = button(actions["file"]), button(actions["close"])
        self.about = Caption(theme.font(1.05), theme.muted)
        self.patient = Caption(theme.font(1.3), theme.text)
        left = across(
            self.ward, self.name, self.patient, self.source, self.frozen, self.about, None, spacing=theme.em
        )
        right = across(
            None, self.file, self.close_file, self.audio, self.date, self.clock, spacing=theme.px(0.8)
        )
        self._across = across((left, 1), *self.tabs, (right, 1), spacing=4, margins=(4, 0))
        self.setLayout(self._across)
        self.setFixedHeight(theme.px(2.7))

    def _badge(self, fill: str, text: str) -> str:
        return (
            f"background: {fill}; color: {text}; font-size: {self._theme.px(1.5)}px; font-weight: 700; "
            f"border-radius: 5px; padding: 0 {self._theme.px(0.9)}px;"
        )

    def refresh(self, pause_left: float, can_sound: bool) -> None:
        scene = self._scene
        away, file = not scene.at_bed, scene.file if scene.page == "file" else None
        bed = None if away else scene.shown
        name = {"ward": "Ward", "recordings": "Recordings"}.get(scene.page) or scene.bed_name or "fracmon"
        self.name.say(file.title if file else name)
        self.patient.say(words.whose(bed.status.patient) if bed else "")
        self.patient.setVisible(bool(self.patient.text))
        source = bed.status.source if bed else "replay" if scene.replay and not away else "live"
        self.source.setVisible(source != "live" or file is not None)
        if source != "live" or file:
            self.source.setText("REVIEW" if file else source.upper())
            styled(self.source, self._badge(_REVIEW_COLOUR if file else SOURCE_COLOURS[source], "#ffffff"))
        self.about.say(_about(file.outline) if file and file.outline else "")
        self.about.setVisible(file is not None)
        self._across.setStretch(0, 100 if file else 1)
        self.file.setVisible(scene.file is not None and file is None)
        self.close_file.setVisible(scene.page in ("file", "recordings"))
        self.audio.setVisible(bool(scene.monitors))
        self.frozen.setVisible(bed is not None and scene.frozen is not None)
        for tab in self.tabs:
            tab.setVisible(not away and bool(scene.monitors))
        t = bed.now if bed else time.time() if scene.page == "ward" else None
        self.clock.say("" if t is None else format_clock(t))
        self.date.say("" if t is None else words.day_or_elapsed(t))
        self._refresh_ward(shown=scene.has_ward and scene.page != "ward")
        self._refresh_audio(pause_left, can_sound)

    def _refresh_ward(self, *, shown: bool) -> None:
        here = self._scene.alerts_here()
        elsewhere = [each.alert for each in self._scene.pressing_alerts() if each not in here]
        text, style = "‹ Ward", ""
        if elsewhere:
            text += f"  {words.stars(elsewhere[0])} {len(elsewhere)} alert{'s' * (len(elsewhere) > 1)}"
            fill, ink = PRIORITY_COLOURS[elsewhere[0].priority]
            waiting = elsewhere[0].acknowledged is None
            style = f"background: {fill}; color: {ink};" if waiting else f"border-color: {fill};"
        self.ward.setVisible(shown)
        self.ward.setText(text)
        styled(self.ward, f"QToolButton {{ {style} }}")

    def _refresh_audio(self, pause_left: float, can_sound: bool) -> None:
        text = "Pause audio" if can_sound else "No sound device"
        silenced = not self._scene.preferences.sound or pause_left > 0
        if silenced:
            text = f"Audio paused {format_elapsed(math.ceil(pause_left))}" if pause_left else "Audio off"
        self.audio.setText(text)
        warning = self._theme.warning
        style = f"color: {warning}; border-color: {warning}; font-weight: 600;" if silenced else ""
        styled(self.audio, f"QToolButton {{ {style} }}")

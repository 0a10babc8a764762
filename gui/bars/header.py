"""The top of the window: whose signals these are, whether live, the pages, the sound and the time."""

import math

from PyQt6.QtWidgets import QWidget

from gui import words
from gui.actions import Actions
from gui.scene import Scene
from gui.theme import PRIORITY_COLOURS, SOURCE_COLOURS, Theme
from gui.widgets import RIGHT, Caption, across, button, label, styled
from streams.times import format_clock, format_elapsed, is_dated, local_datetime


class Header(QWidget):
    def __init__(self, scene: Scene, actions: Actions, theme: Theme) -> None:
        super().__init__()
        self._scene, self._theme = scene, theme
        self.name = Caption(theme.font(1.75, bold=True), theme.text)
        self.source, self.frozen = label(), label("FROZEN")
        self.frozen.setStyleSheet(self._badge(theme.text, theme.ground))
        self.ward = button("", actions["ward"].trigger)
        self.ward.setToolTip(actions["ward"].toolTip())
        self.tabs = [button(actions[name], quiet=True) for name in ("bedside", "detail", "alerts")]
        for tab in self.tabs:
            tab.setStyleSheet(f"font-size: {theme.px(1.15)}px; padding: {theme.px(0.35)}px {theme.em}px;")
        self.audio = button("", lambda: actions["pause" if scene.preferences.sound else "sound"].trigger())
        self.audio.setToolTip(actions["pause"].toolTip())
        self.date = Caption(theme.font(0.92), theme.muted, align=RIGHT)
        self.clock = Caption(theme.font(1.75), theme.text, align=RIGHT)
        left = across(self.ward, self.name, self.source, self.frozen, None, spacing=theme.em)
        right = across(None, self.audio, self.date, self.clock, spacing=theme.px(0.8))
        self.setLayout(across((left, 1), *self.tabs, (right, 1), spacing=4, margins=(4, 0)))
        self.setFixedHeight(theme.px(2.7))

    def _badge(self, fill: str, text: str) -> str:
        return (
            f"background: {fill}; color: {text}; font-size: {self._theme.px(1.5)}px; font-weight: 700; "
            f"border-radius: 5px; padding: 0 {self._theme.px(0.9)}px;"
        )

    def refresh(self, pause_left: float, can_sound: bool) -> None:
        scene = self._scene
        on_ward = scene.page == "ward"
        bed = None if on_ward else scene.shown
        self.name.say("Ward" if on_ward else scene.bed_name or "fracmon")
        source = bed.status.source if bed else "replay" if scene.replay and not on_ward else "live"
        self.source.setVisible(source != "live")
        if source != "live":
            self.source.setText(source.upper())
            styled(self.source, self._badge(SOURCE_COLOURS[source], "#ffffff"))
        self.frozen.setVisible(bed is not None and scene.frozen is not None)
        for tab in self.tabs:
            tab.setVisible(not on_ward)
        t = bed.status.t if bed else None
        self.clock.say("" if t is None else format_clock(t))
        self.date.say("" if t is None else f"{local_datetime(t):%Y-%m-%d}" if is_dated(t) else "elapsed")
        self._refresh_ward(shown=scene.has_ward and not on_ward)
        self._refresh_audio(pause_left, can_sound)

    def _refresh_ward(self, *, shown: bool) -> None:
        here = self._scene.alerts_here()
        elsewhere = [each.alert for each in self._scene.all_alerts() if each not in here]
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

"""The menus and keys: one table of what can be done, and when."""

import time
from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMenu, QMenuBar, QWidget

from gui.dialogs.question import Question
from gui.operations import Operations
from gui.review.commands import review_commands
from gui.scene import SPANS, Page
from gui.widgets import across, label
from streams.vocabulary import NOTICE

Test = Callable[[], object]


class Actions:
    def __init__(self, window: QWidget, operations: Operations, bar: QMenuBar) -> None:
        self._window, self._bar = window, bar
        self._scene, self._do = operations.scene, operations
        self._all: dict[str, tuple[QAction, Test | None, Test | None]] = {}
        for build in (
            self._file,
            self._bed,
            self._alerts,
            self._view,
            self._review,
            self._replay,
            self._help,
        ):
            build()

    def __getitem__(self, name: str) -> QAction:
        return self._all[name][0]

    def refresh(self) -> None:
        for action, possible, checked in self._all.values():
            action.setEnabled(possible is None or bool(possible()))
            if checked:
                action.setChecked(bool(checked()))

    def _menu(self, title: str, parent: QMenu | None = None) -> QMenu:
        menu = QMenu(title, self._bar)
        (parent or self._bar).addMenu(menu)
        return menu

    def _add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        keys: str,
        run: Callable[[], object],
        possible: Test | None = None,
        checked: Test | None = None,
        short: str = "",
    ) -> None:
        action = QAction(text, self._window)
        action.setShortcuts([QKeySequence(key) for key in keys.split()])
        action.setCheckable(checked is not None)
        action.setIconText(short or text.rstrip("…"))
        shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(f"{text.rstrip('…')} ({shortcut})" if keys else text)
        action.triggered.connect(lambda: run())
        action.triggered.connect(self._do.changed)
        menu.addAction(action)
        # The window holds it too, so that its key works in full screen, where the menus are hidden.
        self._window.addAction(action)
        self._all[name] = (action, possible, checked)
        self._do.commands[name] = action

    def _has_bed(self) -> bool:
        return self._scene.bed is not None and self._scene.at_bed and self._scene.review is None

    def _may_change(self) -> bool:
        return self._has_bed() and self._scene.may_change

    def _has_trends(self) -> bool:
        return self._scene.bed is not None and self._scene.page == "bedside"

    def _file(self) -> None:
        menu, do = self._menu("&File"), self._do
        add = partial(self._add, menu)
        add("open", "Open a file…", "Ctrl+O", do.opener.choose_file)
        add("recordings", "Recordings…", "Ctrl+L", do.opener.list_recordings)
        add("demo", "Start the demo", "Ctrl+D", do.opener.open_demo)

        def something_open() -> object:
            return do.opener.own or self._scene.file or self._scene.page == "recordings"

        add("close", "Close the file or demo", "Ctrl+W", do.opener.close_shown, something_open, short="Close")
        menu.addSeparator()
        add("picture", "Save a picture…", "Ctrl+S", do.save_picture, short="Picture")
        add("export", "Export the signals…", "Ctrl+E", do.export, self._has_bed, short="Export")
        add("report", "Make a report…", "Ctrl+R", do.report, self._has_bed, short="Report")
        menu.addSeparator()
        add("quit", "Quit", "Ctrl+Q", self._window.close)

    def _bed(self) -> None:
        menu, do = self._menu("&Bed"), self._do
        add = partial(self._add, menu, possible=self._may_change)
        add("mark", "Mark an event…", "M", do.mark, short="Mark")
        add("baseline", "Set the baseline…", "B", do.set_baseline, short="Baseline")
        add(
            "channels",
            "Choose and order channels…",
            "C",
            do.choose_channels,
            possible=self._has_bed,
            short="Channels",
        )
        menu.addSeparator()
        add("patient", "New patient…", "Ctrl+N", do.new_patient)

    def _alerts(self) -> None:
        menu, do, chosen = self._menu("&Alerts"), self._do, self._scene.preferences
        add = partial(self._add, menu)
        add("acknowledge", "Acknowledge", "A", do.acknowledge, self._scene.acknowledgeable)
        add("limits", "Alert limits…", "L", do.edit_limits, self._may_change, short="Limits")
        menu.addSeparator()

        def paused() -> float:
            return do.tones.pause_left(time.monotonic())

        add("pause", "Pause audio for two minutes", "P", do.pause_audio, lambda: chosen.sound, paused)
        add("sound", "Sound", "", do.toggle_sound, None, lambda: chosen.sound)

    def _view(self) -> None:
        menu, do, window, scene = self._menu("&View"), self._do, self._window, self._scene
        add, chosen = partial(self._add, menu), scene.preferences

        def page(name: Page, key: str, possible: Test) -> None:
            add(
                name,
                name.capitalize(),
                key,
                partial(do.show_page, name),
                possible,
                lambda: scene.page == name,
            )

        def option(parent: QMenu, field: str, text: str, value: float) -> None:
            choose = partial(setattr, chosen, field, value)
            self._add(
                parent, f"{field} {text}", text, "", choose, None, lambda: getattr(chosen, field) == value
            )

        def in_detail() -> bool:
            return scene.page == "detail"

        page("ward", "W", lambda: scene.has_ward)
        page("bedside", "1", lambda: scene.monitor and (scene.bed or not scene.monitor.beds))
        page("detail", "2", lambda: scene.bed)
        page("alerts", "3", lambda: scene.monitor and (scene.bed or not scene.monitor.beds))
        page("review", "4", lambda: scene.bed)
        add(
            "file",
            "File under review",
            "5",
            partial(do.show_page, "file"),
            lambda: scene.file,
            short="Back to the file",
        )
        menu.addSeparator()
        spans, sweeps = self._menu("Trend span", menu), self._menu("Waveform length", menu)
        for text, span in {"Auto": 0.0, **SPANS}.items():
            option(spans, "span", text, span)
        for seconds in (2.0, 6.0, 12.0, 30.0):
            option(sweeps, "sweep", f"{seconds:g} s", seconds)
        add("shorter", "Shorter trends", "+ =", partial(do.step_span, -1), self._has_trends)
        add("longer", "Longer trends", "-", partial(do.step_span, 1), self._has_trends)
        add("earlier", "Earlier", "Left", partial(do.pan, -0.25), self._has_trends)
        add("later", "Later", "Right", partial(do.pan, 0.25), self._has_trends)
        add(
            "now",
            "Back to now",
            "End",
            scene.resume,
            lambda: scene.pinned_end is not None and not scene.review,
        )
        add("previous", "Previous series", "Up", partial(do.step_detail, -1), in_detail)
        add("next", "Next series", "Down", partial(do.step_detail, 1), in_detail)
        menu.addSeparator()
        add(
            "freeze",
            "Freeze the display",
            "F",
            do.toggle_freeze,
            self._has_bed,
            lambda: scene.frozen,
            "Freeze",
        )
        add("light", "Light theme", "T", do.toggle_theme, None, lambda: chosen.theme == "light")
        add("full", "Full screen", "F11", do.toggle_full_screen, None, window.isFullScreen)
        add(
            "leave",
            "Leave full screen",
            "Esc",
            do.toggle_full_screen,
            lambda: window.isFullScreen() and not (scene.review and scene.review.periods),
        )

    def _review(self) -> None:
        menu = self._menu("Rev&iew")
        for command in review_commands(self._do.review):
            if command is None:
                menu.addSeparator()
            else:
                name, text, keys, short, run, possible = command
                self._add(menu, f"review {name}", text, keys, run, possible, short=short)

    def _replay(self) -> None:
        playback = self._do.playback

        def replaying() -> bool:
            return (
                self._scene.replay is not None
                and self._scene.at_bed
                and self._scene.review is None
                and self._scene.may_change
            )

        add = partial(self._add, self._menu("&Replay"), possible=replaying)
        add("play", "Play or pause", "Space", playback.toggle)
        add("slower", "Slower", "[ ,", partial(playback.step_speed, -1))
        add("faster", "Faster", "] .", partial(playback.step_speed, 1))
        add("back", "Skip back", "Shift+Left", partial(playback.skip, -0.05))
        add("forward", "Skip forward", "Shift+Right", partial(playback.skip, 0.05))
        add("start", "Go to the start", "Home", partial(playback.skip, -1.0))

    def _help(self) -> None:
        add, scene = partial(self._add, self._menu("&Help")), self._scene
        add("keys", "Keys", "F1 ?", self._show_keys)
        add(
            "connect",
            "Connect a device…",
            "",
            self._do.explain_connecting,
            lambda: scene.monitor and scene.monitor.bind,
        )

    def _show_keys(self) -> None:
        sheet = Question(self._window, "Keys", NOTICE, "Close", cancel=False)
        reviewing = self._scene.review is not None
        keyed = [
            action
            for name, (action, _, _) in self._all.items()
            if action.shortcuts() and (name.startswith("review ") == reviewing or action.isEnabled())
        ]
        half = (len(keyed) + 1) // 2
        columns = across(spacing=18)
        for part in (keyed[:half], keyed[half:]):
            keys = (action.shortcut().toString(QKeySequence.SequenceFormat.NativeText) for action in part)
            for text, tone in (
                ("\n".join(keys), ""),
                ("\n".join(a.text().rstrip("…") for a in part), "muted"),
            ):
                columns.addWidget(label(text, tone), alignment=Qt.AlignmentFlag.AlignTop)
        sheet.form.addRow(columns)
        sheet.open()

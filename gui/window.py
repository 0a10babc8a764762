"""The window: the bars around one page, and the clock that keeps them up to date."""

import time
from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtCore import QByteArray, QMimeData, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication, QMainWindow, QMenuBar, QWidget

from gui import words
from gui.actions import Actions
from gui.bars.banner import Banner
from gui.bars.footer import Footer
from gui.bars.header import Header
from gui.bars.prompt import Prompt
from gui.bars.replay import ReplayBar
from gui.client.address import Address
from gui.operations import Operations
from gui.preferences import PreferenceFile
from gui.review.page import ReviewPage
from gui.review.recordings import RecordingsPage
from gui.scene import Scene
from gui.theme import Theme, make_theme, palette, style_sheet
from gui.views.alerts import AlertsPage
from gui.views.bedside import Bedside
from gui.views.detail import DetailPage
from gui.views.page import Page
from gui.views.ward import Ward
from gui.views.welcome import Welcome
from gui.widgets import discard, down
from streams.api.updates import Subscription

_FRAME_MILLISECONDS = 36
_REVIEW_MILLISECONDS = 12  # nothing moves there, and each step of a question and its answer waits for a frame
_REFRESH_SECONDS = 0.3
_SAVE_MILLISECONDS = 5000
_LARGE = (1680, 940)
_PAGES: dict[str, type[Page]] = {"bedside": Bedside, "detail": DetailPage, "alerts": AlertsPage}


class Window(QMainWindow):
    def __init__(self, addresses: list[Address], command: Sequence[str], preferences: Path) -> None:
        """`command` starts fracmon itself, to review or play a file or the demo."""
        super().__init__()
        self._file = PreferenceFile(preferences)
        self.scene = Scene(addresses, self._file.preferences)
        self.operations = Operations(self, self.scene, command)
        self.operations.changed.connect(self._refresh_soon)
        self.menus = QMenuBar()
        self.setMenuBar(self.menus)
        self.commands = Actions(self, self.operations, self.menus)
        self.setAcceptDrops(True)
        self.setMinimumSize(1024, 600)
        if not self.restoreGeometry(QByteArray(self.scene.preferences.geometry)) and (
            screen := self.screen()
        ):
            self.setGeometry(screen.availableGeometry())
            self.setWindowState(Qt.WindowState.WindowMaximized)
        self._refresh_due = 0.0
        self._frames, self._saves = QTimer(self), QTimer(self)
        self._build(self._fitting_theme())
        self._frames.setTimerType(Qt.TimerType.PreciseTimer)
        self._frames.timeout.connect(self._frame)
        self._frames.start(_FRAME_MILLISECONDS)
        self._saves.timeout.connect(self._save)
        self._saves.start(_SAVE_MILLISECONDS)

    def _fitting_theme(self) -> Theme:
        large = self.width() >= _LARGE[0] and self.height() >= _LARGE[1]
        return make_theme(self.scene.preferences.theme, large=large)

    def _build(self, theme: Theme) -> None:
        """Widgets hold no state of their own, so a new theme is simply a new set of them."""
        self.theme = theme
        if old := self.takeCentralWidget():
            discard(old)
        QApplication.setPalette(palette(theme))
        self.setStyleSheet(style_sheet(theme))
        self.header = Header(self.scene, self.commands, theme)
        self.banner = Banner(self.operations, theme)
        self.prompt = Prompt(self.operations, theme)
        self.page = Page(self.operations, theme)
        self.replay_bar = ReplayBar(self.operations, theme)
        self.footer = Footer(self.operations, self.commands, theme)
        self._page_for: object = None
        parts = self.header, self.banner, self.prompt, (self.page, 1), self.replay_bar, self.footer
        self._column = down(*parts, spacing=4, margins=(6, 4))
        centre = QWidget()
        centre.setLayout(self._column)
        self.setCentralWidget(centre)
        self._refresh_parts()

    def _frame(self) -> None:
        problems = [monitor.problem for monitor in self.scene.monitors]
        self.scene.poll()
        self.operations.opener.poll()
        if problems != [monitor.problem for monitor in self.scene.monitors]:
            self._refresh_due = 0.0
        if time.monotonic() >= self._refresh_due or self._page_for != self._page_wanted():
            self._refresh_due = time.monotonic() + _REFRESH_SECONDS
            self._refresh()
        self.banner.animate()
        if not self.isMinimized():
            self.page.animate()

    def _refresh_soon(self) -> None:
        self._refresh_due = 0.0
        self.commands.refresh()

    def _refresh(self) -> None:
        scene = self.scene
        self.operations.tones.update(
            [each.alert for each in scene.pressing_alerts()] if scene.preferences.sound else [],
            time.monotonic(),
        )
        if (theme := self._fitting_theme()) != self.theme:
            self._build(theme)
        else:
            self._refresh_parts()
        for monitor in scene.monitors:
            # Every bed's readings for the ward; one bed's, with its curves, otherwise.
            wanted = Subscription()
            if monitor is scene.monitor and scene.at_bed and scene.bed_name is not None:
                wanted = Subscription(
                    bed=scene.bed_name, waveforms=self.page.waveforms, details=self.page.details
                )
            monitor.watch(wanted)

    def _page_wanted(self) -> tuple[type[Page], object, object]:
        scene = self.scene
        if scene.review:
            return ReviewPage, scene.review, None
        if scene.page == "recordings":
            return RecordingsPage, self.operations.opener.lister(), None
        if self.operations.opener.starting and not any(monitor.beds for monitor in scene.monitors):
            return Welcome, None, None
        if scene.page == "ward":
            return Ward, None, None
        return (
            _PAGES[scene.page] if scene.bed or scene.page == "alerts" else Welcome,
            scene.monitor,
            scene.bed_name,
        )

    def _refresh_parts(self) -> None:
        if (wanted := self._page_wanted()) != self._page_for:
            old, self.page, self._page_for = self.page, wanted[0](self.operations, self.theme), wanted
            self._column.replaceWidget(old, self.page)
            discard(old)
            self.page.show()
            self._column.activate()
            self.scene.cursor = None
            self._frames.setInterval(_REVIEW_MILLISECONDS if self.scene.review else _FRAME_MILLISECONDS)
        self.menus.setVisible(not self.isFullScreen())
        # The page first: it takes up what has come, and a key must work as soon as that is on the screen.
        self.page.refresh()
        self.commands.refresh()
        self.header.refresh(
            self.operations.tones.pause_left(time.monotonic()), self.operations.speaker.works()
        )
        for part in (self.banner, self.prompt, self.replay_bar, self.footer):
            part.refresh()
        bed = self.scene.bed if self.scene.at_bed else None
        source = f" [{bed.status.source.upper()}]" if bed and bed.status.source != "live" else ""
        title = f"{bed.name}{source}" if bed else self.scene.review and f"{self.scene.review.title} [REVIEW]"
        self.setWindowTitle(f"{words.one_line(title)} - fracmon" if title else "fracmon")

    def _save(self) -> None:
        self.scene.preferences.geometry = self.saveGeometry().data()
        self._file.save()

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped_file(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := _dropped_file(event.mimeData())):
            event.acceptProposedAction()
            self.operations.opener.open_file(path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._frames.stop()
        self._saves.stop()
        self._save()
        self.operations.speaker.close()
        self.operations.opener.close()
        self.scene.close()
        super().closeEvent(event)


def _dropped_file(data: QMimeData | None) -> Path | None:
    """Of a WFDB record's several files, its header."""
    paths = [Path(url.toLocalFile()) for url in (data.urls() if data else []) if url.isLocalFile()]
    return next((path for path in paths if path.suffix == ".hea"), next(iter(paths), None))

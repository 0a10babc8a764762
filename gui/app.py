"""Running the window as a program."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from types import TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
from pyqtgraph.util.garbage_collector import GarbageCollector

from gui.client.address import Address
from gui.opener import Opener
from gui.preferences import default_path
from gui.window import Window


def make_application() -> QApplication:
    application = QApplication(["fracmon"])
    application.setStyle("Fusion")
    return application


def run_window(
    addresses: list[Address],
    command: Sequence[str],
    stop: threading.Event,
    begin: Callable[[Opener], None] | None = None,
) -> None:
    """Show the window until it is closed, `stop` is set, or Ctrl-C or SIGTERM comes."""
    # An exception raised by a signal inside Qt's loop would be lost, or would abort the process.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    sys.excepthook = _Reporter()
    application = make_application()
    # Python would otherwise collect Qt's objects on whichever thread was running, which Qt cannot bear.
    collector = GarbageCollector()
    window = Window(addresses, command, default_path())
    if begin:
        begin(window.operations.opener)
    window.show()
    watch = QTimer()
    watch.timeout.connect(lambda: application.exit() if stop.is_set() else None)
    watch.start(50)
    application.exec()
    window.close()
    collector.timer.stop()


class _Reporter:
    """PyQt aborts on an exception in a slot. A fault in one plot must not take the alerts off the screen."""

    def __init__(self) -> None:
        self._places: set[tuple[str, int | None]] = set()

    def __call__(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        frames = traceback.extract_tb(trace)
        place = (frames[-1].filename, frames[-1].lineno) if frames else (kind.__name__, None)
        if place not in self._places:
            self._places.add(place)
            traceback.print_exception(error)

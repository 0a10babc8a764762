"""Make docs/demo.png: the window on the real demo, once its first alert is up. It takes about a minute.

Run it as `python docs/screenshot.py`. It needs no display.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from PyQt6.QtCore import QTimer
from pyqtgraph.util.garbage_collector import GarbageCollector

from gui.app import make_application
from gui.window import Window

SIZE = (1440, 860)
PATIENCE_SECONDS = 600


def main() -> int:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = make_application()
    collector = GarbageCollector()
    with tempfile.TemporaryDirectory() as folder:
        window = Window([], [sys.executable, "-m", "fracmon"], Path(folder) / "window.json")
        window.scene.preferences.span = 900.0
        window.showNormal()
        window.resize(*SIZE)
        window.operations.opener.open_demo()
        deadline = time.monotonic() + PATIENCE_SECONDS

        def take() -> None:
            application.exit(0 if window.grab().save(str(Path(__file__).with_name("demo.png"))) else 1)

        def look() -> None:
            if window.banner.signal.raised:
                timer.stop()
                QTimer.singleShot(15_000, take)
            elif time.monotonic() > deadline:
                print("The demo raised no alert.", file=sys.stderr)
                application.exit(1)

        timer = QTimer(timeout=look)
        timer.start(500)
        code = application.exec()
        window.close()
    collector.timer.stop()
    return code


if __name__ == "__main__":
    sys.exit(main())

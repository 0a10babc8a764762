"""Playing a tone by whatever means the machine has, or admitting that it has none."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QLoggingCategory, QUrl
from PyQt6.QtWidgets import QApplication

from gui.tones import burst
from streams.vocabulary import Priority

_PLAYERS = ("pw-play", "paplay", "aplay", "afplay")


class Speaker:
    """Qt's sound needs system libraries that many machines lack; then the system's own players are tried."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._effect = _qt_effect()
        self._players = [path for name in _PLAYERS if (path := shutil.which(name))]
        self._playing: tuple[subprocess.Popen[bytes], Priority] | None = None

    def works(self) -> bool:
        """Whether a way to make sound is left. A player that has failed is dropped for the next."""
        if self._playing and (code := self._playing[0].poll()) is not None:
            priority, self._playing = self._playing[1], None
            if code:
                del self._players[0]
                self.play(priority)
        return self._effect is not None or bool(self._players)

    def play(self, priority: Priority) -> None:
        self.stop()
        try:
            if self._effect is not None:
                self._effect.setSource(QUrl.fromLocalFile(str(self._file(priority))))
                self._effect.play()
            elif self._players:
                quiet = subprocess.DEVNULL
                command = [self._players[0], str(self._file(priority))]
                self._playing = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet), priority
            else:
                QApplication.beep()
        except OSError:
            QApplication.beep()

    def stop(self) -> None:
        if self._effect is not None:
            self._effect.stop()
        if self._playing:
            self._playing[0].kill()
            self._playing[0].wait()
            self._playing = None

    def close(self) -> None:
        self.stop()
        if self._folder:
            self._folder.cleanup()

    def _file(self, priority: Priority) -> Path:
        # Systems clear old temporary files, and the window may run for weeks.
        if self._folder is None or not Path(self._folder.name).is_dir():
            self._folder = tempfile.TemporaryDirectory(prefix="fracmon-tones-", ignore_cleanup_errors=True)
        path = Path(self._folder.name) / f"{priority}.wav"
        if not path.exists():
            path.write_bytes(burst(priority))
        return path


def _qt_effect() -> Any:
    QLoggingCategory.setFilterRules("qt.multimedia*=false")
    try:
        from PyQt6.QtMultimedia import QMediaDevices, QSoundEffect
    except ImportError:
        return None
    return QSoundEffect() if QMediaDevices.audioOutputs() else None

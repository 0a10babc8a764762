import gc
from contextlib import ExitStack

import pytest
from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtWidgets import QApplication

from gui.client.address import addresses
from gui.speaker import Speaker
from gui.window import Window
from monitor.service import feed
from tests.gui.driving import Driver, Sender
from tests.running import COMMAND, PATIENCE, running_monitor


@pytest.fixture(scope="module", autouse=True)
def collect_on_this_thread():
    """As the program does: Qt's objects must not be collected by a network thread."""
    gc.disable()
    yield
    gc.collect()
    gc.enable()


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A monitor in the tests' own process falls silent whenever they, or the compiler, keep it busy."""
    monkeypatch.setattr("gui.client.monitor._LOST_AFTER_SECONDS", PATIENCE)
    monkeypatch.setattr("gui.client.connection._GIVE_UP_SECONDS", PATIENCE)


@pytest.fixture(autouse=True)
def haste(monkeypatch):
    """Most of a test would otherwise be spent waiting for the next status or the next refresh."""
    monkeypatch.setattr("gui.window._REFRESH_SECONDS", 0.07)
    monkeypatch.setattr("monitor.service.http.streaming._STATUS_SECONDS", 0.08)


@pytest.fixture
def tones(monkeypatch):
    """The priorities that were played, in place of playing them."""
    played = []
    monkeypatch.setattr(Speaker, "play", lambda _, priority: played.append(priority))
    return played


@pytest.fixture
def start_monitor(tmp_path, monkeypatch):
    """Starts real monitors and gives a Sender for each. They do not mind a test's long silences."""
    monkeypatch.setattr(feed, "_LEAST_PATIENCE", 1000.0)
    with ExitStack() as stack:

        def start(config="", folder="monitor"):
            sender = Sender(stack.enter_context(running_monitor(folder and tmp_path / folder, config)))
            stack.callback(sender.publisher.close, 0)
            return sender

        yield start


@pytest.fixture
def sender(start_monitor):
    return start_monitor()


@pytest.fixture
def open_window(qtbot, tmp_path, tones):
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    windows = []

    def open_on(*urls, token=None):
        windows.append(window := Window(addresses(list(urls), token), COMMAND, tmp_path / "window.json"))
        window.showNormal()
        window.resize(1366, 768)
        return Driver(qtbot, window)

    yield open_on
    for window in windows:
        window.close()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def user(sender, open_window):
    """At the bedside of bed-1, whose channel X has had a minute of white noise."""
    sender.noise(60)
    driver = open_window(sender.monitor.url)
    driver.until(lambda: driver.state("X") == "ok")
    return driver

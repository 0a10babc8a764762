import socket
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np

from gui import words
from gui.client import monitor as client
from gui.views.bedside import Bedside
from gui.views.welcome import Welcome
from tests.gui.driving import T0


class Cable:
    """A relay to the monitor that can go silent, as a network does, or be cut."""

    def __init__(self, url):
        self.flowing = threading.Event()
        self.flowing.set()
        self._target = ("127.0.0.1", urlsplit(url).port)
        self._ends = []
        self.server = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self.server.accept()[0], socket.create_connection(self._target)
                self._ends += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=pair, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self.flowing.wait()
                sink.sendall(data)

    def cut(self):
        ends, self._ends = self._ends, []
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()


@contextmanager
def cable_to(url):
    cable = Cable(url)
    try:
        yield cable
    finally:
        with suppress(OSError):
            cable.server.shutdown(socket.SHUT_RDWR)
        cable.server.close()
        cable.cut()
        cable.flowing.set()


def test_a_silent_monitor_is_shown_as_lost_and_what_was_missed_is_filled_in(
    sender, open_window, tones, monkeypatch
):
    monkeypatch.setattr(client, "_LOST_AFTER_SECONDS", 1.0)
    with cable_to(sender.monitor.url) as cable:
        user = open_window(cable.url)
        welcome = user.on(Welcome)
        user.until(lambda: f"listening on {sender.monitor.endpoint}" in welcome.text.text())
        assert welcome.demo.isVisible() and welcome.file.isVisible()
        sender.noise(60)
        user.on(Bedside)
        user.until(lambda: user.state("X") == "ok")

        cable.flowing.clear()
        slot = user.window.banner.technical
        user.until(lambda: "lost" in slot.text and "high" in tones)
        assert {value.text for value in user.values("X").values()} == {words.DASHES}
        assert user.window.banner.signal.text == "Signal alerts are not known"
        user.press("A")
        user.until(lambda: not slot.acknowledge.isVisible())
        sender.noise(100)
        sender.monitor.post("marks", bed="bed-1", text="meanwhile")

        cable.cut()
        cable.flowing.set()
        plot = user.row("X").trend
        user.until(lambda: not slot.raised and plot.interval.marks and plot.lanes[0].line.t[-1] > T0 + 158)
        line = plot.lanes[0].line
        assert np.diff(line.t).max() < 1.5 and np.isfinite(line.values).all()
        user.until(lambda: user.scene.bed.waveforms["X", "raw"].t[-1] > T0 + 159.9)

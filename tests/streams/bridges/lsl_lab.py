"""Real pylsl outlets and a bridge, together in a network namespace that has only loopback.

LSL finds streams by multicast, which must not leave the machine. The monitor is reached over ipc://.
Each line of standard input is a call of one of Lab's methods, and is answered by a line.
"""

import json
import socket
import subprocess
import sys
import time
from functools import cache
from importlib.util import find_spec

import numpy as np

_ENTER = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@cache
def namespace():
    """The words before a command that isolate it, or None."""
    for flags in (["--net"], ["--map-root-user", "--net"]) if find_spec("pylsl") else ():
        try:
            if not subprocess.run(["unshare", *flags, *_ENTER, "true"], capture_output=True).returncode:
                return ["unshare", *flags, *_ENTER]
        except FileNotFoundError:
            break
    return None


class Remote:
    def __init__(self):
        command = [*namespace(), sys.executable, "-m", __name__]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __call__(self, method, *arguments):
        print(json.dumps([method, *arguments]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


class Lab:
    def __init__(self):
        assert [name for _, name in socket.if_nameindex() if _is_up(name)] == ["lo"]
        import pylsl

        self._lsl, self._outlets, self.bridge = pylsl, {}, None
        self._began = pylsl.local_clock()

    def open(self, source, name, labels, rate):
        """Without a rate, a stream of markers."""
        kind, form = ("EEG", "float32") if rate else ("Markers", "string")
        info = self._lsl.StreamInfo(name, kind, len(labels), rate, form, source)
        info.set_channel_labels(labels)
        info.set_channel_units("microvolts")
        self._outlets[source] = self._lsl.StreamOutlet(info)

    def shut(self, source):
        del self._outlets[source]

    def is_heard(self, source):
        return self._outlets[source].have_consumers()

    def began(self):
        return self._began + time.time() - self._lsl.local_clock()

    def push(self, source, path, start, stop, rate, paced=False):
        rows, began = np.load(path), time.monotonic()
        for first in range(start, stop, 10):
            last = min(first + 10, stop)
            if paced:
                time.sleep(max(began + (last - start) / rate - time.monotonic(), 0))
            self._outlets[source].push_chunk(rows[first:last], self._began + (last - 1) / rate)

    def mark(self, source, text, seconds):
        self._outlets[source].push_sample([text], self._began + seconds)

    def start(self, log, *flags):
        with open(log, "wb") as output:
            self.bridge = subprocess.Popen(
                _bridge(*flags), stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        return self.bridge.pid

    def list(self):
        return subprocess.run(_bridge("--list"), capture_output=True, text=True).stdout


def _bridge(*flags):
    return [sys.executable, "-m", "fracmon", "bridge", "lsl", *flags]


def _is_up(interface):
    """Some kernels put idle tunnel devices in every namespace."""
    return bool(subprocess.check_output(["ip", "link", "show", "up", "dev", interface]))


if __name__ == "__main__":
    lab = Lab()
    try:
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            print(json.dumps(getattr(lab, method)(*arguments)), flush=True)
    finally:
        if lab.bridge:
            lab.bridge.terminate()
            lab.bridge.wait()

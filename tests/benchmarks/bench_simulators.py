"""How fast the senders make samples, and how well the player keeps time on a real socket."""

import threading
import time

import numpy as np
import zmq

from simulators.player import Player
from simulators.scenarios import build
from streams.files import ReadOptions
from streams.files.tables.live import LiveTable
from streams.wire import codec
from streams.wire.publisher import Publisher
from tests.benchmarks.measuring import best_seconds, show


def generation(name, seconds):
    cost = best_seconds(lambda: sum(1 for _ in build(name, duration=seconds).blocks()), repeats=2)
    show(f"Generating `{name}`", f"{seconds / cost:,.0f} times real time")


def bridging(rows=50_000):
    text = "time,ABP,ICP\n" + "".join(f"{n / 125:.3f},{80 + n % 40}.5,12.25\n" for n in range(rows))
    cost = best_seconds(lambda: list(LiveTable(ReadOptions(), lambda _: None).feed(text.encode(), 0.0)), 2)
    show("`send`, a time and two channels", f"{rows / cost:,.0f} rows a second")


def pacing_and_stopping(seconds=20, speed=10):
    scenario = build("hurst-step")
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"samples")
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        with Publisher(f"tcp://127.0.0.1:{port}") as publisher:
            player = Player(scenario, publisher, name="", speed=speed)
            thread = threading.Thread(target=player.run)
            thread.start()
            lags, played = [], 0.0
            while played < seconds:
                played = (codec.decode(socket.recv_multipart())[0].last_time - scenario.start) / speed
                lags.append(time.monotonic() - played)
            socket.close(0)
            time.sleep(0.5)  # so that the player is waiting for a monitor
            asked = time.monotonic()
            player.stop()
            thread.join()
            stopping = time.monotonic() - asked
    drift = np.median(lags[-40:]) - np.median(lags[:40])
    show(f"Drift over {seconds} s at {speed}x", f"{1000 * drift:.1f} ms", "under 10 ms", abs(drift) < 0.01)
    show("Stopping with no monitor", f"{1000 * stopping:.0f} ms", "under 500 ms", stopping < 0.5)


if __name__ == "__main__":
    generation("patient", 4 * 3600)
    generation("eeg-64", 120)
    bridging()
    pacing_and_stopping()

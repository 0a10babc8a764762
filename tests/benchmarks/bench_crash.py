"""Twenty times `kill -9` of a real monitor, at random moments, while it records 64 channels at 500 Hz."""

import random
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from streams.store import Recording
from tests.benchmarks.measuring import show
from tests.streams.store.crashing import Ward

KILLS = 20


def main():
    moments = random.Random(0)
    losses = []
    with tempfile.TemporaryDirectory() as name:
        ward = Ward(Path(name), channels=64)
        for _ in range(KILLS):
            ages = ward.live_and_kill(moments.uniform(1.1, 2.5))
            held = ward.check()
            losses.append(max((age for index, age in ages.items() if index not in held), default=0.0))
        with closing(sqlite3.connect(ward.path())) as db:
            sound = db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        with Recording(ward.path()) as recording:
            lives = len(recording.configurations())
    whole = sound and lives == KILLS
    show("Kills after which the recording opened and was continued", f"{lives} of {KILLS}", "all", whole)
    show("Oldest block missing after a kill", f"{max(losses):.2f} s", "1 s", max(losses) <= 1)


if __name__ == "__main__":
    main()

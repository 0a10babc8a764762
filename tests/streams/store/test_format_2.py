"""Every later version must read the two files in format_2/. Never remake them.

They were written by `write`. The first holds a day's end, packed, with overviews. The second was copied with
`VACUUM INTO` while it was being written, so its newest data are pending.
"""

import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from streams.api.series import SeriesInfo
from streams.messages import Alert, Artefact, Mark, Reading
from streams.store import Recorder, Recording, writer
from streams.wire.sequence import Placed
from tests.streams.store.making import block, exact, irregular

FOLDER = Path(__file__).with_name("format_2")
BED, START = "Żółć/2", 86_400.0 - 240  # with no date, a day ends at the same time in every zone
MARK = Mark(bed=BED, t=START + 42, text="Δα, noted", duration=3.0)
ARTEFACT = Artefact(bed=BED, series="C3", t=START + 7, duration=1.5, reason="flat", left_out=True)
INFO = SeriesInfo(
    bed=BED, series="C3", channel="C3", kind="eeg", unit="uV", rate=32.0, methods=[], baseline={"hurst": 0.8}
)
ALERT = Alert(
    id="1", event_id="1.1", phase="started", t=START + 9, bed=BED, category="signal", rule="high",
    priority="low", text="high", started=START + 9, stay="stay-1", patient="P-7",
)  # fmt: skip


def messages(second):
    """40 s: steps of a converter, single precision, 24 bits under hum, and a cuff. At 80 s they were lost."""
    n = np.arange(second * 32, (second + 40) * 32)
    steps = (n**3 * 7919 + n**2) % 1009 % 41
    channels = {
        "C3": np.where(n == 55, np.nan, (steps + 0.5) * 0.195),
        "C4": (steps / 10).astype(np.float32).astype(float),
        "O1": (steps + 3 * n + n % 5 * 9000) * 0.0223,
    }
    fields = {"bed": BED, "kind": "eeg", "unit": "uV", "rate": 32.0}
    for first in range(0, len(n) * (second != 80), 320):
        index = int(n[first])
        some = {name: values[first : first + 320] for name, values in channels.items()}
        blocks = [
            block(index, channel=name, values=values, t=START + index / 32, **fields)
            for name, values in some.items()
        ]
        yield [Placed(each, index, 1280 * (index == 120 * 32)) for each in blocks]
    yield [Placed(irregular([START + second + 35], [110 + second], second // 40, bed=BED), second // 40)]


def readings(second):
    fields = {"bed": BED, "series": "C3", "method": "mfdfa", "window": 30.0, "scales": (16, 600)}
    return [
        Reading(
            t=START + n / 4,
            state="ok" if n % 50 else "degraded",
            reason=None if n % 50 else "flat",
            indices={"hurst": 0.5 + n % 97 / 301, "width": None},
            errors={"hurst": 0.02},
            quality={"coverage": 1.0},
            **fields,
        )
        for n in range(4 * second, 4 * second + 160)
    ]


def add_seconds(log, second):
    for placed in messages(second):
        log.add_blocks(placed)
    log.add_readings(readings(second))


def write(folder, copy_to):
    with pytest.MonkeyPatch.context() as patch, Recorder(folder, "default_rules = false") as recorder:
        patch.setattr(writer, "PACK_SECONDS", 0.0)
        log = recorder.begin_stay(BED, "P-7", stay="stay-1", kept={"state": "{}"}, by="ann")
        log.describe(START, [INFO])
        log.add_mark(draft := structs.replace(MARK, text="draft"))
        log.change_mark(draft, MARK, by="bo")
        log.add_alert(ALERT)
        log.add_artefacts([ARTEFACT])
        for second in range(0, 320, 40):
            if second == 280:
                patch.undo()
            add_seconds(log, second)
            recorder.flush(), recorder.flush()
        for path in recorder.folder.glob("*.fracmon"):
            with closing(sqlite3.connect(path)) as db:
                db.execute("VACUUM INTO ?", [str(copy_to / path.name)])


def assert_holds(recording, seconds):
    sent = [placed.block for second in range(0, seconds, 40) for some in messages(second) for placed in some]
    for name in ("C3", "C4", "O1", "NBP"):
        assert [exact(b) for b in recording.blocks(name)] == [exact(b) for b in sent if b.channel == name]


def test_everything_in_them_is_read():
    with Recording(min(FOLDER.glob("*.fracmon"))) as recording:
        recording.check()
        assert (recording.bed, recording.stay, recording.patient) == (BED, "stay-1", "P-7")
        assert (len(recording.paths), recording.notes, recording.finished) == (2, [], None)
        assert_holds(recording, 320)
        assert list(recording.readings()) == [
            each for second in range(0, 320, 40) for each in readings(second)
        ]
        assert recording.gaps() == [(name, START + 120, 1280) for name in ("C3", "C4", "O1")]
        assert (recording.marks(), recording.alerts(), recording.artefacts()) == ([MARK], [ALERT], [ARTEFACT])
        assert (recording.series(), recording.kept()) == ([INFO], {"state": "{}"})
        assert {(c.kind, c.by) for c in recording.changes()} == {("stay begun", "ann"), ("mark edited", "bo")}
        assert [each.text for each in recording.configurations()] == ["default_rules = false"]
        trend = recording.overview("C3", "mfdfa", None, None, 10)
        assert trend.states.sum() == 1280 and trend.high["hurst"].max() == pytest.approx(0.5 + 96 / 301)


def test_they_are_continued(tmp_path):
    with Recorder(shutil.copytree(FOLDER, tmp_path / "data"), "") as recorder:
        add_seconds(log := recorder.open(BED), 320)
    with Recording(log.path) as recording:
        assert_holds(recording, 360)


def test_the_manual_s_reader_works(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "recording-format.md").read_text(
        encoding="utf-8"
    )
    path = shutil.copy(min(FOLDER.glob("*.fracmon")), tmp_path)
    for channel in ("C3", "C4", "O1"):
        monkeypatch.setattr(sys, "argv", ["", path, channel])
        names = {}
        exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
        names["db"].close()
        with Recording(path) as recording:
            np.testing.assert_array_equal(
                names["values"], np.concatenate([b.values for b in recording.blocks(channel)])
            )

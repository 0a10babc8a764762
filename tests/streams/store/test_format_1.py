"""format_1.fracmon was written by `fracmon run` 0.1.0, and every later version must read it. Never remake it.

Its signals are those of `sent`. The monitor was stopped after 300 s, started again, and killed at 400 s, so
the file has both packed and pending data; its log was then folded in with `VACUUM INTO`.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from streams.errors import InputError
from streams.files import read
from streams.messages import Block, Mark
from streams.store import Recorder, Recording, change_mark
from tests.streams.store.making import T0, add, exact

FILE = Path(__file__).with_name("format_1.fracmon")
BED = "Żółć/1"


def sent(start, stop):
    """Blocks of 10 s in three channels; one block of ABP_DIA is lost, and one sample of ICP is missing."""
    for second in range(start, stop, 10):
        count = np.arange(second, second + 10)
        steps = (count**3 * 7919 + count**2) % 1009 % 23
        fields = {"bed": BED, "t": T0 + second, "unit": "mmHg", "run": "a", "source": "simulated"}
        regular = {"kind": "signal", "rate": 1.0, "index": second, **fields}
        if second != 100:
            yield Block(channel="ABP_DIA", values=60.0 + steps, resolution=1.0, **regular)
        yield Block(channel="ICP", values=np.where(count == 55, np.nan, steps / 10), **regular)
        times = np.array([T0 + second])
        yield Block(
            channel="NBP", kind="cuff", index=second // 10, times=times, values=110.0 + steps[:1], **fields
        )


def assert_holds(recording, blocks):
    for channel in ("ABP_DIA", "ICP", "NBP"):
        assert [exact(b) for b in recording.blocks(channel)] == [
            exact(b) for b in blocks if b.channel == channel
        ]


def test_everything_in_it_is_read():
    with Recording(FILE) as recording:
        assert (recording.bed, recording.start, recording.end, recording.finished) == (
            BED,
            T0,
            T0 + 399,
            None,
        )
        assert_holds(recording, list(sent(0, 400)))
        assert recording.gaps() == [("ABP_DIA", T0 + 110, 10)]
        assert [(mark.t, mark.text) for mark in recording.marks()] == [(T0 + 42, "Δα, noted")]
        assert [change.kind for change in recording.changes()] == ["baseline"]
        assert [(c.software, "cuff-high" in c.text) for c in recording.configurations()] == [
            ("fracmon 0.1.0", True)
        ] * 2
        assert ("cuff-high", "started", "NBP") in [(a.rule, a.phase, a.series) for a in recording.alerts()]
        hurst = list(recording.readings("ICP", "mfdfa"))
        assert hurst[0].t < T0 + 300 < hurst[-1].t and 0.3 < hurst[-1].indices["hurst"] < 0.7
        cuff = np.concatenate([b.values for b in sent(0, 400) if b.channel == "NBP"])
        means = [reading.indices["mean"] for reading in recording.readings("NBP")]
        np.testing.assert_allclose(means, cuff.cumsum() / np.arange(1, 41))
    assert read(FILE).names == ["ABP_DIA", "ICP", "NBP"]


def test_it_is_continued_in_a_new_file_and_left_as_it_is(tmp_path):
    path = Path(shutil.copy(FILE, tmp_path / "zoc-1_821b13efa492_001_20251220-031000.fracmon"))
    with Recorder(tmp_path, "") as recorder:
        add(log := recorder.open(BED), *sent(400, 420))
        assert recorder.flush() and recorder.status().replaced is None
    assert path.read_bytes() == FILE.read_bytes()
    for each in (path, log.path):
        with Recording(each) as recording:
            assert_holds(recording, list(sent(0, 420)))
            assert (recording.stay, recording.paths, recording.notes) == (log.stay, [path, log.path], [])


def test_it_can_be_reviewed():
    with Recording(FILE) as recording:
        hurst = [r.indices["hurst"] for r in recording.readings("ICP", "mfdfa") if r.indices["hurst"]]
        for points in (4, 1000):
            found = recording.overview("ICP", "mfdfa", None, None, points)
            assert np.nanmax([found.high["hurst"], found.doubtful_high["hurst"]]) == max(hurst)
            assert recording.sample_overview("ICP", None, None, points).states.sum(axis=0).tolist() == [
                0,
                399,
                0,
                1,
            ]
        assert recording.pauses() == [("ABP_DIA", T0 + 99, T0 + 110)]
        assert recording.last_reading("NBP", "dimensions", T0 + 125).t == T0 + 120
    with pytest.raises(InputError, match="format 1"):
        change_mark(FILE, None, Mark(bed=BED, t=T0, text="x"))

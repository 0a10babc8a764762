from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.bridges.lsl.numbering import Numbering
from tests.running import until
from tests.streams.bridges import lsl_lab
from tests.streams.bridges.trials import Bench

RATE = 100


def placed(stamps, size):
    """Each sample's index and time, when they come in chunks at the time of their last stamp."""
    numbering, found = Numbering(RATE), []
    for first in range(0, len(stamps) + 2 * size, size):
        chunk = stamps[first : first + size]
        found += numbering.place(chunk, chunk[:, np.newaxis], chunk[-1] if len(chunk) else 1e6 * first)
    counts = [np.arange(len(one.values)) for one in found]
    return (
        np.concatenate([one.number + count for one, count in zip(found, counts, strict=True)]),
        np.concatenate([one.t + count / RATE for one, count in zip(found, counts, strict=True)]),
    )


@given(st.sets(st.integers(400, 998), max_size=30), st.integers(1, 150))
def test_exact_stamps_show_every_lost_sample_however_they_are_cut(lost, size):
    numbers = np.setdiff1d(np.arange(1000), list(lost))
    np.testing.assert_equal(placed(50 + numbers / RATE, size)[0], numbers)


def test_jitter_and_a_stall_are_no_gap_but_a_lasting_step_is():
    numbers = np.r_[0:2000, 2100:3000]
    sent = numbers.reshape(-1, 10)[:, -1] / RATE + np.random.default_rng(0).exponential(0.01, 290)
    sent[100:110] = sent[110]  # a second's chunks at once
    indices, _ = placed(50 + (sent[:, np.newaxis] - np.arange(9, -1, -1) / RATE).ravel(), 10)
    (step,) = np.flatnonzero(np.diff(indices) != 1)
    assert (step, indices[-1]) == (1999, pytest.approx(2999, abs=1))


def test_times_follow_a_clock_that_drifts_from_the_stated_rate():
    stamps = 50 + np.arange(100_000) / (RATE * 1.002)
    indices, times = placed(stamps, 50)
    assert (indices[-1], np.abs(times - stamps).max() < 0.12) == (99_999, True)


def test_streams_are_listed_marked_found_again_and_never_taken_for_a_namesake():
    if not lsl_lab.namespace():
        pytest.skip("needs pylsl, and a network namespace to keep its multicast in")
    with Bench() as bench, closing(lsl_lab.Remote()) as lab:
        monitor, rows = bench.start_monitor(), str(bench.folder / "rows.npy")
        np.save(rows, np.ones((5000, 2), np.float32))
        lab("open", "a", "amp", ["C3", "TRIGGER"], 250)
        lab("open", "m", "events", ["marker"], 0)
        lab("open", "f", "fast", ["C3"], 5000)
        lab("start", str(bench.log), "--to", bench.endpoint)
        assert "amp: 2 channels of EEG at 250 Hz" in lab("list")
        until(lambda: lab("is_heard", "a") and lab("is_heard", "m"))
        lab("push", "a", rows, 0, 500, 250)
        lab("mark", "m", "eyes closed", 1.0)
        (mark,) = until(lambda: monitor.bed("amp") and monitor.get("marks", bed="amp")["marks"])
        assert (mark["text"], mark["t"]) == ("eyes closed", pytest.approx(lab("began") + 1, abs=0.1, rel=0))
        channels = until(lambda: monitor.channels("amp"))
        assert [(c["kind"], c["unit"]) for c in channels.values()] == [("eeg", "µV"), ("signal", "µV")]

        lab("shut", "a")
        lab("open", "a", "amp", ["C3", "TRIGGER"], 250)
        lab("open", "b", "amp", ["C3", "TRIGGER"], 250)
        until(lambda: lab("is_heard", "a"))
        for start in range(1000, 5000, 50):
            lab("push", "a", rows, start, start + 50, 250, True)
            if "another stream has its name" in bench.log.read_text():
                break
        until(lambda: monitor.channels("amp")["C3"]["received"] == start - 450)
        assert (monitor.channels("amp")["C3"]["lost"], lab("is_heard", "b")) == (500, False)
        said = bench.log.read_text()
        assert ("another stream has its name" in said, "its rate is 5000 Hz" in said) == (True, True)

"""Rates and gaps, recovered from time stamps as loggers really write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streams.files import MissingOption, open_file
from streams.files.tables import text
from tests.streams.files.making import lines, noted, pressure, read_text


def stamped(folder, times, decimals=6, label="ABP", **options):
    values = np.arange(1.0, len(times) + 1)
    return read_text(folder, lines(f"time (s),{label}", np.round(times, decimals), values), **options)


@pytest.mark.parametrize(
    ("rate", "decimals"),
    [(125, 3), (125, 2), (128, 3), (128, 2), (80, 2), (160, 3), (256, 3), (360, 3), (400, 3), (250, 2),
     (700, 3), (2048, 4), (2048, 3), (124.945, 6), (1 / 1.024, 3), (1 / 60, 0), (3, 2), (0.5, 0)],
)  # fmt: skip
def test_rounded_stamps_give_the_true_rate_and_no_gap(tmp_path, rate, decimals):
    channel = stamped(tmp_path, np.arange(4000) / rate, decimals)[0]
    assert channel.rate == pytest.approx(rate, rel=1e-12)
    assert_array_equal(channel.values, np.arange(1, 4001))


@pytest.mark.parametrize("rate", [1, 125])
@pytest.mark.parametrize("jitter", [0, 0.01, 0.1, 0.3])
@pytest.mark.parametrize("lost", [0, 3, 200])
def test_jitter_is_no_gap_but_a_loss_is(tmp_path, rate, jitter, lost):
    places = np.arange(3000) + lost * (np.arange(3000) >= 1700)
    noise = np.random.default_rng(1).uniform(-jitter, jitter, 3000)
    channel = stamped(tmp_path, 1.7e9 + (places + noise) / rate)[0]
    assert channel.rate == rate
    assert_array_equal(np.flatnonzero(~np.isnan(channel.values)), places)


@pytest.mark.parametrize("seed", range(3))
def test_normal_jitter_that_even_swaps_stamps(tmp_path, seed):
    noise = np.random.default_rng(seed).normal(0, 0.003, 5000)
    channel = stamped(tmp_path, 10 + np.arange(5000) / 125 + noise)[0]
    assert (channel.rate, len(channel.values)) == (125, 5000)


@pytest.mark.parametrize("bunch", [8, 32, 125])
def test_rows_that_share_a_stamp_are_spread(tmp_path, bunch):
    places = np.arange(40, 6000)
    places[places >= 4000] += 1000
    contents = stamped(tmp_path, places // bunch * bunch / 125)
    assert contents[0].rate == 125
    assert np.isnan(contents[0].values).sum() == pytest.approx(1000, abs=2)
    assert noted(contents, "share each time stamp")


def test_late_repeated_and_stray_stamps(tmp_path):
    times = np.arange(2000) / 125
    times[300:303] = times[303]
    times[700], times[900] = 0, 5000
    contents = stamped(tmp_path, np.insert(times, 1500, times[1500]))
    assert contents[0].rate == 125
    assert_array_equal(contents[0].values, np.delete(np.arange(1, 2002), 1501))
    assert noted(contents, "repeat the time")


def test_many_single_losses_keep_their_places(tmp_path):
    places = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.15)
    channel = stamped(tmp_path, places / 100, 2)[0]
    assert channel.rate == 100
    assert_array_equal(np.flatnonzero(~np.isnan(channel.values)), places - places[0])


def test_bursts_of_scheduled_sampling_are_not_spread(tmp_path):
    times = (np.arange(5)[:, None] * 300 + np.arange(1000) / 500).ravel()
    channel = stamped(tmp_path, times)[0]
    assert channel.rate == 500
    assert_allclose(channel.times[~np.isnan(channel.values)], times, atol=1e-9)


def test_a_long_gap_starts_a_new_run(tmp_path):
    stamped(tmp_path, np.arange(200) / 125 + 1e6 * (np.arange(200) >= 100))
    with open_file(tmp_path / "table.csv") as file:
        first, second = file.blocks()
    assert (first.run != second.run, second.index, len(second.values)) == (True, 0, 100)
    assert second.t == pytest.approx(1e6 + 0.8)


def test_a_clock_set_back_loses_no_sample(tmp_path):
    contents = stamped(tmp_path, 100 + np.arange(2000) / 125 - 60 * (np.arange(2000) >= 900))
    assert (contents[0].rate, len(contents[0].values)) == (125, 2000)
    assert noted(contents, "goes back once")


def test_newest_first_is_turned_round(tmp_path):
    assert_array_equal(stamped(tmp_path, np.arange(50.0)[::-1], label="HR")[0].values, np.arange(50, 0, -1))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.random.default_rng(0).permutation(500) / 125, "goes back"),
        (np.zeros(500), "do not advance"),
        (np.append(np.arange(30_000) / 125, 240 + np.arange(2000) / 250), "changes"),
        (np.append(np.arange(3000) / 250, 12 + np.arange(2000) / 125), "changes"),
    ],
)
def test_times_that_make_no_sense_ask_for_the_rate(tmp_path, times, cause):
    with pytest.raises(MissingOption, match=f"{cause}.*--rate"):
        stamped(tmp_path, times)
    contents = stamped(tmp_path, times, rate=125)
    assert (contents[0].rate, len(contents[0].values)) == (125, len(times))
    assert noted(contents, "disregarded")


@pytest.mark.parametrize(
    ("mean", "spread"), [(0.8, 0.04), (0.75, 0.005), (1.0, 0.03), (0.17, 0.004), (0.1, 0.005)]
)
def test_beats_keep_their_own_times(tmp_path, mean, spread):
    noise = np.convolve(np.random.default_rng(0).normal(0, 1, 1008), np.ones(9) / 3, "valid")
    times = np.cumsum(mean + spread * noise).round(4)
    channel = stamped(tmp_path, times, label="SBP")[0]
    assert (channel.kind, channel.rate) == ("beats", None)
    assert_array_equal(channel.times, times)


def test_channels_at_their_own_rates_in_one_table(tmp_path):
    rows = np.arange(5000)
    abp = np.where((rows >= 10) & (rows % 1000 < 990), pressure(5000).astype(str), "")
    heart = np.where(rows % 125 == 0, "70", "")
    cuff = np.where(np.isin(rows, [100, 4900]), "120", "")
    contents = read_text(tmp_path, lines("time,ABP,HR,NIBP_SYS", rows / 125, abp, heart, cuff))
    assert [(c.kind, c.rate, len(c.values)) for c in contents] == [
        ("abp", 125, 5000),
        ("numeric", 1, 40),
        ("cuff", None, 2),
    ]


@settings(max_examples=10)
@given(chunk=st.integers(400, 4000), seed=st.integers(0, 100), jitter=st.sampled_from([0, 0.1]))
def test_where_the_text_is_cut_changes_nothing(tmp_path, monkeypatch, chunk, seed, jitter):
    random = np.random.default_rng(seed)
    places = np.cumsum(np.where(random.random(3000) < 0.003, random.integers(2, 50, 3000), 1))
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", chunk * 10)
    channel = stamped(tmp_path, (places + random.uniform(-jitter, jitter, 3000)) / 125)[0]
    assert channel.rate == 125
    assert_array_equal(np.flatnonzero(~np.isnan(channel.values)), places - places[0])

"""A short seeded run of fuzzing.py, and files made to swell."""

import numpy as np

from tests.streams.files.fuzzing import try_seed
from tests.streams.files.making import lines, read_text


def test_damaged_files_are_read_consistently_or_refused(tmp_path):
    were_read = [try_seed(seed, tmp_path) for seed in range(200)]
    assert 40 < sum(were_read) < 160


def test_a_file_of_little_else_than_gaps_does_not_swell(tmp_path):
    places = np.cumsum(np.where(np.arange(2000) % 4, 1, 60_000))
    (channel,) = read_text(tmp_path, lines("time (s),a", places / 125, [1] * 2000))
    assert len(channel.values) < 1_100_000
    np.testing.assert_allclose(channel.times[channel.values == 1], places / 125)

"""Short forms of validate_bridges.py."""

import pytest

from tests.streams.bridges import lsl_lab
from tests.streams.bridges.trials import Bench, FileSource, Hl7Source, LslSource, across_a_kill, eeg


def check(outcome):
    assert outcome.samples_equal
    assert outcome.expected > 100
    assert (outcome.missing, outcome.extra) == (0, 0)
    assert outcome.difference < 1e-9


def test_a_real_lsl_outlet_gives_the_readings_of_analyze():
    if not lsl_lab.namespace():
        pytest.skip("needs pylsl, and a network namespace to keep its multicast in")
    with Bench() as bench:
        check(across_a_kill(bench, LslSource(bench, eeg(3, 40))))


def test_an_hl7_feed_by_another_library_gives_the_readings_of_analyze(data):
    pytest.importorskip("hl7apy")
    with Bench() as bench:
        check(across_a_kill(bench, Hl7Source(bench, data / "abp" / "surgery_abp.csv", 125 * 70)))


def test_a_growing_file_gives_the_readings_of_analyze():
    with Bench() as bench:
        check(across_a_kill(bench, FileSource(bench, eeg(3, 40))))

from itertools import product

import numpy as np
import pytest
from scipy import stats

from monitor.review.groups.correction import Trial, step_down
from monitor.review.groups.results import Cell, Measure
from monitor.review.groups.statistics import difference, run_tests, summarise


def values_of(table, paired):
    """`table` is cells by subjects by measures."""
    return {
        Cell(condition=f"c{c}") if paired else Cell(group=f"g{c}"): {
            f"s{s}" if paired else f"s{c}.{s}": {
                Measure("x", f"m{m}"): v for m, v in enumerate(own) if v == v
            }
            for s, own in enumerate(cell)
        }
        for c, cell in enumerate(table)
    }


@pytest.mark.parametrize(
    ("cells", "paired", "name", "peer"),
    [
        (2, True, "wilcoxon", stats.wilcoxon),
        (2, False, "mann-whitney", stats.mannwhitneyu),
        (3, True, "friedman", stats.friedmanchisquare),
        (4, False, "kruskal-wallis", stats.kruskal),
    ],
)
def test_each_design_gets_its_test_and_finds_a_planted_difference_alone(cells, paired, name, peer):
    table = np.random.default_rng(0).normal(size=(cells, 9, 6))
    table[-1, :, 0] += 6
    table[0, 0, 1] = np.nan
    tests = run_tests(values_of(table, paired))
    overall = {test.measure.name: test for test in tests if len(test.contrast.cells) == cells}
    assert (overall["m2"].test, overall["m2"].p) == (name, pytest.approx(peer(*table[:, :, 2]).pvalue))
    assert overall["m1"].n == (8 if paired else 9 * cells - 1)
    assert all(test.p <= test.p_adjusted <= 1 for test in tests)
    found = [test for test in tests if test.significant]
    assert {test.measure.name for test in found} == {"m0"}
    pairs = [test for test in found if len(test.contrast.cells) == 2]
    assert [test.effect for test in pairs] == [1.0] * (cells - 1)


def test_six_pairs_can_show_a_clear_difference_among_forty_measures():
    table = np.random.default_rng(2).normal(size=(2, 6, 40))
    table[1, :, 0] += 10
    first, *others = run_tests(values_of(table, paired=True))
    assert (first.p, first.p_adjusted) == (2 / 64, 2 / 64)
    assert not any(test.significant for test in others)


def test_an_outlier_does_not_hide_what_the_ranks_show():
    table = np.random.default_rng(3).normal(size=(2, 15, 20))
    table[1, :, 0] += 3
    table[1, 0, 0] = 1e4
    assert run_tests(values_of(table, paired=True))[0].p_adjusted < 0.01


def test_the_correction_is_that_of_a_direct_count():
    changes = np.random.default_rng(4).normal(0.6, size=(7, 5))

    def standing(d):
        forms = d, np.sign(d) * (stats.rankdata(np.abs(d), axis=0) - 0.5)
        shares = np.sort([form.mean(axis=0) ** 2 / (form**2).mean(axis=0) for form in forms], axis=0)
        return 0.05 * shares[0] + 0.95 * shares[1]

    flipped = np.array([standing(changes * np.array(signs)[:, None]) for signs in product((1, -1), repeat=7)])
    expected, least = np.empty(5), 0
    for m in np.argsort(-flipped[0]):
        rivals = flipped[:, flipped[0] <= flipped[0, m]].max(axis=1)
        expected[m] = least = max(least, np.mean(rivals >= flipped[0, m] - 1e-9))
    trial = Trial(np.stack([np.zeros_like(changes), changes], axis=1), True, np.ones(5))
    np.testing.assert_allclose(step_down([trial], 0), expected)


def test_copies_of_a_measure_cost_nothing():
    table = np.random.default_rng(5).normal(size=(2, 6, 1)) + np.array([0, 1.5])[:, None, None]
    alone, copied = (run_tests(values_of(table.repeat(count, axis=2), False)) for count in (1, 30))
    assert {test.p_adjusted for test in copied} == {alone[0].p_adjusted}


@pytest.mark.parametrize("paired", [True, False])
def test_noise_is_found_once_in_twenty(paired):
    random = np.random.default_rng(6)
    found = 0
    for _ in range(300):
        table = random.standard_t(3, size=(8 if paired else 10, 2, 12))
        if not paired:
            table[:5, 0] = table[5:, 1] = np.nan
        found += step_down([Trial(table, paired, np.ones(12))], 0).min() < 0.05
    assert 6 <= found <= 24


def test_what_does_not_vary_or_has_one_subject_is_not_tested():
    table = np.ones((2, 6, 2))
    table[1, :, 1] = [2, *[np.nan] * 5]
    assert run_tests(values_of(table, True)) == run_tests(values_of(table, False)) == []


def test_intervals_are_scipys():
    a, b = np.random.default_rng(7).normal(size=(2, 8)) * [[1], [3]]
    assert summarise(a)[3:5] == pytest.approx(stats.ttest_1samp(a, 0).confidence_interval())
    assert difference(a, b, True)[1:] == pytest.approx(stats.ttest_rel(b, a).confidence_interval())
    assert difference(a, b, False)[1:] == pytest.approx(
        stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    )

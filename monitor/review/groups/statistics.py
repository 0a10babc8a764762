"""From one value a subject and cell to rank tests, their effect sizes and their corrected p-values."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import stdtrit

from monitor.review.groups.correction import Trial, step_down
from monitor.review.groups.results import Cell, Contrast, Measure, RankTest, Values
from streams.messages import Floats

_FEWEST_SUBJECTS = 2


class Summary(NamedTuple):
    n: int
    mean: float
    se: float
    low: float  # of the mean's 95% confidence interval
    high: float
    median: float


def summarise(values: Sequence[float] | Floats) -> Summary:
    x = np.asarray(values, dtype=float)
    x = x[np.isfinite(x)]
    if len(x) < 2:
        only = float(x[0]) if len(x) else math.nan
        return Summary(len(x), only, math.nan, math.nan, math.nan, only)
    mean, se = float(x.mean()), float(x.std(ddof=1)) / math.sqrt(len(x))
    reach = se * float(stdtrit(len(x) - 1, 0.975))
    return Summary(len(x), mean, se, mean - reach, mean + reach, float(np.median(x)))


def difference(a: Floats, b: Floats, paired: bool) -> tuple[float, float, float]:
    """The mean of b less that of a, and its 95% confidence interval (Welch's, for groups)."""
    if paired:
        change = summarise(b - a)
        return change.mean, change.low, change.high
    one, other = summarise(a), summarise(b)
    mean, se = other.mean - one.mean, math.hypot(one.se, other.se)
    if not se:
        return mean, mean, mean
    freedom = 1 / sum((side.se / se) ** 4 / (side.n - 1) for side in (one, other))
    reach = se * float(stdtrit(freedom, 0.975))
    return mean, mean - reach, mean + reach


def find_contrasts(values: Values) -> Iterator[Contrast]:
    """Each factor's levels at every setting of the others. They are paired if a subject is in two."""
    for factor in reversed(Cell._fields):
        alike: defaultdict[Cell, list[Cell]] = defaultdict(list)
        for cell in values:
            if getattr(cell, factor):
                alike[cell._replace(**{factor: ""})].append(cell)
        yield from (_contrast(values, cells) for cells in alike.values() if len(cells) > 1)


def _contrast(values: Values, cells: Sequence[Cell]) -> Contrast:
    subjects = [subject for cell in cells for subject in values[cell]]
    return Contrast(tuple(cells), paired=len(set(subjects)) < len(subjects))


def table_of(values: Values, contrast: Contrast, measures: Sequence[Measure]) -> Floats:
    """Subjects by cells by measures. Where the cells are paired, a subject who lacks one is NaN in all."""
    subjects = sorted({subject for cell in contrast.cells for subject in values[cell]})
    table = np.full((len(subjects), len(contrast.cells), len(measures)), np.nan)
    for row, subject in enumerate(subjects):
        for column, cell in enumerate(contrast.cells):
            own = values[cell].get(subject, {})
            table[row, column] = [own.get(measure, np.nan) for measure in measures]
    return np.where(np.isnan(table).any(axis=1, keepdims=True), np.nan, table) if contrast.paired else table


def run_tests(values: Values, seed: int = 0) -> list[RankTest]:
    """Every measure in every contrast, corrected together.

    Three or more cells are first tested as one. Their pairs follow, and count only where that test does.
    """
    measures = list(dict.fromkeys(m for cell in values.values() for own in cell.values() for m in own))
    # The points of a curve share the weight of one index, so that curves do not drown the indices.
    points = Counter((measure.series, measure.name) for measure in measures if measure.scale is not None)

    def trial(contrast: Contrast, tests: Sequence[RankTest]) -> Trial:
        tested = [test.measure for test in tests]
        weights = [1.0 if m.scale is None else 1 / points[m.series, m.name] for m in tested]
        return Trial(table_of(values, contrast, tested), contrast.paired, np.array(weights))

    def correct(family: Sequence[list[RankTest]], factor: float = 1) -> None:
        family = [tests for tests in family if tests]
        adjusted = step_down([trial(tests[0].contrast, tests) for tests in family], seed)
        for test, p in zip((test for tests in family for test in tests), adjusted.tolist(), strict=True):
            test.p_adjusted = min(1.0, max(test.p, factor * p))

    first: list[list[RankTest]] = []
    following: list[tuple[list[RankTest], dict[Measure, RankTest]]] = []
    for contrast in find_contrasts(values):
        first.append(_tests(values, contrast, measures))
        overall = {test.measure: test for test in first[-1]}
        for cells in combinations(contrast.cells, 2) if len(contrast.cells) > 2 else ():
            tests = _tests(values, _contrast(values, cells), measures)
            first.append([test for test in tests if test.measure not in overall])
            following.append(([test for test in tests if test.measure in overall], overall))
    correct(first)
    for tests, overall in following:
        if tests:
            # Shaffer: once k cells are known to differ, at most (k - 1)(k - 2)/2 of their pairs can be equal.
            correct([tests], math.comb(len(overall[tests[0].measure].contrast.cells) - 1, 2))
        for test in tests:
            test.p_adjusted = max(test.p_adjusted, overall[test.measure].p_adjusted)
    place = {measure: count for count, measure in enumerate(measures)}
    everything = [test for tests in (*first, *(tests for tests, _ in following)) for test in tests]
    return sorted(everything, key=lambda test: place[test.measure])


def _tests(values: Values, contrast: Contrast, measures: Sequence[Measure]) -> list[RankTest]:
    table = table_of(values, contrast, measures)
    tests = []
    for place, measure in enumerate(measures):
        samples = [column[np.isfinite(column)] for column in table[:, :, place].T]
        if min(map(len, samples)) < _FEWEST_SUBJECTS:
            continue
        if contrast.paired and np.ptp(samples, axis=0).any():
            test, effect, p = _wilcoxon(*samples) if len(samples) == 2 else _friedman(samples)
            tests.append(RankTest(measure, contrast, test, len(samples[0]), effect, p))
        elif not contrast.paired and np.ptp(np.concatenate(samples)):
            test, effect, p = _mann_whitney(*samples) if len(samples) == 2 else _kruskal_wallis(samples)
            tests.append(RankTest(measure, contrast, test, sum(map(len, samples)), effect, p))
    return tests


def _wilcoxon(a: Floats, b: Floats) -> tuple[str, float, float]:
    """The effect is the rank-biserial correlation: 1 where b is higher in every subject."""
    changes = (b - a)[b != a]
    ranks = stats.rankdata(np.abs(changes))
    return "wilcoxon", float(ranks @ np.sign(changes) / ranks.sum()), float(stats.wilcoxon(a, b).pvalue)


def _mann_whitney(a: Floats, b: Floats) -> tuple[str, float, float]:
    """The effect is the rank-biserial correlation: 1 where every b is above every a."""
    result = stats.mannwhitneyu(a, b)
    return "mann-whitney", float(1 - 2 * result.statistic / (len(a) * len(b))), float(result.pvalue)


def _friedman(samples: Sequence[Floats]) -> tuple[str, float, float]:
    """The effect is Kendall's W."""
    result = stats.friedmanchisquare(*samples)
    return "friedman", float(result.statistic / (len(samples[0]) * (len(samples) - 1))), float(result.pvalue)


def _kruskal_wallis(samples: Sequence[Floats]) -> tuple[str, float, float]:
    """The effect is epsilon squared."""
    result = stats.kruskal(*samples)
    return "kruskal-wallis", float(result.statistic / (sum(map(len, samples)) - 1)), float(result.pvalue)

"""The tests that hold, in words."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitor.review.groups.results import POWER, SIGNIFICANCE, Comparison, RankTest
from monitor.review.groups.statistics import summarise, table_of
from monitor.review.wording import number

TEST_NAMES = {
    "wilcoxon": "Wilcoxon",
    "mann-whitney": "Mann-Whitney",
    "friedman": "Friedman",
    "kruskal-wallis": "Kruskal-Wallis",
}
_LEADS = 3


def headline(comparison: Comparison) -> str:
    tests = comparison.tests
    held = sum(test.significant for test in tests)
    if not tests:
        return "No findings: nothing could be tested."
    if not held:
        return (
            f"No findings: none of the {len(tests):,} tests shows a difference after correction. "
            "That does not show that there is none."
        )
    return f"{held:,} of {len(tests):,} tests show{'s' * (held == 1)} a difference after correction."


def findings(comparison: Comparison) -> list[str]:
    """A sentence for each index or curve; the indices first, and the surest first."""
    held = [test for test in comparison.tests if test.significant]
    # The test of several cells at once needs no sentence where one of its pairs has one.
    explained = {
        (test.measure[:2], cell)
        for test in held
        if len(test.contrast.cells) == 2
        for cell in test.contrast.cells
    }
    alike = defaultdict(list)
    for test in held:
        cells = test.contrast.cells
        if len(cells) == 2 or not any((test.measure[:2], cell) in explained for cell in cells):
            alike[test.measure[:2], test.measure.scale is None, test.contrast, test.effect > 0].append(test)
    ranked = sorted(
        alike.values(),
        key=lambda tests: (tests[0].measure.scale is not None, min(t.p_adjusted for t in tests)),
    )
    return [_sentence(comparison, tests) for tests in ranked]


def leads(comparison: Comparison) -> list[str]:
    """The indices that came nearest, of those that would count without the correction."""
    near = [
        t for t in comparison.tests if t.measure.scale is None and t.p < SIGNIFICANCE and not t.significant
    ]
    return [
        _sentence(comparison, [test]) for test in sorted(near, key=lambda t: (t.p_adjusted, t.p))[:_LEADS]
    ]


def p_text(p: float) -> str:
    return f"{p:.2f}" if p >= 0.1 else f"{p:.3f}" if p >= 0.001 else f"{p:.1g}"


def _sentence(comparison: Comparison, tests: Sequence[RankTest]) -> str:
    test = min(tests, key=lambda one: one.p_adjusted)
    measure, cells = test.measure, test.contrast.cells
    table = table_of(comparison.values, test.contrast, [measure])[:, :, 0]
    means = [number(summarise(column).mean, "#.3g") for column in table.T]
    text = f"{measure.series}: {comparison.labels[measure.name]}"
    if len(cells) > 2:
        text += f" differs among {', '.join(f'“{cell.label}”' for cell in cells)}"
    else:
        text += (
            f" is {'higher' if test.effect > 0 else 'lower'} in “{cells[1].label}” than in “{cells[0].label}”"
        )
    if measure.scale is not None:
        text += f" at {_scales(comparison, tests)}"
    elif len(cells) > 2:
        text += f" (on average {', '.join(means)})"
    else:
        text += f" (on average {means[1]} against {means[0]})"
        if test.contrast.paired:
            agree = int(np.sum((table[:, 1] - table[:, 0]) * (test.effect or 1) > 0))
            text += f", in {agree} of {test.n} subjects"
    ps = f"p = {p_text(test.p)}, corrected {p_text(test.p_adjusted)}"
    count = "" if text.endswith("subjects") else f", n = {test.n},"
    return f"{text}; {TEST_NAMES[test.test]}{count} {'at best ' * (len(tests) > 1)}{ps}."


def _scales(comparison: Comparison, tests: Sequence[RankTest]) -> str:
    """The scales of these tests, with neighbours joined into ranges."""
    curve, contrast = tests[0].measure[:2], tests[0].contrast
    tested = sorted(
        t.measure.scale
        for t in comparison.tests
        if t.measure[:2] == curve and t.contrast == contrast and t.measure.scale
    )
    held = np.isin(tested, [test.measure.scale or 0.0 for test in tests])
    runs = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
    ranges = [
        " to ".join(dict.fromkeys(f"{tested[at]:.3g}" for at in (first, stop - 1))) for first, stop in runs
    ]
    return f"{', '.join(ranges)} {'Hz' if curve[1] == POWER else 's'}"

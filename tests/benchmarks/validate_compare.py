"""`fracmon compare` on simulated cohorts: it must show the papers' effects, and nothing else."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from monitor.review.groups.results import LOCAL_SLOPES, POWER, Cell
from monitor.review.groups.statistics import run_tests
from streams.noise import fgn
from tests.benchmarks.measuring import FIELD, show
from tests.monitor.review.groups.cohorts import compared, held, scenario_files, two_regimes, write_intervals

PERIODS = "file,subject,condition,from,to"
MOST_FALSE = 0.08
# Groups, subjects in each, conditions.
NULL_DESIGNS = [(1, 6, 2), (1, 9, 2), (2, 7, 1), (1, 6, 3), (3, 5, 1), (2, 6, 2)]
BEATS = 520


def effect(what, comparison, series, index, a, b, sign):
    tests = [test for test in held(comparison, series, index, a, b) if test.effect * sign > 0]
    figure = f"corrected p = {min(test.p_adjusted for test in tests):.1g}" if tests else "not found"
    show(what, figure, "found", bool(tests))


def nothing(what, tests):
    show(what, f"{len(tests)} findings", "none", not tests)


def effects(folder):
    # As in the paper, the transients are left out.
    stages = [
        ("rest", "", "Simulated: stress"),
        ("stress", "Simulated: stress + 20 s", "recovery"),
        ("recovery", "recovery + 20 s", ""),
    ]
    files = scenario_files(folder, "rat-stress", 8)
    rows = [[file, file, *stage] for file in files for stage in stages]
    rats = compared(folder, PERIODS, rows, {"species": "rodent"}, series=("ibi",))
    effect("8 rats: stress lowers h(0)", rats, "ABP.ibi", "wtmm_holder", "rest", "stress", -1)
    effect("8 rats: stress narrows D(h)", rats, "ABP.ibi", "wtmm_width", "rest", "stress", -1)
    nothing(
        "8 rats: recovery against rest",
        [t for t in rats.tests if t.significant and Cell("", "stress") not in t.contrast.cells],
    )

    events = [("still", "hand moves - 20 s", "hand moves"), ("moving", "hand moves", "at rest")]
    rows = [[file, file, *event] for file in scenario_files(folder, "hand-movement", 8) for event in events]
    eeg = compared(folder, PERIODS, rows, {"channels": ("C3",)})
    effect(
        "8 people, 8 movements: the alpha band narrows", eeg, "C3.alpha", "wtmm_width", "still", "moving", -1
    )

    stages = [("normal", "", "hypertension"), ("hypertension", "hypertension", "")]
    rows = [
        [file, file, *stage] for file in scenario_files(folder, "blood-flow", 10, 3600) for stage in stages
    ]
    flow = compared(folder, PERIODS, rows, {"species": "rodent"}, indices=("wtmm_width",))
    effect(
        "10 rats: the endothelial band widens",
        flow,
        "CBF.endothelial",
        "wtmm_width",
        "normal",
        "hypertension",
        1,
    )
    nothing(
        "10 rats: the other bands",
        [t for t in flow.tests if t.significant and t.measure.series != "CBF.endothelial"],
    )

    files = scenario_files(folder, "cuff-day", 12, 2 * 86_400, "csv")
    cuffs = compared(folder, "file,subject", [[file, file] for file in files])
    effect(
        "12 people, 2 days: cuff pressure is smoother by night",
        cuffs,
        "NBP_MAP",
        "katz_corrected",
        "daytime",
        "nighttime",
        -1,
    )

    rows = [
        [
            write_intervals(folder / f"{group}{seed}.csv", two_regimes(4000, short, [seed, count])),
            f"{group}{seed}",
            group,
        ]
        for count, (group, short) in enumerate((("a", 1.0), ("b", 1.25)))
        for seed in range(15)
    ]
    groups = compared(folder, "file,subject,group", rows)
    what = "15 against 15, unlike below 30 s only"
    effect(f"{what}: α(2, τ)", groups, "RR", "alpha_q2", "a", "b", 1)
    effect(f"{what}: the Welch spectrum", groups, "RR", POWER, "a", "b", -1)
    slopes = [test for name in LOCAL_SLOPES for test in held(groups, "RR", name)]
    nothing(f"{what}: α(q, τ) above 200 s", [test for test in slopes if test.measure.scale > 200])


def null_cohort(folder, number):
    """Fresh beat series for each; subjects differ from one another, and nothing else does."""
    groups, subjects, conditions = NULL_DESIGNS[number % len(NULL_DESIGNS)]
    random = np.random.default_rng(number)
    parts, rows = [], []
    for subject in range(groups * subjects):
        hurst, level, size = random.uniform(0.6, 0.95), random.normal(), random.lognormal(0, 0.2)
        for condition in range(conditions):
            rows.append([subject, f"g{subject // subjects}", f"c{condition}"])
            parts.append(level + size * fgn(BEATS, hurst, random))
    name = write_intervals(folder / "null.csv", *parts)
    edges = np.cumsum([0, *(np.sum(800 + 30 * part) / 1000 for part in parts)])
    rows = [[name, *row, f"{edges[at] + 2:.1f}", f"{edges[at + 1] - 2:.1f}"] for at, row in enumerate(rows)]
    return compared(folder, "file,subject,group,condition,from,to", rows).tests


def false_findings(what, cohorts):
    counts = np.array(
        [[any(t.significant for t in tests), any(t.p < 0.05 for t in tests), len(tests)] for tests in cohorts]
    )
    corrected, plain, tests = counts.mean(axis=0)
    figure = f"{corrected:.1%} ({plain:.0%} before correction; {tests:.0f} tests each)"
    show(f"{len(counts)} {what}: share with any finding", figure, "8% or less", corrected <= MOST_FALSE)


def icu_halves(count):
    """Real patients, dealt into two groups at random."""
    rows = [[path, path.name, "1 h", "2 h"] for path in sorted((FIELD / "icu").glob("*.csv.gz"))]
    only = {"channels": ("ABPDias",)}
    (patients,) = compared(FIELD, "file,subject,from,to", rows, only, series=("ABPDias",)).values.values()
    for seed in range(count):
        order = np.random.default_rng(seed).permutation(list(patients))
        yield run_tests(
            {Cell(f"g{half}"): {name: patients[name] for name in order[half::2]} for half in (0, 1)}
        )


def main(cohorts=200):
    with tempfile.TemporaryDirectory() as name:
        effects(Path(name))
        if not cohorts:
            return
        false_findings(
            "simulated cohorts with no effect", (null_cohort(Path(name), at) for at in range(cohorts))
        )
    if FIELD.is_dir():
        false_findings("random halves of 25 ICU patients", icu_halves(cohorts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

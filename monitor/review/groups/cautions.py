"""Warnings of whatever, apart from the subjects themselves, could make a difference or hide one."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from monitor.review.groups.results import SIGNIFICANCE, Cell, Contrast, Measured, Values
from monitor.review.groups.statistics import find_contrasts
from monitor.review.wording import some

_UNLIKE_LENGTHS = 1.25  # ratio of the cells' medians
_UNLIKE_MISSING = 0.15


def cautions(measured: Sequence[Measured], values: Values) -> list[str]:
    contrasts = list(find_contrasts(values))
    found = list(_about_subjects(contrasts, values))
    if not contrasts:
        found.append("Nothing is tested: the design needs two groups or two conditions that gave values.")
    by_series: defaultdict[str, defaultdict[Cell, list[Measured]]] = defaultdict(lambda: defaultdict(list))
    for one in measured:
        if one.values:
            by_series[one.series][one.cell].append(one)
    everyone = {(one.cell, one.row.subject) for one in measured if one.values}
    alike: defaultdict[str, list[str]] = defaultdict(list)
    lengths = []
    for series, cells in by_series.items():
        for text in _about_series(cells, everyone):
            alike[text].append(series)
        points = {cell: median(one.points for one in held) for cell, held in cells.items()}
        if max(points.values()) > _UNLIKE_LENGTHS * min(points.values()):
            lengths.append((series, _by_cell({cell: f"{count:,.0f}" for cell, count in points.items()})))
    if lengths:
        found.append(
            f"{some([series for series, _ in lengths])}: the lengths differ (median points of "
            f"{lengths[0][0]}: {lengths[0][1]}). The scales are shared, but a shorter series has a wider "
            "spectrum and noisier indices. Give the periods one length, or use --split."
        )
    return [*found, *(f"{some(series)}: {text}" for text, series in alike.items()), *_shared(measured)]


def _about_subjects(contrasts: Sequence[Contrast], values: Values) -> Iterator[str]:
    powerless = []
    for contrast in contrasts:
        name = " against ".join(cell.label for cell in contrast.cells)
        subjects = [set(values[cell]) for cell in contrast.cells]
        sizes = [len(each) for each in subjects]
        if contrast.paired:
            complete = set.intersection(*subjects)
            if partial := sorted(set.union(*subjects) - complete):
                yield f"{name}: {some(partial)} lack a condition, and are left out of the tests of it."
            sizes = [len(complete)]
            ways = math.factorial(len(subjects)) ** max(len(complete) - 1, 0)
        else:
            ways = math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))
            # The cells can stand as far apart in another order.
            ways //= max(2, math.prod(map(math.factorial, Counter(sizes).values())))
        if ways <= 1 / SIGNIFICANCE:
            powerless.append(f"{name} ({' and '.join(map(str, sizes))})")
    if powerless:
        yield (
            f"There are too few subjects for any difference to reach p < {SIGNIFICANCE}, which takes 6 pairs "
            f"or two groups of 4, in: {some(powerless)}."
        )


def _about_series(cells: dict[Cell, list[Measured]], everyone: set[tuple[Cell, str]]) -> Iterator[str]:
    for what, describe, why in (
        (
            "rates",
            lambda one: f"{one.rate:.3g} Hz" if one.rate else "irregular",
            "the same scales span other times",
        ),
        ("kinds of series", lambda one: one.kind, "each kind has its own filters and scales"),
        ("units", lambda one: one.unit or "none", "mean, SD and power cannot be compared"),
    ):
        seen = {cell: sorted({describe(one) for one in held}) for cell, held in cells.items()}
        if len({each for held in seen.values() for each in held}) > 1:
            yield f"the {what} differ ({_by_cell({c: ', '.join(s) for c, s in seen.items()})}), so {why}."
    missing = {cell: median(one.missing for one in held) for cell, held in cells.items()}
    if max(missing.values()) - min(missing.values()) > _UNLIKE_MISSING:
        yield f"the shares missing differ ({_by_cell({c: f'{share:.0%}' for c, share in missing.items()})})."
    present = {(cell, one.row.subject) for cell, held in cells.items() for one in held}
    if absent := sorted({subject for _, subject in everyone - present}):
        yield f"no values in some period of {some(absent)}, who are left out of those tests."
    yield from list(
        dict.fromkeys(one.scale_note for held in cells.values() for one in held if one.scale_note)
    )[:1]
    failed = [one for held in cells.values() for one in held if one.failed]
    if failed:
        methods = some(list(dict.fromkeys(method for one in failed for method in one.failed)))
        subjects = some(sorted({one.row.subject for one in failed}))
        yield f"{methods} could not be computed in some period of {subjects}; the table of periods says why."
    troubled = {cell: {one.row.subject for one in held if one.degraded} for cell, held in cells.items()}
    if any(troubled.values()):
        counts = _by_cell({cell: some(sorted(subjects)) for cell, subjects in troubled.items() if subjects})
        yield f"degraded values are included ({counts}); the table of periods gives the reasons."


def _by_cell(texts: dict[Cell, str]) -> str:
    return "; ".join(f"{cell.label}: {text}" for cell, text in texts.items())


def _shared(measured: Sequence[Measured]) -> Iterator[str]:
    """The same samples under two subjects' names would count one subject twice."""
    spans = defaultdict(set)
    for one in measured:
        spans[one.row.path.resolve(), one.origin].add((*one.span, one.row.subject))
    twins = set()
    for held in spans.values():
        end, owner = -math.inf, ""
        for first, until, subject in sorted(held):
            if first < end - 1e-3 and subject != owner:
                twins |= {owner, subject}
            end, owner = max((end, owner), (until, subject))
    if twins:
        yield (
            f"The subjects {some(sorted(twins))} share samples, so they are not independent and the p-values "
            "are too small. If a file holds several subjects, give each row its channel."
        )

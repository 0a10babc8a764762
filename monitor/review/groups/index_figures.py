"""The figures of single numbers: indices by subject, and band widths."""

import math
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from monitor.review.groups.averaging import Repeats
from monitor.review.groups.findings import p_text
from monitor.review.groups.results import Cell, Comparison, Measure
from monitor.review.groups.statistics import summarise
from monitor.review.report.charts import Chart, chart
from monitor.review.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, panel, printable
from monitor.review.wording import index_label

BAND_WIDTH = "wtmm_width"

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, "#56b4e9", "#000000")
_LINES = ("-", "--", "-.", ":")
_MOST_PANELS_IN_A_ROW = 7


def whole_cells(comparison: Comparison) -> list[Cell]:
    return [cell for cell in comparison.values if not cell.part]


def cell_style(place: int) -> dict[str, str]:
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "linestyle": _LINES[place // len(_COLOURS) % len(_LINES)],
    }


def cell_label(cell: Cell) -> str:
    return printable(cell.label).lstrip("_")  # a legend would hide a label that begins with one


def cell_key(axes: Axes) -> None:
    """Above the axes, in as many rows as the names need."""
    labels = axes.get_legend_handles_labels()[1]
    if labels:
        columns = max(1, min(len(labels), 48 // (max(map(len, labels)) + 5)))
        rows = math.ceil(len(labels) / columns)
        box = axes.get_position()
        axes.set_position((box.x0, box.y0, box.width, max(box.height - 0.055 * (rows - 1), 0.2)))
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, labelspacing=0.25)


def index_charts(comparison: Comparison, series: str, repeats: Repeats) -> Iterator[Chart]:
    caption = (
        "A dot is a subject, and a line joins its conditions. Black: the mean with its 95% interval. "
        "A dot's bar is its SE: over the subject's spans if it has several, or else the estimator's own."
    )
    for title, cells in (
        ("Indices by subject", whole_cells(comparison)),
        ("Day against night", [cell for cell in comparison.values if cell.part]),
    ):
        held = [own for cell in cells for own in repeats[cell].values()]
        measures = list(
            dict.fromkeys(m for own in held for m in own if m.series == series and m.scale is None)
        )
        if not measures:
            continue
        columns = max(1, min(_MOST_PANELS_IN_A_ROW, 18 // len(cells)))
        rows = math.ceil(len(measures) / columns)
        columns = max(math.ceil(len(measures) / rows), min(columns, 4))
        height = 2.45 * rows
        margins = {"left": 0.05, "right": 0.99, "top": 1 - 0.4 / height, "bottom": 0.5 / height}
        figure = Figure(figsize=(11.4, height))
        grid = figure.add_gridspec(rows, columns, wspace=0.4, hspace=0.6, **margins)
        for place, measure in enumerate(measures):
            axes = figure.add_subplot(grid[place])
            _draw_subjects(axes, comparison, repeats, cells, measure)
            _name_cells(axes, cells, 125 // (columns * len(cells)))
        yield Chart(figure, title, caption)


def _draw_subjects(
    axes: Axes, comparison: Comparison, repeats: Repeats, cells: Sequence[Cell], measure: Measure
) -> None:
    subjects = sorted({subject for cell in cells for subject in repeats[cell]})
    own = [[summarise(repeats[cell].get(s, {}).get(measure, [])) for s in subjects] for cell in cells]
    y, errors = (np.array([[getattr(one, name) for one in row] for row in own]) for name in ("mean", "se"))
    for one in comparison.measured:
        if one.series == measure.series and one.cell in cells and one.row.subject in subjects:
            row, column = cells.index(one.cell), subjects.index(one.row.subject)
            if own[row][column].n == 1:
                errors[row, column] = one.errors.get(measure.name, np.nan)
    x = np.arange(len(cells))[:, None] + (np.arange(len(subjects)) * 0.618 % 1 - 0.5) * 0.22 - 0.06
    axes.plot(x, y, color=GREY, linewidth=0.5, alpha=0.6)
    for place in range(len(cells)):
        axes.errorbar(
            x[place],
            y[place],
            errors[place],
            fmt="o",
            ms=3.6,
            elinewidth=0.6,
            color=cell_style(place)["color"],
        )
        group = summarise(y[place])
        axes.errorbar(
            place + 0.24, group.mean, group.high - group.mean, fmt="_", ms=8, color="black", elinewidth=1.1
        )
    tests = [t for t in comparison.tests if t.measure == measure and t.contrast.cells[0] in cells]
    title = printable(index_label(measure.name, short=True))
    if tests:
        title += f"\ncorrected p {p_text(min(test.p_adjusted for test in tests))}"
    axes.set_title(
        title, size=8.5, weight="bold" if any(test.significant for test in tests) else "normal", pad=3
    )
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _name_cells(axes: Axes, cells: Sequence[Cell], letters: int) -> None:
    """Where there are both, each group's name stands under those of its conditions."""
    groups = [cell.group for cell in cells]
    nested = 1 < len(set(groups)) < len(cells)
    lines = (
        textwrap.wrap(printable(cell.within_subject if nested else cell.label), max(letters, 6))
        for cell in cells
    )
    axes.set_xticks(range(len(cells)), ["\n".join(name[: 2 if nested else 3]) for name in lines], size=7.5)
    for group in dict.fromkeys(groups) if nested else ():
        middle = groups.index(group) + (groups.count(group) - 1) / 2
        name = printable(group)[: letters * groups.count(group)]
        axes.text(
            middle, -0.24, name, ha="center", size=7.5, weight="bold", transform=axes.get_xaxis_transform()
        )
    axes.set_xlim(-0.5, len(cells) - 0.5)


def band_charts(comparison: Comparison, bands: Sequence[str], repeats: Repeats) -> Iterator[Chart]:
    """`bands` are the band-passed series of one channel."""
    cells = whole_cells(comparison)
    measures = [Measure(band, BAND_WIDTH) for band in bands]
    alone = all(len(repeats[cell]) == 1 for cell in cells)
    over = "the spans of the one subject" if alone else "subjects"

    def widths(cell: Cell, measure: Measure, relative: bool) -> list[float]:
        first = next(other for other in cells if other.group == cell.group)
        found = []
        for subject, own in repeats[cell].items():
            base = comparison.values[first].get(subject, {}).get(measure, 0.0) if relative else 1.0
            if base and measure in own:
                found += [
                    value / base for value in (own[measure] if alone else [float(np.mean(own[measure]))])
                ]
        return found

    paired = len({subject for cell in cells for subject in repeats[cell]}) < sum(
        len(repeats[c]) for c in cells
    )
    for relative in (False, True) if paired else (False,):
        axes = panel("", "Width / first condition's" if relative else "WTMM width")
        step = 0.8 / len(cells)
        for place, cell in enumerate(cells):
            bars = [summarise(widths(cell, measure, relative)) for measure in measures]
            axes.bar(
                np.arange(len(bands)) - 0.4 + (place + 0.5) * step,
                [bar.mean for bar in bars],
                0.9 * step,
                yerr=[bar.se for bar in bars],
                color=cell_style(place)["color"],
                label=cell_label(cell),
                error_kw={"elinewidth": 0.9},
            )
        axes.set_xticks(range(len(bands)), [printable(band.rpartition(".")[2]) for band in bands])
        if relative:
            axes.axhline(1, color=GREY, linewidth=0.6, linestyle="--")
        cell_key(axes)
        yield chart(axes, "Relative band widths" if relative else "Band widths", f"Mean ± SE over {over}.")
    for measure in measures:
        yield from _events_chart(cells, measure, repeats)


def _events_chart(cells: Sequence[Cell], measure: Measure, repeats: Repeats) -> Iterator[Chart]:
    runs = [[own.get(measure, []) for own in repeats[cell].values()] for cell in cells]
    if max(len(run) for held in runs for run in held) < 2:
        return
    axes = panel("Number of the event or span", "WTMM width")
    for place, (cell, held) in enumerate(zip(cells, runs, strict=True)):
        points = [summarise([run[at] for run in held if at < len(run)]) for at in range(max(map(len, held)))]
        means, errors = [one.mean for one in points], [one.se for one in points]
        style = cell_style(place)
        axes.errorbar(
            np.arange(len(points)) + 1,
            means,
            errors,
            marker="o",
            elinewidth=0.6,
            label=cell_label(cell),
            color=style["color"],
        )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    cell_key(axes)
    yield chart(axes, f"Width of {measure.series}, span by span", "Mean ± SE over subjects.")

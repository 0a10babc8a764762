"""The figures of curves: by scale with the tests under them, and the singularity spectra overlaid."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.review.groups.index_figures import cell_key, cell_label, cell_style, whole_cells
from monitor.review.groups.results import (
    LOCAL_SLOPES,
    MF_INDEX,
    POWER,
    SIGNIFICANCE,
    Comparison,
    Contrast,
    RankTest,
)
from monitor.review.groups.statistics import find_contrasts, summarise
from monitor.review.report.charts import Chart, chart
from monitor.review.report.drawing import GREY, logarithmic, panel
from streams.messages import Floats

_BOOTSTRAPS = 200
_TURN = 0.005  # a rise of the exponent from one q to the next
_FOLDED = " A curve that folds back is not concave: its width is partly an artefact of the fits."
_RED = "#d7191c"
_TESTS = "Below: p at each scale before correction; a red dot holds after it."
# Method -> the names of its exponent and dimension, and the figure's title.
_SPECTRA = {"mfdfa": ("α", "f(α)", "Singularity spectra"), "wtmm": ("h", "D(h)", "WTMM spectra")}


def slope_chart(comparison: Comparison, series: str) -> Iterator[Chart]:
    if not any(_curves(comparison, series, name) for name in LOCAL_SLOPES):
        return
    figure = Figure(figsize=(11.4, 3.7))
    margins = {"left": 0.06, "right": 0.99, "top": 0.86, "bottom": 0.12, "wspace": 0.08, "hspace": 0.12}
    grid = figure.subplots(
        2, len(LOCAL_SLOPES), sharex=True, sharey="row", height_ratios=[3, 1.2], gridspec_kw=margins
    )
    for (above, below), (name, q) in zip(grid.T, LOCAL_SLOPES.items(), strict=True):
        _draw_curves(above, comparison, series, name)
        _draw_tests(below, comparison, series, name)
        above.set_title(f"q = {q}".replace("-", "−"), size=8.5, pad=2)
        below.set_xlabel("Scale τ (s)")
    _scale_axes(grid[1, 0])
    grid[0, 0].set_ylabel("α(q, τ)")
    handles, labels = grid[0, -1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper right", ncols=min(max(len(labels), 1), 8))
    yield Chart(
        figure, "Local slopes α(q, τ)", f"Mean ± SE over subjects. {_TESTS}{_contrast_key(comparison)}"
    )


def scale_charts(comparison: Comparison, series: str) -> Iterator[Chart]:
    for name, title, labels, spread in (
        (MF_INDEX, "Multifractality by scale", ("Scale τ (s)", "MF index"), "Median ± its bootstrapped SE"),
        (POWER, "Welch spectra", ("Frequency (Hz)", "log₁₀ power"), "Mean ± SE"),
    ):
        if _curves(comparison, series, name):
            figure = Figure(figsize=(3.7, 3.4))
            above = figure.add_axes((0.19, 0.37, 0.78, 0.55))
            below = figure.add_axes((0.19, 0.13, 0.78, 0.2), sharex=above)
            _draw_curves(above, comparison, series, name)
            _draw_tests(below, comparison, series, name)
            _scale_axes(below)
            above.tick_params(labelbottom=False)
            above.set_ylabel(labels[1])
            below.set_xlabel(labels[0])
            cell_key(above)
            yield Chart(figure, title, f"{spread} over subjects. {_TESTS}{_contrast_key(comparison)}")


def _curves(comparison: Comparison, series: str, name: str) -> dict[int, dict[float, list[float]]]:
    """The subjects' values, by the cell's place and the scale."""
    found: defaultdict[int, defaultdict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for place, cell in enumerate(whole_cells(comparison)):
        for own in comparison.values[cell].values():
            for measure, value in own.items():
                if measure.series == series and measure.name == name and measure.scale is not None:
                    found[place][measure.scale].append(value)
    return {place: dict(sorted(curve.items())) for place, curve in found.items()}


def _draw_curves(axes: Axes, comparison: Comparison, series: str, name: str) -> None:
    cells = whole_cells(comparison)
    for place, curve in _curves(comparison, series, name).items():
        # A scale that few subjects reach would bend the curve towards those few.
        most = max(map(len, curve.values()))
        curve = {scale: values for scale, values in curve.items() if 2 * len(values) > most}
        middle, error = np.array(
            [_median(v) if name == MF_INDEX else summarise(v)[1:3] for v in curve.values()]
        ).T
        colour, line = cell_style(place).values()
        axes.plot(list(curve), middle, color=colour, linestyle=line, label=cell_label(cells[place]))
        axes.fill_between(list(curve), middle - error, middle + error, color=colour, alpha=0.2, linewidth=0)


def _median(values: Sequence[float]) -> tuple[float, float]:
    drawn = np.random.default_rng(0).choice(values, (_BOOTSTRAPS, len(values)))
    return float(np.median(values)), float(np.median(drawn, axis=1).std())


def _contrasts(comparison: Comparison) -> list[Contrast]:
    return [contrast for contrast in find_contrasts(comparison.values) if not contrast.cells[0].part]


def _contrast_style(place: int) -> tuple[str, str]:
    return (("-", "solid"), ("--", "dashed"), ("-.", "dash-dotted"), (":", "dotted"))[place % 4]


def _contrast_key(comparison: Comparison) -> str:
    names = [" against ".join(cell.label for cell in contrast.cells) for contrast in _contrasts(comparison)]
    lines = [f"{_contrast_style(place)[1]}, {name}" for place, name in enumerate(names)]
    return f" Lines of p: {'; '.join(lines)}." if len(lines) > 1 else ""


def _draw_tests(axes: Axes, comparison: Comparison, series: str, name: str) -> None:
    by_contrast: defaultdict[Contrast, list[RankTest]] = defaultdict(list)
    for test in comparison.tests:
        if test.measure[:2] == (series, name):
            by_contrast[test.contrast].append(test)
    for place, contrast in enumerate(_contrasts(comparison)):
        points = sorted((test.measure.scale, test.p, test.significant) for test in by_contrast[contrast])
        scale, p, held = np.array(points, dtype=float).reshape(-1, 3).T
        axes.plot(scale, p, color="black", linewidth=0.8, linestyle=_contrast_style(place)[0])
        axes.plot(scale[held > 0], p[held > 0], "o", color=_RED, markersize=3.4)
    axes.axhline(SIGNIFICANCE, color=GREY, linewidth=0.6, linestyle="--")


def _scale_axes(tests: Axes) -> None:
    """Small p points upwards, as the papers' statistics do."""
    smallest = min((one.dataLim.y0 for one in tests.get_shared_y_axes().get_siblings(tests)), default=1.0)
    logarithmic(tests, y=False)
    tests.set_yscale("log")
    top = min(0.01, max(smallest, 1e-300) / 2)
    ticks = [1, SIGNIFICANCE] + ([10 ** np.ceil(np.log10(top))] if top < 1e-3 else [])
    tests.set(ylim=(1.3, top), ylabel="p")
    tests.set_yticks(ticks, [f"{tick:g}" for tick in ticks], size=7.5)
    tests.minorticks_off()


def spectrum_charts(comparison: Comparison, series: str) -> Iterator[Chart]:
    for method, (exponent, dimension, title) in _SPECTRA.items():
        axes = panel(exponent, dimension)
        caption = "Mean ± SE over subjects at each q."
        if any(one.band for one in comparison.measured if one.series == series):
            caption += " A narrow band is no fractal: its width says how uneven the rhythm is."
        for place, cell in enumerate(whole_cells(comparison)):
            by_subject = defaultdict(list)
            for one in comparison.measured:
                if one.series == series and one.cell == cell and method in one.spectra:
                    by_subject[one.row.subject].append(one.spectra[method])
            if by_subject:
                spectra = _alike([np.mean(_alike(own), axis=0) for own in by_subject.values()])
                x, y = np.array(
                    [[summarise(point)[1:3] for point in row.T] for row in spectra.swapaxes(0, 1)[1:]]
                )
                if np.diff(x[:, 0]).max() > _TURN and _FOLDED not in caption:
                    caption += _FOLDED
                colour, line = cell_style(place).values()
                axes.errorbar(
                    *(x[:, 0], y[:, 0], y[:, 1], x[:, 1]),
                    fmt="none",
                    ecolor=colour,
                    elinewidth=0.5,
                    alpha=0.45,
                )
                axes.plot(x[:, 0], y[:, 0], marker="o", color=colour, linestyle=line, label=cell_label(cell))
        if axes.lines:
            cell_key(axes)
            yield chart(axes, title, caption)


def _alike(spectra: Sequence[Floats]) -> Floats:
    """Those that have the first one's q. Others come of another kind of series, which is warned of."""
    return np.array([spectrum for spectrum in spectra if np.array_equal(spectrum[0], spectra[0][0])])

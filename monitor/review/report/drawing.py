"""Matplotlib figures in the pages' style."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

# Okabe and Ito's colours, which stay apart for the colour-blind.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
GREY, PALE = "#777777", "#e4e4e4"
PERIOD_COLOURS = (BLUE, VERMILION)

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fracmon",
    "svg.image_inline": True,
    "font.size": 8.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.3,
    "lines.markersize": 2.8,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.6,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.1,
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE_LOCK = threading.Lock()


@contextmanager
def styled() -> Iterator[None]:
    """Matplotlib's settings belong to the process, so pages are drawn one at a time."""
    with _STYLE_LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        yield


def panel(x_label: str, y_label: str, right: float = 0.97) -> Axes:
    """A third of the page's width. Margins are fixed, since a layout engine doubles the time."""
    axes = Figure(figsize=(3.7, 2.8)).add_axes((0.19, 0.16, right - 0.19, 0.75))
    axes.locator_params(nbins=6)
    axes.set(xlabel=printable(x_label), ylabel=printable(y_label))
    return axes


def strips(count: int, height: float) -> list[Axes]:
    """Axes across the page, one under another, each `height` inches."""
    total = count * height + 0.75
    margins = {"left": 0.075, "right": 0.98, "top": 1 - 0.3 / total, "bottom": 0.45 / total, "hspace": 0.16}
    return list(Figure(figsize=(11.4, total)).subplots(count, squeeze=False, gridspec_kw=margins)[:, 0])


def logarithmic(axes: Axes, x: bool = True, y: bool = True) -> None:
    """Call it after plotting, as the ticks follow the range."""
    if x:
        axes.set_xscale("log")
        _log_ticks(axes.xaxis)
    if y:
        axes.set_yscale("log")
        _log_ticks(axes.yaxis)


def _log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    decades = high > (300 if low > 0.05 else 30) * low
    multiples = (1,) if decades else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(_power_of_ten if decades and (low < 1e-3 or high > 1e4) else _plain)
    )


def _plain(value: float, _: int) -> str:
    return f"{value:g}"


def _power_of_ten(value: float, _: int) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def key(axes: Axes) -> None:
    """The legend goes above the axes, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(entries.values(), entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(entries))


def printable(text: str) -> str:
    return "".join(letter for letter in text if letter.isprintable())[:50]

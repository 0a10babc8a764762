"""The figures against time: the signal, and the trends of its live indices."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from monitor.review.report.charts import Chart, chart
from monitor.review.report.drawing import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    PERIOD_COLOURS,
    PURPLE,
    VERMILION,
    key,
    printable,
    strips,
)
from monitor.review.report.markup import duration
from monitor.review.study.changes import AMPLITUDE, LEVEL
from monitor.review.study.clock import site_datetime
from monitor.review.study.results import Overview, SeriesStudy, Study, Trend
from monitor.review.wording import index_label, is_leading, method_label
from streams.messages import Floats
from streams.times import format_tick, is_dated

_CLOCK_FROM_SECONDS = 3 * 3600
_MOST_NUMBERED_MARKS = 40
_MOST_DOTS = 400


class TimeAxis:
    """The clock for a long, dated recording; otherwise the time since its first sample."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._extent = (study.period.spans[0][0], study.period.spans[-1][1])
        self.length = self._extent[1] - self._extent[0]
        self._by_clock = is_dated(study.start) and self.length > _CLOCK_FROM_SECONDS
        units = (("days", 86400), ("h", 3600), ("min", 60))
        self._unit, self._seconds = next((unit for unit in units if self.length > 5 * unit[1]), ("s", 1))

    def place(self, times: Sequence[float]) -> Floats:
        if self._by_clock:
            offset = self._study.utc_offset
            return np.array(dates.date2num([site_datetime(t, offset).replace(tzinfo=None) for t in times]))
        return (np.array(times) - self._study.start) / self._seconds

    def show_change(self, axes: Axes, series: str, indices: Sequence[str]) -> None:
        """A bar along the top, over the stretch that the findings tell of."""
        for change in self._study.changes:
            if change.series == series and change.index in indices:
                ends = self.place([change.t, self._extent[1] if change.until is None else change.until])
                upright = axes.get_xaxis_transform()
                axes.plot(
                    ends,
                    [1, 1],
                    color=PURPLE,
                    linewidth=3,
                    solid_capstyle="butt",
                    transform=upright,
                    clip_on=False,
                    label="change",
                    scaley=False,
                )

    def dress(self, rows: list[Axes]) -> None:
        """Give strips their ticks, the marks and the periods compared."""
        marks = self.place([mark.t for mark in self._study.marks])
        left, right = self.place(self._extent)
        for axes in rows:
            axes.set_xlim(left, right)
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axes.yaxis.set_label_coords(-0.048, 0.5)
            if self._by_clock:
                axes.xaxis.set_major_locator(dates.AutoDateLocator())
                axes.xaxis.set_major_formatter(FuncFormatter(_clock))
            axes.tick_params(labelbottom=axes is rows[-1])
            upright = axes.get_xaxis_transform()
            if len(marks) <= _MOST_NUMBERED_MARKS:
                axes.vlines(marks, 0, 1, GREY, ":", linewidth=0.5, transform=upright)
            for period, colour in zip(self._study.compared, PERIOD_COLOURS, strict=False):
                edges = self.place(np.ravel(period.spans).tolist()).reshape(-1, 2)
                bars = [(first, until - first) for first, until in edges]
                axes.broken_barh(bars, (0, 1), color=colour, alpha=0.1, linewidth=0, transform=upright)
        rows[-1].set_xlabel("Local time" if self._by_clock else f"Time from the start ({self._unit})")
        if len(marks) <= _MOST_NUMBERED_MARKS:
            taken = -np.inf
            for count, x in enumerate(marks, 1):
                if x >= max(left, taken + (right - left) / 60):
                    taken, upright = x, rows[0].get_xaxis_transform()
                    rows[0].text(x, 0.99, f" {count}", size=6.5, color=GREY, va="top", transform=upright)


def _clock(days: float, _: int) -> str:
    return format_tick(dates.num2date(days).replace(tzinfo=None).timestamp(), 60)  # `place` made it local


def signal_figure(series: SeriesStudy, overview: Overview, time: TimeAxis) -> Chart:
    (axes,) = strips(1, 1.35)
    x = time.place(overview.t)
    pauses = _pauses(overview.t, time.length)
    low, high = np.array(overview.low), np.array(overview.high)
    cleaned_low, cleaned_high = np.array(overview.cleaned_low), np.array(overview.cleaned_high)
    zigzag = np.insert(np.column_stack([cleaned_low, cleaned_high]), pauses, np.nan, axis=0).ravel()
    dots = "." if np.isfinite(low).sum() <= _MOST_DOTS else ""
    axes.plot(np.insert(x, pauses, np.nan).repeat(2), zigzag, color=BLUE, linewidth=0.8, marker=dots)

    repaired = np.array(overview.repaired) > 0
    if repaired.any():
        # An outlier may dwarf the signal, so one beyond the axes is drawn at their edge.
        bottom, top = np.nanmin(cleaned_low), np.nanmax(cleaned_high)
        room = 0.25 * (top - bottom) or 1.0
        outlier = np.where(high - cleaned_high >= cleaned_low - low, high, low)
        outlier = np.clip(outlier, bottom - room, top + room)[repaired]
        axes.plot(
            x[repaired], outlier, "x", color=VERMILION, markersize=3.5, mew=0.8, label="outlier replaced"
        )
    if gaps := _gaps(x, np.array(overview.missing) > 0, pauses):
        upright = axes.get_xaxis_transform()
        axes.broken_barh(gaps, (0, 1), color=PALE, linewidth=0.6, label="gap", transform=upright, zorder=0)
    axes.set_ylabel(printable(series.unit) or "Value")
    time.show_change(axes, series.series, [LEVEL, AMPLITUDE])
    time.dress([axes])
    key(axes)
    caption = ""
    if series.whole and series.whole.points > len(x):
        caption = f"Its range in each {duration(time.length / 1000)}, after outliers were replaced."
    return chart(axes, "The signal, before its FIR filter" if _filtered(series) else "The signal", caption)


def _filtered(series: SeriesStudy) -> bool:
    return bool(series.settings.get("lowpass") or series.settings.get("bandpass"))


def _pauses(times: Sequence[float], length: float) -> list[int]:
    """The places of the points before which nothing came for a long while."""
    waits = np.diff(times)
    longest = max(5 * np.median(waits), length / 400) if len(waits) else 0
    return list((np.flatnonzero(waits > longest) + 1).tolist())


def _gaps(x: Floats, missing: np.ndarray, pauses: list[int]) -> list[tuple[float, float]]:
    runs = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    edges = [(x[first], x[stop - 1]) for first, stop in runs] + [(x[at - 1], x[at]) for at in pauses]
    return [(first, last - first) for first, last in edges]


def trend_figure(series: SeriesStudy, time: TimeAxis) -> Chart | None:
    drawn = [
        (name, trend)
        for trend in series.trends
        for name, values in trend.indices.items()
        if (is_leading(name) or name.startswith("cascade")) and np.isfinite(values).any()
    ]
    if not drawn:
        return None
    rows = strips(len(drawn), 0.85)
    for axes, (name, trend) in zip(rows, drawn, strict=True):
        axes.set_ylabel("\n".join(textwrap.wrap(printable(index_label(name, short=True)), 12)[:2]), size=8)
        _draw_index(axes, trend, name, time)
        time.show_change(axes, series.series, [name])
    time.dress(rows)
    windows = ", ".join(f"{method_label(trend.method)} {duration(trend.window)}" for trend in series.trends)
    caption = (
        f"As the live monitor gives them, each at the end of its window ({windows}). A faint line is a "
        "window still filling; an orange dot is a degraded reading; a purple bar is a change."
    )
    if any(trend.monofractal for trend in series.trends):
        caption += " The grey band holds 90% of a monofractal's widths."
    return chart(rows[0], "Trends", caption)


def _draw_index(axes: Axes, trend: Trend, name: str, time: TimeAxis) -> None:
    pauses = _pauses(trend.t, time.length)
    x, y = (
        np.insert(curve, pauses, np.nan) for curve in (time.place(trend.t), np.array(trend.indices[name]))
    )
    state = np.insert(np.array(trend.state, dtype=object), pauses, "invalid")
    dots = "." if len(x) < 60 else ""
    axes.plot(x, y, color=BLUE, alpha=0.35, linewidth=1, marker=dots)
    axes.plot(x, np.where(state == "ok", y, np.nan), color=BLUE, marker=dots)
    axes.plot(x[state == "degraded"], y[state == "degraded"], ".", color=ORANGE)
    if band := trend.monofractal.get(name):
        axes.axhspan(*band, color=GREY, alpha=0.2, linewidth=0)

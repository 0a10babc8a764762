"""The rows of the detail page's tables: every index of a series, and how good the signal behind them is."""

from gui import words
from gui.client.bed import Bed
from gui.standing import indices_of, method_standing, standing
from gui.theme import Theme
from gui.views.table import Row
from streams.api.series import SeriesInfo
from streams.times import format_duration
from streams.vocabulary import State

INDEX_HEADINGS = ["Index", "Now", "Baseline", "Monofractal"]
QUALITY_HEADINGS = ["Method", "Window", "Coverage", "Repaired", "Flat", "Fit r²", "State"]
QUALITY_MEANING = (
    "Coverage: the share of the window that could be used. Repaired: samples that the spike filter replaced. "
    "Flat: segments left out because the signal did not move. Fit r²: how straight the scaling is."
)


def _colour(theme: Theme, state: State) -> str | None:
    return {"ok": None, "warming": theme.muted}.get(state, theme.warning)


def index_rows(theme: Theme, bed: Bed, info: SeriesInfo) -> list[Row]:
    rows = []
    for index in indices_of(info):
        now, baseline = standing(bed, info, index), info.baseline.get(index)
        value = words.number(now.value, index)
        cells = (
            words.index_name(info, index),
            value if now.state == "ok" or now.value is None else f"({value})",
            "" if baseline is None else words.number(baseline, index),
            "–".join(words.number(edge, index) for edge in info.monofractal.get(index, ())),
        )
        tip = f"{words.index_meaning(info, index)}\n{now.note}".strip()
        rows.append(Row(index, cells, None if now.state == "ok" else theme.muted, tip))
    return rows


def quality_rows(theme: Theme, bed: Bed, info: SeriesInfo) -> list[Row]:
    rows = []
    for method in info.methods:
        now, reading = (
            method_standing(bed, info, method.method),
            bed.readings.get((info.series, method.method)),
        )
        quality = reading.quality if reading else {}
        shares = [quality.get(name) for name in ("coverage", "repaired", "flat")]
        cells = (
            method.label or method.method,
            f"{method.window}, each {method.hop}",
            *("–" if share is None else f"{share:.1%}" for share in shares),
            "–" if (r2 := quality.get("r2")) is None else f"{r2:.3f}",
            now.note or "ok",
        )
        rows.append(Row(method.method, cells, _colour(theme, now.state)))
    return rows


def transport_summary(bed: Bed, channel: str) -> str:
    if (status := bed.channels.get(channel)) is None:
        return ""
    rate = "irregular" if not status.rate else f"{status.rate:.5g} Hz"
    if status.rate and status.rate < 0.5:
        rate = f"every {format_duration(1 / status.rate)}"
    return (
        f"{channel}, {rate}: {status.received:,} samples received, {status.lost:,} lost, "
        f"{status.duplicates:,} repeated; {status.restarts:,} restarts"
    )

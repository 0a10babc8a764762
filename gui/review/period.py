"""The statistics of a period, or of two side by side."""

import math

from PyQt6.QtWidgets import QWidget

from gui import words
from gui.browsing.lanes import Key
from gui.browsing.state import Review
from gui.review.moment import Titled
from gui.review.scalp import ScalpMap, places_of
from gui.theme import Theme
from gui.views.table import Row, Table
from gui.widgets import across
from streams.api.recordings import SAMPLES, Summary

_ONE = ["Series", "Index", "Median", "Middle half", "Mean ± SD", "Range", "Usable", ""]
_TWO = [
    "Series",
    "Index",
    "A: median (middle half)",
    "B: median (middle half)",
    "B − A",
    "Usable, A and B",
    "Middle halves apart",
]
_NO_TEST = "Successive readings share most of their window, so no p-value is given."


def _middle(summary: Summary | None) -> float:
    if summary is None or summary.mean is None:
        return math.nan
    return summary.quartiles[1] if summary.quartiles else summary.mean


def _between(low: float | None, high: float | None, index: str) -> str:
    return "" if low is None else f"{words.number(low, index)} to {words.number(high, index)}"


def _middle_half(summary: Summary) -> str:
    return _between(*summary.quartiles[::2], summary.index) if summary.quartiles else ""


def _usable(summary: Summary) -> str:
    return "–" if summary.usable is None else f"{summary.usable:.0%}"


def _alone(one: Summary) -> tuple[str, ...]:
    mean = " ± ".join(words.number(value, one.index) for value in (one.mean, one.sd) if value is not None)
    median = words.number(_middle(one), one.index) if one.index != SAMPLES else ""
    return median, _middle_half(one), mean, _between(one.low, one.high, one.index), _usable(one), ""


def _compared(a: Summary, b: Summary) -> tuple[str, ...]:
    def cell(one: Summary) -> str:
        middle = words.number(_middle(one), one.index)
        if one.index == SAMPLES:
            return f"mean {middle} ({_between(one.low, one.high, one.index)})" if one.count else middle
        return f"{middle} ({_middle_half(one)})" if one.quartiles else middle

    change, verdict = _middle(b) - _middle(a), ""
    if a.quartiles and b.quartiles and (b.quartiles[0] > a.quartiles[2] or b.quartiles[2] < a.quartiles[0]):
        verdict = f"{'▲ higher' if change > 0 else '▼ lower'} in B"
    return (
        cell(a),
        cell(b),
        "+" * (change > 0) + words.number(change, a.index),
        f"{_usable(a)}, {_usable(b)}",
        verdict,
    )


class PeriodPanel(QWidget):
    def __init__(self, review: Review, theme: Theme) -> None:
        super().__init__()
        self._review, self._theme = review, theme
        self.one, self.two = (Table(theme, headings, len(headings) - 1) for headings in (_ONE, _TWO))
        self.scalp = ScalpMap(theme)
        self.scalp.chosen.connect(review.pick)
        self._scalp = Titled(theme, self.scalp)
        for table in (self.one, self.two):
            table.setSizePolicy(self.scalp.sizePolicy())
            table.pressed.connect(lambda place, table=table: review.look_at(*table.rows[place.row()].key))
        self.setLayout(across((self.one, 80), (self.two, 80), (self._scalp, 20), spacing=8))

    def refresh(self) -> None:
        review, asked = self._review, self._review.statistics
        answers = asked.answer or []
        if [(each.start, each.end) for each in answers] != review.periods:
            answers = []
        periods = [{(one.series, one.index): one for one in each.summaries} for each in answers]
        table, other = (self.two, self.one) if len(review.periods) == 2 else (self.one, self.two)
        other.hide()
        table.show()
        waiting = asked.problem or "Working it out…"
        table.empty = waiting if review.periods else "Drag along a trend to choose a period"
        table.show_rows(self._rows(periods) if periods else [])
        self._show_scalp(periods)

    def _rows(self, periods: list[dict[Key, Summary]]) -> list[Row]:
        review, catalogue = self._review, self._review.catalogue
        channels = catalogue.singles(review.picked)
        shown = [key for name in channels for key in review.shown(name)]
        rows = []
        for key in dict.fromkeys([*shown, *(key for name in channels for key in catalogue.offered(name))]):
            found = [period[key] for period in periods if key in period]
            if len(found) == len(periods) and (key in shown or any(each.count for each in found)):
                lane = catalogue.lane(*key)
                cells = _alone(*found) if len(found) == 1 else _compared(*found)
                counts = " and ".join(f"{each.count:,}" for each in found)
                tip = (
                    f"Of {counts} raw samples, artefacts included."
                    if key[1] == SAMPLES
                    else f"Of {counts} ok readings. {_NO_TEST}"
                )
                colour = None if all(each.count for each in found) else self._theme.muted
                rows.append(Row(key, (lane.title, lane.name, *cells), colour, tip))
        return rows

    def _show_scalp(self, periods: list[dict[Key, Summary]]) -> None:
        review = self._review
        maps = [lane for lane in review.lanes() if lane.rows and lane.index != SAMPLES and lane.kind == "eeg"]
        rows = dict(maps[0].rows) if maps and periods else {}
        places = places_of(list(rows))
        self._scalp.setVisible(bool(places))
        if places:
            middles = {
                n: [_middle(period.get((rows[n], maps[0].index))) for period in periods] for n in places
            }
            self.scalp.show_values({n: m[-1] - sum(m[:-1]) for n, m in middles.items()}, review.picked)
            self._scalp.title.say(f"{maps[0].name}: {'B − A' if len(periods) == 2 else 'median'}")

"""One row for each series of a file: the median and spread of each index, in bounded memory."""

from array import array
from collections.abc import Iterable

import numpy as np

from monitor.methods.method import METHODS
from monitor.review.analysis.rows import number_cell
from streams.api.series import SeriesInfo
from streams.export.cells import text_cell
from streams.messages import Reading
from streams.vocabulary import Method, State

MOST_KEPT = 8192  # readings of one series and method; past it, every second one, then every fourth ...
_RANK: dict[State, int] = {"invalid": 0, "warming": 1, "degraded": 2, "ok": 3}
_FIRST_METHODS = ("mfdfa", "dimensions", "multiscale", "wtmm")  # their columns keep their places


def _columns() -> list[str]:
    first = [method for method in METHODS if method.name in _FIRST_METHODS]
    columns = ["file", "bed", "series", "kind", "seconds"]
    for methods in (first, *([method] for method in METHODS if method not in first)):
        columns += [
            f"{index}{end}" for method in methods for index in method.known_indices for end in ("", "_iqr")
        ]
        columns += [f"{method.name}_{what}" for method in methods for what in ("state", "used", "readings")]
    return columns


def summary_header() -> bytes:
    return ",".join(_columns()).encode() + b"\n"


class _Tally:
    """The readings in the best state that one series and method reached."""

    def __init__(self) -> None:
        self.readings = 0
        self._begin("invalid")

    def _begin(self, state: State) -> None:
        self.state = state
        self.used = 0
        self.values: dict[str, array[float]] = {}
        self._stride = 1

    def add(self, reading: Reading) -> None:
        self.readings += 1
        better = _RANK[reading.state] - _RANK[self.state]
        if better < 0 or reading.state == "invalid":
            return
        if better or reading.state == "warming":  # of a window that never fills, only the fullest counts
            self._begin(reading.state)
        if self.used == MOST_KEPT * self._stride:
            self.values = {index: values[::2] for index, values in self.values.items()}
            self._stride *= 2
        if self.used % self._stride == 0:
            for index, value in reading.indices.items():
                if value is not None:
                    self.values.setdefault(index, array("d")).append(value)
        self.used += 1


class Summary:
    def __init__(self) -> None:
        self._tallies: dict[tuple[str, Method], _Tally] = {}

    def add(self, reading: Reading) -> None:
        key = reading.series, reading.method
        if key not in self._tallies:
            self._tallies[key] = _Tally()
        self._tallies[key].add(reading)

    def rows(self, bed: str, seconds: float, series: Iterable[SeriesInfo]) -> list[str]:
        """All but the column `file`. A series with no reading gets its row too, so that its absence shows."""
        about = {"bed": text_cell(bed), "seconds": number_cell(round(seconds, 3))}
        rows = [about | self._cells(info) for info in series if info.methods]
        columns = _columns()[1:]
        return [",".join(row.get(column, "") for column in columns) for row in rows]

    def _cells(self, info: SeriesInfo) -> dict[str, str]:
        cells = {"series": text_cell(info.series), "kind": info.kind}
        for method in (each.method for each in info.methods):
            tally = self._tallies.get((info.series, method)) or _Tally()
            cells[f"{method}_state"] = tally.state if tally.readings else ""
            cells[f"{method}_used"], cells[f"{method}_readings"] = str(tally.used), str(tally.readings)
            for index, values in tally.values.items():
                low, median, high = np.percentile(values, [25, 50, 75])
                cells[index] = number_cell(median)
                cells[f"{index}_iqr"] = number_cell(high - low if len(values) > 1 else None)
        return cells

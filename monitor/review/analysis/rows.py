"""Readings and alerts as the rows of `analyze`."""

from collections.abc import Iterable
from functools import lru_cache

import msgspec
import numpy as np

from monitor.pipeline.readings import Readings
from streams.export.cells import text_cell
from streams.messages import Alert, Floats, Reading
from streams.times import is_dated, iso_time

READINGS_HEADER = b"time,elapsed,bed,series,index,value,state,error,reason\n"
ALERTS_HEADER = (
    b"time,elapsed,bed,series,index,value,alert,phase,rule,priority,limit,baseline,text,category\n"
)

_PARTS = 7  # of a row: time, series, index, value, state, error, reason


@lru_cache(maxsize=8192)
def _cell(text: str, before: str = "", after: str = "") -> bytes:
    return f"{before}{text_cell(text)}{after}".encode("utf-8", "replace")


def number_cell(value: float | None) -> str:
    """The shortest digits that give the number back; empty for none."""
    return "" if value is None else repr(float(value))


def _number_cells(values: Floats) -> list[bytes]:
    """The same for many, through a JSON encoder, which is ten times as quick."""
    return msgspec.json.encode(values.ravel().tolist())[1:-1].replace(b"null", b"").split(b",")


class Rows:
    def __init__(self, bed: str, start: float) -> None:
        self._bed = text_cell(bed)
        self._start = start
        self._alert_numbers: dict[str, int] = {}  # of those that are active
        self._alerts = 0
        self._when = lru_cache(maxsize=1024)(self._time_cells)  # channels share their times

    def of_readings(self, readings: Readings) -> bytes:
        """A row for each index. The parts are laid side by side a column at a time, never row by row."""
        method, series, times = readings.method, len(readings.series), len(readings.t)
        count = len(method.indices)
        errors = np.full((series, times, count), np.nan)
        for place, index in enumerate(method.with_errors):
            errors[:, :, method.indices.index(index)] = readings.numbers[:, :, count + place]
        states, reasons = [b",ok,"] * errors.size, [b",\n"] * errors.size
        for (row, place), (state, reason) in readings.standings.items():
            rows = slice((row * times + place) * count, (row * times + place + 1) * count)
            states[rows], reasons[rows] = (
                [_cell(state, ",", ",")] * count,
                [_cell(reason or "", ",", "\n")] * count,
            )
        when = [self._when(t).encode("utf-8", "replace") for t in readings.t]
        parts = [b""] * (_PARTS * errors.size)
        parts[0::_PARTS] = [cell for cell in when for _ in range(count)] * series
        for row, name in enumerate(readings.series):
            first = row * times * count * _PARTS
            parts[first + 1 : first + times * count * _PARTS : _PARTS] = [_cell(name, ",", ",")] * (
                times * count
            )
        parts[2::_PARTS] = [_cell(index, "", ",") for index in method.indices] * (series * times)
        parts[3::_PARTS] = _number_cells(readings.numbers[:, :, :count])
        parts[4::_PARTS], parts[5::_PARTS], parts[6::_PARTS] = states, _number_cells(errors), reasons
        return b"".join(parts)

    def of_recorded(self, readings: Iterable[Reading]) -> bytes:
        """The same for readings that come one by one."""
        lines = []
        for each in readings:
            begin, reason = f"{self._when(each.t)},{text_cell(each.series)}", text_cell(each.reason or "")
            lines += [
                f"{begin},{index},{number_cell(value)},{each.state},"
                f"{number_cell(each.errors.get(index))},{reason}\n"
                for index, value in each.indices.items()
            ]
        return "".join(lines).encode("utf-8", "replace")

    def of_alerts(self, alerts: Iterable[Alert]) -> bytes:
        """A row for each transition. Alerts are numbered, since their ids differ from run to run."""
        lines = []
        for alert in alerts:
            if alert.id not in self._alert_numbers:
                self._alerts = self._alert_numbers[alert.id] = self._alerts + 1
            evidence = alert.evidence
            cells = [
                self._when(alert.t),
                text_cell(alert.series or ""),
                alert.index or "",
                number_cell(evidence.value),
                str(self._alert_numbers[alert.id]),
                alert.phase,
                text_cell(alert.rule),
                alert.priority,
                number_cell(evidence.limit),
                number_cell(evidence.baseline),
                text_cell(alert.end_reason or alert.text),
                alert.category,
            ]
            lines.append(",".join(cells) + "\n")
            if alert.phase == "ended":
                del self._alert_numbers[alert.id]
        return "".join(lines).encode("utf-8", "replace")

    def _time_cells(self, t: float) -> str:
        return f"{iso_time(t) if is_dated(t) else ''},{round(float(t - self._start), 6)!r},{self._bed}"

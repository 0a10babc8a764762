"""Readings and alerts as the rows of `analyze`."""

from collections.abc import Iterable
from functools import lru_cache

from streams.export.cells import text_cell
from streams.messages import Alert, Reading
from streams.times import is_dated, iso_time

READINGS_HEADER = b"time,elapsed,bed,series,index,value,state\n"
ALERTS_HEADER = b"time,elapsed,bed,series,index,value,alert,phase,rule,priority,limit,baseline,text\n"

_name_cell = lru_cache(maxsize=8192)(text_cell)


def number_cell(value: float | None) -> str:
    """The shortest digits that give the number back; empty for none."""
    return "" if value is None else repr(float(value))


class Rows:
    def __init__(self, bed: str, start: float) -> None:
        self._bed = text_cell(bed)
        self._start = start
        self._alert_numbers: dict[str, int] = {}  # of those that are active
        self._alerts = 0
        self._when = lru_cache(maxsize=1024)(self._time_cells)  # channels share their times

    def of_readings(self, readings: Iterable[Reading]) -> bytes:
        lines = []
        for reading in readings:
            begin, state = f"{self._when(reading.t)},{_name_cell(reading.series)}", reading.state
            lines += [
                f"{begin},{index},{'' if value is None else repr(value)},{state}\n"
                for index, value in reading.indices.items()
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
            ]
            lines.append(",".join(cells) + "\n")
            if alert.phase == "ended":
                del self._alert_numbers[alert.id]
        return "".join(lines).encode("utf-8", "replace")

    def _time_cells(self, t: float) -> str:
        return f"{iso_time(t) if is_dated(t) else ''},{round(float(t - self._start), 6)!r},{self._bed}"

"""One channel's row of a bank, as the API sees it."""

from collections.abc import Iterator

from monitor.methods.method import METHODS, SIGNAL_UNIT, Method, find_index
from monitor.pipeline.bank import Bank
from monitor.pipeline.branch import Reader
from monitor.pipeline.links import BeatLink
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.series import Series
from streams.api.series import Detail, MethodInfo, SeriesInfo, Trace
from streams.messages import Reading

_SMOOTHED = (
    "These are a monitor's smoothed values, not beats: h(2) reads 0.15 to 0.45 higher than from the beats, "
    "and the width up to 0.4 higher."
)


class SeriesView:
    def __init__(self, series: Series, row: int) -> None:
        self._series, self._row = series, row
        self.name, self.plan = series.recent.names[row], series.plan

    @property
    def started(self) -> bool:
        return self._series.started

    @property
    def indices(self) -> list[str]:
        return [index for method in self.plan.methods.values() for index in method.indices]

    def standing_by(self, waiting: bool) -> Iterator[tuple[str, bool, Reading | None]]:
        """Each method's name, whether it has read and, with `waiting`, what stands in until then."""
        for reader in self._readers:
            has_read = reader.has_read[self._row] and not reader.estimator.stalled()
            yield (
                reader.method.name,
                has_read,
                reader.waiting(self._row) if waiting and self.started else None,
            )

    def traces(self, cursors: dict[str, int]) -> list[Trace]:
        """The samples after each stage's cursor, which is moved on; the recent past where there is none."""
        return self._series.recent.traces(self._row, cursors) if self.started else []

    def curves(self, detail: Detail) -> Detail:
        for reader in self._readers if self.started else ():
            reader.estimator.curves(self._row, detail)
        return detail

    def set_baseline(self, values: dict[str, float]) -> dict[str, float]:
        """Tell the methods of a baseline. Returns the baselines of other indices that follow from it."""
        followed = (reader.estimator.set_baseline(self._row, values) for reader in self._readers)
        return {index: value for found in followed for index, value in found.items()}

    def go_on_from(self, reading: Reading) -> None:
        """After a restart of the monitor: the last reading from before it."""
        for reader in self._readers:
            if (reader.method.name, reader.fingerprint) == (
                reading.method,
                reading.fingerprint or reader.fingerprint,
            ):
                reader.estimator.go_on_from(self._row, reading.indices)

    @property
    def _readers(self) -> list[Reader]:
        return self._series.readers


class Channel:
    def __init__(self, bank: Bank, row: int) -> None:
        self.bank, self.row, self.plan = bank, row, bank.plan
        self.bed, self.name, self.kind = bank.outlet.bed, bank.outlet.channels[row], bank.outlet.kind
        self.series = {view.name: view for view in (SeriesView(series, row) for series in bank.root.walk())}
        self.beats = next((link for link in bank.root.links if isinstance(link, BeatLink)), None)

    def memory_seconds(self) -> float:
        return self.plan.memory_seconds()

    def describe(self) -> list[SeriesInfo]:
        return describe(self.bed, self.name, self.plan)

    def detail(self, name: str) -> Detail:
        return self.series[name].curves(Detail(bed=self.bed, series=name))


def describe(bed: str, channel: str, channel_plan: SeriesPlan) -> list[SeriesInfo]:
    kind = channel_plan.signal.kind
    return [
        SeriesInfo(
            bed=bed,
            series=name,
            channel=channel,
            kind=kind,
            unit=plan.signal.unit,
            rate=plan.rate,
            methods=[_planned_info(method, plan.signal.unit) for method in plan.methods.values()],
            note=_SMOOTHED if kind == "numeric" else None,
        )
        for name, plan in channel_plan.walk(channel)
    ]


def _planned_info(method: Method, unit: str) -> MethodInfo:
    window, hop = (
        f"{n} sample{'s' * (n > 1)}" if isinstance(n, int) else n
        for n in (method.settings.window, method.settings.hop)
    )
    return method_info(method.name, list(method.indices), unit, window, hop)


def method_info(name: str, indices: list[str], unit: str = "", window: str = "", hop: str = "") -> MethodInfo:
    """`unit` is the series'. A method or index that is not known here goes by its name."""
    method, found = METHODS.get(name), {index: find_index(index) for index in indices}
    return MethodInfo(
        method=name,
        indices=indices,
        window=window,
        hop=hop,
        label=method.label if method else name,
        labels={index: one.label for index, one in found.items()},
        short_labels={index: one.short_label or one.label for index, one in found.items()},
        meanings={index: one.meaning for index, one in found.items() if one.meaning},
        units={
            index: unit if one.unit == SIGNAL_UNIT else one.unit for index, one in found.items() if one.unit
        },
    )

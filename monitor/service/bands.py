"""Monofractal bands, simulated in the background when a client first asks for them."""

from functools import partial
from weakref import WeakKeyDictionary

from monitor.pipeline.channel import SeriesView
from monitor.pipeline.monofractal import Band, width_bands
from monitor.service.bed import Bed
from monitor.service.worker import Worker

_MAX_WAITING = 8192


class Bands:
    def __init__(self) -> None:
        self._known: WeakKeyDictionary[SeriesView, dict[str, Band]] = WeakKeyDictionary()
        self.worker = Worker("monofractal")

    def of(self, bed: Bed, series: SeriesView) -> dict[str, Band]:
        """Empty until it is known; the bed's revision then rises."""
        if series not in self._known and self.worker.weight < _MAX_WAITING:
            self._known[series] = {}
            self.worker.add(partial(self._simulate, bed, series))
        return self._known.get(series, {})

    def _simulate(self, bed: Bed, series: SeriesView) -> None:
        if not bed.retired and (bands := width_bands(series.plan)):
            self._known[series] = bands
            bed.revision += 1

"""Indices at an interval, for a FHIR sink. They are not stored: a newer value replaces one still unsent."""

from collections.abc import Mapping, Sequence
from itertools import islice

from msgspec import structs

from monitor.alerts.ledger import Occupant
from streams.messages import Reading

BATCH = 50  # readings a request, so that an alert never waits behind a long one

Owned = tuple[Reading, Occupant]  # a reading, and whose it is


def _key(reading: Reading) -> tuple[str, str, str]:
    return reading.bed, reading.series, reading.method


class IndexFeed:
    def __init__(self, interval: float, indices: Sequence[str]) -> None:
        self._interval = interval
        self._indices = indices
        self._periods: dict[tuple[str, str, str], float] = {}
        self._unsent: dict[tuple[str, str, str], Owned] = {}

    def offer(self, latest: list[Reading], stays: Mapping[str, Occupant]) -> None:
        """Keep the first reading seen in each interval of the samples' own time."""
        before, self._periods = self._periods, {}
        for reading in latest:
            wanted = {index: reading.indices[index] for index in self._indices if index in reading.indices}
            if wanted:
                key = _key(reading)
                self._periods[key] = reading.t // self._interval
                if self._periods[key] != before.get(key):
                    self._unsent[key] = (
                        structs.replace(reading, indices=wanted),
                        stays.get(reading.bed, Occupant()),
                    )
        self._unsent = {key: owned for key, owned in self._unsent.items() if key in self._periods}

    def batch(self) -> list[Owned]:
        return list(islice(self._unsent.values(), BATCH))

    def done(self, batch: list[Owned]) -> None:
        for owned in batch:
            if self._unsent.get(key := _key(owned[0])) is owned:
                del self._unsent[key]

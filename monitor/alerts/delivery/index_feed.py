"""Indices at an interval, for a FHIR sink. They are not stored: a newer value replaces one still unsent."""

from collections.abc import Sequence
from itertools import islice

from msgspec import structs

from streams.messages import Reading

BATCH = 50  # readings a request, so that an alert never waits behind a long one


def _key(reading: Reading) -> tuple[str, str, str]:
    return reading.bed, reading.series, reading.method


class IndexFeed:
    def __init__(self, interval: float, indices: Sequence[str]) -> None:
        self._interval = interval
        self._indices = indices
        self._periods: dict[tuple[str, str, str], float] = {}
        self._unsent: dict[tuple[str, str, str], Reading] = {}

    def offer(self, latest: list[Reading]) -> None:
        """Keep the first reading seen in each interval of the samples' own time."""
        before, self._periods = self._periods, {}
        for reading in latest:
            wanted = {index: reading.indices[index] for index in self._indices if index in reading.indices}
            if wanted:
                key = _key(reading)
                self._periods[key] = reading.t // self._interval
                if self._periods[key] != before.get(key):
                    self._unsent[key] = structs.replace(reading, indices=wanted)
        self._unsent = {key: reading for key, reading in self._unsent.items() if key in self._periods}

    def batch(self) -> list[Reading]:
        return list(islice(self._unsent.values(), BATCH))

    def done(self, readings: list[Reading]) -> None:
        for reading in readings:
            if self._unsent.get(_key(reading)) is reading:
                del self._unsent[_key(reading)]

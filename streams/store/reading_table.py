"""Readings as columns of numbers. What they share, such as names, state and reason, is their form."""

import math
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from streams.messages import Floats, Reading
from streams.store import coding, pending
from streams.store.coding import Integers
from streams.store.pending import PendingReadings
from streams.vocabulary import STATES

ROW_READINGS = 2048

Column = tuple[str, str]  # a group and a name in it

_GROUPS = ("indices", "quality", "errors")
_SHARED = [name for name in Reading.__struct_fields__ if name not in ("series", "t", "ready_in", *_GROUPS)]
_shared = attrgetter(*_SHARED)
_READY_IN: Column = ("ready_in", "")


class _Form(NamedTuple):
    fields: dict[str, Any]
    names: tuple[list[str], ...]  # in each group
    columns: list[Column]


class _PackedTable(msgspec.Struct, array_like=True, gc=False):
    size: int
    forms: bytes
    dropped: list[int]
    codes: bytes
    t: bytes
    values: bytes


_decode = msgspec.msgpack.Decoder(_PackedTable).decode


@dataclass(frozen=True, eq=False)
class ReadingTable:
    """Readings of one series and method, in the order in which they were made. NaN is no value."""

    series: str
    forms: list[bytes]
    codes: Integers  # each reading's form
    t: Floats
    values: Floats  # a row for each of `columns`

    @cached_property
    def columns(self) -> list[Column]:
        return _columns(self.forms)

    @property
    def states(self) -> Integers:
        """As places in STATES."""
        return np.array([STATES.index(_form(form).fields["state"]) for form in self.forms], int)[self.codes]

    @property
    def indices(self) -> dict[str, Floats]:
        return self._group("indices")

    @property
    def errors(self) -> dict[str, Floats]:
        return self._group("errors")

    @property
    def quality(self) -> dict[str, Floats]:
        return self._group("quality")

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, which: slice | NDArray[Any]) -> "ReadingTable":
        """Some of the readings, with only the forms and columns that they use."""
        used, codes = np.unique(self.codes[which], return_inverse=True)
        forms = [self.forms[code] for code in used.tolist()]
        rows = [self.columns.index(column) for column in _columns(forms)]
        return ReadingTable(self.series, forms, codes, self.t[which], self.values[:, which][rows])

    def between(self, low: float, high: float) -> "ReadingTable":
        inside = (self.t >= low) & (self.t <= high)
        return self if inside.all() else self[inside]

    def readings(self) -> Iterator[Reading]:
        forms = [_form(form) for form in self.forms]
        places = [
            [[(name, self.columns.index((group, name))) for name in names] for group, names in groups]
            for groups in (zip(_GROUPS, form.names, strict=True) for form in forms)
        ]
        for code, t, numbers in zip(self.codes.tolist(), self.t.tolist(), self.values.T, strict=True):
            row = [number if math.isfinite(number) else None for number in numbers.tolist()]
            indices, quality, errors = ({name: row[place] for name, place in each} for each in places[code])
            yield Reading(
                series=self.series,
                t=t,
                ready_in=row[0],
                indices=indices,
                quality=quality,
                errors=errors,
                **forms[code].fields,
            )

    def pack(self, dropped_bits: Mapping[str, int]) -> bytes:
        """Each group of columns is rounded by that many bits."""
        dropped = [dropped_bits[group] for group, _ in self.columns]
        return pending.encode(
            _PackedTable(
                len(self),
                _deflated(b"\n".join(self.forms)),
                dropped,
                coding.pack_shared(self.codes),
                coding.pack_shared(self.t),
                coding.pack_rounded(self.values, dropped),
            )
        )

    @classmethod
    def unpack(cls, series: str, data: bytes) -> "ReadingTable":
        packed = _decode(data)
        return cls(
            series,
            zlib.decompress(packed.forms).split(b"\n"),
            coding.unpack_integers(packed.codes, packed.size),
            coding.unpack_times(packed.t, packed.size),
            coding.unpack_rounded(packed.values, packed.dropped, packed.size),
        )

    @classmethod
    def joined(cls, series: str, tables: Sequence["ReadingTable"]) -> "ReadingTable":
        numbers = {form: 0 for table in tables for form in table.forms}
        numbers = {form: number for number, form in enumerate(numbers)}
        columns, size = _columns(numbers), sum(map(len, tables))
        codes, t, values = np.empty(size, np.int64), np.empty(size), np.full((len(columns), size), np.nan)
        start = 0
        for table in tables:
            part = slice(start, start := start + len(table))
            codes[part] = np.array([numbers[form] for form in table.forms], int)[table.codes]
            t[part] = table.t
            values[[columns.index(column) for column in table.columns], part] = table.values
        return cls(series, list(numbers), codes, t, values)

    def _group(self, wanted: str) -> dict[str, Floats]:
        return {
            name: row for (group, name), row in zip(self.columns, self.values, strict=True) if group == wanted
        }


def pending_readings(readings: Iterable[Reading]) -> list[PendingReadings]:
    groups: dict[tuple[Any, ...], tuple[list[str], list[float | None]]] = {}
    for place, reading in enumerate(readings):
        indices, quality, errors = reading.indices, reading.quality, reading.errors
        key = _shared(reading), tuple(indices), tuple(quality), tuple(errors)
        series, numbers = groups.get(key) or groups.setdefault(key, ([], []))
        series.append(reading.series)
        numbers += place, reading.t, math.nan if reading.ready_in is None else reading.ready_in
        numbers += indices.values()
        numbers += quality.values()
        numbers += errors.values()
    return [
        PendingReadings(_form_text(*key), series, _as_bytes(numbers))
        for key, (series, numbers) in groups.items()
    ]


def _as_bytes(numbers: list[float | None]) -> bytes:
    try:
        return struct.pack(f"<{len(numbers)}d", *numbers)  # several times quicker, but knows no None
    except struct.error:
        return np.array(numbers, "<f8").tobytes()


def tables_of(commits: Iterable[list[PendingReadings]]) -> Iterator[tuple[str, ReadingTable]]:
    """The readings of these commits, as a method and a table for each series."""
    methods: dict[str, dict[bytes, list[tuple[int, PendingReadings]]]] = {}
    for number, groups in enumerate(commits):
        for group in groups:
            forms = methods.setdefault(_form(group.form).fields["method"], {})
            forms.setdefault(group.form, []).append((number, group))
    for method, forms in methods.items():
        tables, order, series = [], [], []
        for form, parts in forms.items():
            sizes = [len(group.series) for _, group in parts]
            rows = (
                np.frombuffer(b"".join([group.values for _, group in parts]), "<f8").reshape(sum(sizes), -1).T
            )
            tables.append(ReadingTable("", [form], np.zeros(sum(sizes), np.int64), rows[1], rows[2:]))
            order.append(np.repeat([number for number, _ in parts], sizes) * 2.0**32 + rows[0])
            series += [name for _, group in parts for name in group.series]
        whole = ReadingTable.joined("", tables)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(series))}
        owners = np.fromiter(map(numbers.__getitem__, series), np.int64, len(series))
        places = np.split(np.lexsort((np.concatenate(order), owners)), np.bincount(owners).cumsum()[:-1])
        for name, own in zip(numbers, places, strict=True):
            table = whole[own]
            yield method, ReadingTable(name, table.forms, table.codes, table.t, table.values)


@lru_cache(maxsize=1024)
def _form_text(shared: tuple[Any, ...], *names: tuple[str, ...]) -> bytes:
    fields = dict(zip([*_SHARED, *_GROUPS], [*shared, *names], strict=True))
    return msgspec.json.encode(fields, enc_hook=pending.plain_number)


@lru_cache(maxsize=1024)
def _form(text: bytes) -> _Form:
    stored = msgspec.json.decode(text)
    fields = {name: stored[name] for name in _SHARED if name in stored}
    fields = {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
    columns = [(group, name) for group in _GROUPS for name in stored[group]]
    return _Form(fields, tuple(stored[group] for group in _GROUPS), columns)


_deflated = lru_cache(maxsize=16)(zlib.compress)


def _columns(forms: Iterable[bytes]) -> list[Column]:
    return _columns_of(tuple(forms))


@lru_cache(maxsize=64)
def _columns_of(forms: tuple[bytes, ...]) -> list[Column]:
    return [_READY_IN, *dict.fromkeys(column for form in forms for column in _form(form).columns)]

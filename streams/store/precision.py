"""How exactly readings are stored: as exactly as the room beside their samples allows."""

from collections.abc import Sequence

from streams.store.reading_table import ReadingTable

# Of a number's 52 bits, those that each group gives up. Less n bits, it is right to 2^(n - 53) of itself.
Precision = dict[str, int]

EXACT: Precision = {"indices": 0, "quality": 0, "errors": 0, "ready_in": 0}
PRECISIONS: list[Precision] = [
    EXACT,
    {"indices": 20, "quality": 20, "errors": 20, "ready_in": 20},  # 1.2e-10
    {"indices": 20, "quality": 20, "errors": 45, "ready_in": 20},  # errors 4e-3
    {"indices": 28, "quality": 28, "errors": 45, "ready_in": 28},  # 3e-8
    {"indices": 36, "quality": 39, "errors": 45, "ready_in": 36},  # 8e-6; quality 6e-5
]

BYTES_A_SAMPLE = 2.3  # that a recording of a converter's steps may take, all included
_FOR_ROWS = 0.92  # of that; the rest goes to overviews and notes
_BYTES_A_ROW = 1100  # beside its data: its place in the index, and the unused end of its page
_FIRST_PAGES = 24_000  # bytes of an empty file
_NO_CONVERTER = 4.0  # bytes a sample, beyond which values are not steps, and readings hardly matter
_NOT_WORTH_ROUNDING = 50_000  # bytes
_FAST, _SELDOM = 1.5, 0.15  # readings a second
_PROBE = 512  # readings


def room_of(row: bytes) -> int:
    return len(row) + min(_BYTES_A_ROW, 100 + len(row) // 2)


def roundable(tables: Sequence[ReadingTable]) -> list[bool]:
    """None unless some come fast, as those of EEG do; and never those that come seldom."""
    rates = [(len(table) - 1) / max(float(table.t.max() - table.t.min()), 1e-9) for table in tables]
    some_fast = max(rates, default=0.0) > _FAST
    return [some_fast and rate > _SELDOM for rate in rates]


def choose(tables: Sequence[tuple[str, ReadingTable]], samples: int, spent: int, first: bool) -> Precision:
    """For these tables, each with its method, where so many bytes are `spent` on so many samples."""
    if samples and spent > _NO_CONVERTER * samples:
        return EXACT
    room = _FOR_ROWS * BYTES_A_SAMPLE * samples - spent - _FIRST_PAGES * first
    room -= _BYTES_A_ROW * len(tables)
    by_method: dict[str, list[ReadingTable]] = {}
    for method, table in tables:
        by_method.setdefault(method, []).append(table)
    # A few tables stand for all, and the end of each for the whole of it.
    probes = [
        (table[-_PROBE:], sum(map(len, own)) / len(some))
        for own in by_method.values()
        for some in [own[:: len(own) // 3 + 1]]
        for table in some
    ]
    for precision in PRECISIONS[:-1]:
        size = sum(len(probe.pack(precision)) / len(probe) * count for probe, count in probes)
        if size <= (max(room, _NOT_WORTH_ROUNDING) if precision is EXACT else room):
            return precision
    return PRECISIONS[-1]

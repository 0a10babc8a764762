"""Arrays as few bytes, with no bit lost. docs/reference/recording-format.md describes the result."""

import zlib
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from streams.messages import Floats

Integers = NDArray[np.int64]

_PROBE = 256  # values from which the order of differences, or the number of decimals, is chosen
_POWERS_OF_TEN = np.array([float(10**digits) for digits in range(10)])
_ZEROS = bytes([0, 0]) + zlib.compress(b"", wbits=-15)
_LONGEST_LAG = 128  # samples; mains hum at the usual rates repeats sooner
_LARGEST_COUNT = 2.0**52


def pack_integers(values: Integers, order: int | None = None) -> bytes:
    """Differences along the last axis, deflated a byte plane at a time. Overflow wraps, and wraps back."""
    if not values.any():
        return _ZEROS
    order = _best_order(values) if order is None else order
    for _ in range(order):
        values = _differences(values)
    folded = (
        ((values << 1) ^ (values >> 63)).astype("<i8", copy=False).view("<u8").reshape(-1)
    )  # 0, -1, 1, -2 become 0, 1, 2, 3
    width = (int(folded.max(initial=0)).bit_length() + 7) // 8
    packer = zlib.compressobj(1, zlib.DEFLATED, -15, 8, zlib.Z_RLE)
    parts = [bytes([order, width])]
    for plane in folded.view(np.uint8).reshape(-1, 8).T[:width]:
        parts += packer.compress(plane.tobytes()), packer.flush(zlib.Z_BLOCK)  # a code table for each plane
    return b"".join([*parts, packer.flush()])


def unpack_integers(data: bytes, *shape: int) -> Integers:
    order, width = data[:2]
    planes = np.frombuffer(zlib.decompress(data[2:], -15), np.uint8)
    folded = np.zeros(shape, "<u8")
    folded.reshape(-1).view(np.uint8).reshape(-1, 8).T[:width] = planes.reshape(width, folded.size)
    values = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
    for _ in range(order):
        values = values.cumsum(axis=-1)
    return values


def pack_shared(values: Floats | Integers) -> bytes:
    """For times and lengths, which the channels of a bed mostly share. Floats go as their bits."""
    return _pack_shared(values.tobytes())


@lru_cache(maxsize=16)
def _pack_shared(data: bytes) -> bytes:
    return pack_integers(np.frombuffer(data, np.int64))


def unpack_times(data: bytes, count: int) -> Floats:
    return unpack_integers(data, count).view(np.float64)


def pack_rounded(rows: Floats, dropped: list[int]) -> bytes:
    """Each row rounded by so many of its 52 bits. What is not finite becomes NaN."""
    shifts = np.array(dropped)[:, None]
    bits = np.where(np.isfinite(rows), rows, np.nan).view(np.int64)
    return pack_integers((bits + (1 << shifts >> 1)) >> shifts, order=1)


def unpack_rounded(data: bytes, dropped: list[int], count: int) -> Floats:
    return (unpack_integers(data, len(dropped), count) << np.array(dropped)[:, None]).view(np.float64)


class PackedValues(Struct, array_like=True, gc=False):
    """The distinct values (levels) in rising order, and each sample's rank among them.

    A level is (origin + count * step) / divisor, give or take a correction to its bits. So whatever
    arithmetic made the values from a converter's counts, its rounding is paid for once a level.
    Where few values repeat, as with 24 bits, there are no ranks, and `counts` has each sample's own.
    """

    single: bool  # the levels are float32
    origin: float
    step: float
    divisor: float
    levels: int
    counts: bytes
    corrections: bytes
    ranks: bytes | None = None
    lag: int = 0  # with no ranks: each count is less that so many samples before, which cancels mains hum

    def unpack(self, size: int) -> Floats:
        if self.ranks is None:
            counts = unpack_integers(self.counts, size)
            if self.lag:
                periods = np.append(counts, np.zeros(-size % self.lag, np.int64)).reshape(-1, self.lag)
                counts = periods.cumsum(axis=0).reshape(-1)[:size]
            counts, ranks = np.unique(counts, return_inverse=True)
        else:
            counts, ranks = unpack_integers(self.counts, self.levels), unpack_integers(self.ranks, size)
        bits = self.predicted_bits(counts) + unpack_integers(self.corrections, self.levels)
        with np.errstate(invalid="ignore"):
            levels = bits.astype(np.int32).view(np.float32) if self.single else bits.view(np.float64)
            return levels.astype(np.float64)[ranks]

    def predicted_bits(self, counts: Integers) -> Integers:
        with np.errstate(all="ignore"):
            return _bits((self.origin + counts * self.step) / self.divisor, self.single)


def pack_values(values: Floats) -> PackedValues:
    keys, ranks = _ranked(_in_order(np.ascontiguousarray(values).view(np.int64)))
    levels = _in_order(keys).view(np.float64)
    with np.errstate(all="ignore"):
        single = levels.astype(np.float32).astype(np.float64).tobytes() == levels.tobytes()
        bits, finite = _bits(levels, single), np.isfinite(levels)
        choices = []
        for origin, step, divisor, some in _scales(levels[finite], single):
            counts = np.zeros(len(levels), np.int64)
            counts[finite] = some
            packed = PackedValues(single, origin, step, divisor, len(levels), pack_integers(counts, 1), b"")
            packed.corrections = pack_integers(bits - packed.predicted_bits(counts))
            choices.append((len(packed.counts) + len(packed.corrections), packed, counts))
            if choices[-1][0] < len(values) / 50 + 20:
                break
    _, best, counts = min(choices, key=lambda choice: choice[0])
    best.ranks = pack_integers(ranks)
    sparse = len(values) > 8 * _LONGEST_LAG and len(best.corrections) < len(levels) > len(values) / 4
    if sparse and (counts[1:] > counts[:-1]).all():
        own = counts[ranks]
        for lag in (0, _period(own)):
            data = pack_integers(np.concatenate([own[:lag], own[lag:] - own[:-lag]]) if lag else own)
            if len(data) < len(best.counts) + len(best.ranks or b""):
                best.counts, best.ranks, best.lag = data, None, lag
    return best


def _period(counts: Integers) -> int:
    """The lag at which the signal's steps are most alike."""
    steps = np.diff(counts).astype(np.float64)
    places = np.arange(_LONGEST_LAG, len(steps), len(steps) // _PROBE)
    lags = np.arange(2, _LONGEST_LAG)
    return int(lags[np.abs(steps[places - lags[:, None]] - steps[places]).sum(axis=1).argmin()])


def _ranked(keys: Integers) -> tuple[Integers, Integers]:
    """As np.unique with its inverse. Sorting the keys with their places in the lowest bits is far quicker."""
    lowest = (1 << len(keys).bit_length()) - 1
    order = np.sort(keys & ~lowest | np.arange(len(keys))) & lowest
    rising = keys[order]
    if (rising[1:] < rising[:-1]).any():  # some differ only in those bits
        order = keys.argsort()
        rising = keys[order]
    firsts = np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(keys)]])
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.repeat(np.arange(len(firsts) - 1), firsts[1:] - firsts[:-1])
    return rising[firsts[:-1]], ranks


def _scales(levels: Floats, single: bool) -> Iterator[tuple[float, float, float, Floats]]:
    """Origin, step, divisor and counts that may explain these levels: as decimals, or as even steps."""
    probe = levels[:: len(levels) // 32 + 1]
    rounded = np.rint(probe * _POWERS_OF_TEN[:, None]) / _POWERS_OF_TEN[:, None]
    fitting = (
        ((rounded.astype(np.float32) if single else rounded) == probe).mean(axis=1) if len(probe) else probe
    )
    for divisor in _POWERS_OF_TEN[np.flatnonzero(fitting > 0.9)[:1]].tolist():
        if np.abs(counts := np.rint(levels * divisor)).max() < _LARGEST_COUNT:
            yield 0.0, 1.0, divisor, counts
    if len(levels) > 2:
        gaps = np.diff(levels)
        clear = gaps[gaps >= np.sort(gaps)[len(gaps) // 2] / 1000]  # not one level rounded in two ways
        counts = np.concatenate([[0.0], np.rint(gaps / clear[clear <= 1.5 * clear.min()].mean()).cumsum()])
        low, high = len(levels) // 8, -1 - len(levels) // 8  # the outermost may be codes, off the steps
        step = float((levels[high] - levels[low]) / (counts[high] - counts[low]))
        if counts[-1] < _LARGEST_COUNT and np.isfinite(step):
            yield float(levels[low]), step, 1.0, counts - counts[low]
            return
    yield 0.0, 0.0, 1.0, np.zeros(len(levels))


def _bits(values: Floats, single: bool) -> Integers:
    return values.astype(np.float32).view(np.int32).astype(np.int64) if single else values.view(np.int64)


def _in_order(bits: Integers) -> Integers:
    """The bits of floats as integers that sort as the floats do, and back again."""
    return bits ^ ((bits >> 63) & np.int64(2**63 - 1))


def _differences(values: Integers) -> Integers:
    result = values.copy()
    result[..., 1:] -= values[..., :-1]
    return result


def _best_order(values: Integers) -> int:
    size = values.shape[-1]
    if size < 3:
        return 1
    places = np.arange(2, size, size // _PROBE + 1)
    a, b, c = values[..., places], values[..., places - 1], values[..., places - 2]
    costs = np.log2(np.abs(np.array([a, a - b, a - 2 * b + c]), dtype=np.float64) + 0.5)
    return int(costs.reshape(3, -1).sum(axis=1).argmin())

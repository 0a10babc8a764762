"""The wire format: ZeroMQ frames to messages and back. docs/wire.md describes it."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from streams import limits
from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.messages import Block, Floats, Mark
from streams.vocabulary import KINDS, Kind, Source, Species

Name = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Label = Annotated[str, Meta(max_length=limits.MAX_NAME_LENGTH)]
Time = Annotated[float, Meta(ge=limits.MIN_TIME, le=limits.MAX_TIME)]


class _Samples(Struct, kw_only=True, omit_defaults=True):
    v: Literal[1]
    bed: Name
    channel: Name
    kind: Label | None = None
    unit: Label | None = None
    rate: Annotated[float, Meta(ge=limits.MIN_RATE, le=limits.MAX_RATE)] | None = None
    run: Label | int | None = None
    index: Annotated[int, Meta(ge=0, le=limits.MAX_INDEX)]
    t: Time | None = None
    resolution: Annotated[float, Meta(ge=0, le=1e60)] | None = None
    species: Species | None = None
    source: Source = "live"
    dtype: Literal["f4", "f8"] | None = None
    times: list[Time] | None = None
    values: list[float | None] | None = None


class _Mark(Struct, kw_only=True):
    v: Literal[1]
    bed: Name
    t: Time
    text: Annotated[str, Meta(max_length=limits.MAX_MARK_LENGTH)]
    duration: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    source: Source = "live"


_Body = TypeVar("_Body", _Samples, _Mark)
_DTYPES = {"f4": "<f4", "f8": "<f8"}
_KINDS: dict[str | None, Kind] = {kind: kind for kind in KINDS}
_UNSAFE_IN_TOPIC = re.compile(r"[%/\x00-\x1f\x7f]")
_guess_kind = lru_cache(maxsize=limits.MAX_CHANNELS)(guess_kind)


@lru_cache(maxsize=16 * limits.MAX_CHANNELS)
def topic(*parts: str) -> bytes:
    """Join names into a topic. A slash inside a name is percent-escaped, so that prefixes stay exact."""
    escaped = (_UNSAFE_IN_TOPIC.sub(lambda found: f"%{ord(found[0]):02X}", part) for part in parts)
    return "".join(f"{part}/" for part in escaped).encode()


def encode_block(block: Block, binary: bool = True) -> list[bytes]:
    header = _Samples(
        v=1,
        bed=block.bed,
        channel=block.channel,
        kind=block.kind,
        unit=block.unit or None,
        rate=_plain(block.rate),
        run=block.run or None,
        index=int(block.index),
        t=float(block.t) if block.times is None else None,
        resolution=_plain(block.resolution),
        species=block.species,
        source=block.source,
        dtype="f8" if binary else None,
        times=None if block.times is None else block.times.tolist(),
        values=None if binary else block.values.tolist(),
    )
    frames = [topic("samples", block.bed, block.channel), msgspec.json.encode(header)]
    return [*frames, block.values.astype("<f8", copy=False).tobytes()] if binary else frames


def encode_mark(mark: Mark) -> list[bytes]:
    return [topic("marks", mark.bed), msgspec.json.encode(mark, enc_hook=float)]


def decode(frames: Sequence[bytes]) -> Block | Mark | None:
    """The message in these frames; None for a block with no samples. InputError names what is wrong."""
    if not 2 <= len(frames) <= 3:
        count = "one frame" if len(frames) < 2 else "more than three frames"
        raise InputError(f"{count}: send a topic frame, a JSON frame and, with dtype, a frame of floats")
    size = sum(map(len, frames))
    if size > limits.MAX_MESSAGE_BYTES:
        raise InputError(f"{size} bytes, over the limit of {limits.MAX_MESSAGE_BYTES}: send shorter blocks")
    if frames[0].startswith(b"samples/"):
        return _block(_parse(frames[1], _Samples), frames[2] if len(frames) == 3 else None)
    if frames[0].startswith(b"marks/"):
        return Mark(**msgspec.structs.asdict(_parse(frames[1], _Mark)))
    raise InputError(f"the topic {frames[0][:40]!r} does not begin with samples/ or marks/")


def _plain(number: float | None) -> float | None:
    return None if number is None else float(number)


def _parse(payload: bytes, body: type[_Body]) -> _Body:
    try:
        try:
            return msgspec.json.decode(payload, type=body)
        except msgspec.DecodeError:
            if b"NaN" not in payload and b"Infinity" not in payload:
                raise
        # Python's own json module writes a missing float as NaN, which is not JSON but is clear enough.
        mended = json.dumps(json.loads(payload, parse_constant=lambda _: None))
        return msgspec.json.decode(mended, type=body)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"bad JSON frame: {str(error)[:200]}") from None


def _block(header: _Samples, binary: bytes | None) -> Block | None:
    values = _values(header, binary)
    if len(values) > limits.MAX_BLOCK_SAMPLES:
        raise InputError(f"{len(values)} samples, over the limit of {limits.MAX_BLOCK_SAMPLES} a block")
    if len(values) == 0:
        return None
    if header.times is None:
        if header.rate is None or header.t is None:
            raise InputError("give both `rate` and `t`, or `times` for an irregular series")
        rate, t, times = header.rate, header.t, None
    else:
        rate, t, times = None, header.times[0] if header.times else 0.0, np.array(header.times)
        if len(times) != len(values):
            raise InputError(f"{len(times)} `times` for {len(values)} values")
        if (np.diff(times) < 0).any():
            raise InputError("`times` go backwards inside one block")
    unit = header.unit or ""
    kind = (
        _guess_kind(header.channel, unit, rate) if header.kind is None else _KINDS.get(header.kind, "signal")
    )
    return Block(
        bed=header.bed,
        channel=header.channel,
        kind=kind,
        index=header.index,
        t=t,
        values=values,
        rate=rate,
        times=times,
        unit=unit,
        run="" if header.run is None else str(header.run),
        resolution=header.resolution,
        species=header.species,
        source=header.source,
    )


def _values(header: _Samples, binary: bytes | None) -> Floats:
    if header.values is not None and header.dtype is None and binary is None:
        return np.array(header.values, dtype=np.float64)
    if header.values is not None or header.dtype is None or binary is None:
        raise InputError("give either `values`, or `dtype` and a third frame of floats")
    dtype = np.dtype(_DTYPES[header.dtype])
    if len(binary) % dtype.itemsize:
        raise InputError(f"a frame of {len(binary)} bytes is not a whole number of {header.dtype} samples")
    if header.dtype == "f8":
        return np.frombuffer(binary, dtype).astype(np.float64)
    with np.errstate(invalid="ignore"):  # a signalling NaN is a missing sample like any other
        return np.frombuffer(binary, dtype).astype(np.float64)

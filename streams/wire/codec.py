"""The wire format: ZeroMQ frames to messages and back. docs/reference/wire.md describes it."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeVar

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
    channel: Name | None = None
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


class _SeveralChannels(_Samples, kw_only=True, omit_defaults=True):
    channels: Annotated[list[Name], Meta(min_length=1, max_length=limits.MAX_CHANNELS)]
    values: list[list[float | None]] | None = None  # type: ignore[assignment]


class _Addressed(Struct):
    """Just enough of a header to tell which of the two it is."""

    channel: msgspec.Raw = msgspec.Raw()


class _Mark(Struct, kw_only=True):
    v: Literal[1]
    bed: Name
    t: Time
    text: Annotated[str, Meta(max_length=limits.MAX_MARK_LENGTH)]
    duration: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    source: Source = "live"


class Patient(Struct, kw_only=True):
    """A sender's word on who is in a bed, from this message on."""

    v: Literal[1] = 1
    bed: Name
    patient: Name


_Body = TypeVar("_Body", _Samples, _SeveralChannels, _Addressed, _Mark, Patient)
_DTYPES = {"f4": "<f4", "f8": "<f8"}
_KINDS: dict[str | None, Kind] = {kind: kind for kind in KINDS}
_UNSAFE_IN_TOPIC = re.compile(r"[%/\x00-\x1f\x7f]")
_LIKELY_CAUSES = (
    (r"<= .* at `\$\.t(imes|`)", "the time is probably in milliseconds or finer: send Unix seconds"),
    (r"got `str` - at `\$\.t(imes|`)", "send the time as Unix seconds, not as text"),
    (r"got `str` - at `\$\.values", "send numbers without quotes, and null for a missing one"),
    (r"got `float` - at `\$\.index", "`index` counts samples: send a whole number"),
    (r"<= .* at `\$\.rate", "decimate the signal before sending it"),
)
_guess_kind = lru_cache(maxsize=limits.MAX_CHANNELS)(guess_kind)


@lru_cache(maxsize=16 * limits.MAX_CHANNELS)
def topic(*parts: str) -> bytes:
    """Join names into a topic. A slash inside a name is percent-escaped, so that prefixes stay exact."""
    escaped = (_UNSAFE_IN_TOPIC.sub(lambda found: f"%{ord(found[0]):02X}", part) for part in parts)
    return "".join(f"{part}/" for part in escaped).encode()


def encode_block(block: Block, binary: bool = True) -> list[bytes]:
    values = None if binary else block.values.tolist()
    header = _Samples(channel=block.channel, values=values, **_shared_fields(block, binary))
    frames = [topic("samples", block.bed, block.channel), msgspec.json.encode(header)]
    return [*frames, block.values.astype("<f8", copy=False).tobytes()] if binary else frames


def encode_blocks(blocks: Sequence[Block]) -> list[bytes]:
    """One message for blocks that differ in nothing but their channel and values."""
    header = _SeveralChannels(channels=[block.channel for block in blocks], **_shared_fields(blocks[0], True))
    values = np.array([block.values for block in blocks], "<f8")
    return [topic("samples", blocks[0].bed), msgspec.json.encode(header), values.tobytes()]


def _shared_fields(block: Block, binary: bool) -> dict[str, Any]:
    return {
        "v": 1,
        "bed": block.bed,
        "kind": block.kind,
        "unit": block.unit or None,
        "rate": _plain(block.rate),
        "run": block.run or None,
        "index": int(block.index),
        "t": float(block.t) if block.times is None else None,
        "resolution": _plain(block.resolution),
        "species": block.species,
        "source": block.source,
        "dtype": "f8" if binary else None,
        "times": None if block.times is None else block.times.tolist(),
    }


def encode_mark(mark: Mark) -> list[bytes]:
    return [topic("marks", mark.bed), msgspec.json.encode(mark, enc_hook=float)]


def encode_patient(bed: str, patient: str) -> list[bytes]:
    return [topic("patient", bed), msgspec.json.encode(Patient(bed=bed, patient=patient))]


def decode(frames: Sequence[bytes]) -> list[Block] | Mark | Patient:
    """Samples give a block for each channel, or none if there are none. InputError names what is wrong."""
    if not 2 <= len(frames) <= 3:
        count = "one frame" if len(frames) < 2 else "more than three frames"
        raise InputError(f"{count}: send a topic frame, a JSON frame and, with dtype, a frame of floats")
    size = sum(map(len, frames))
    if size > limits.MAX_MESSAGE_BYTES:
        raise InputError(f"{size} bytes, over the limit of {limits.MAX_MESSAGE_BYTES}: send shorter blocks")
    if frames[0].startswith(b"samples/"):
        # Beside `channel`, a field named `channels` is the sender's own, and is ignored like any other.
        several = b'"channels"' in frames[1] and not _parse(frames[1], _Addressed).channel
        header = _parse(frames[1], _SeveralChannels) if several else _parse(frames[1], _Samples)
        return _blocks(header, frames[2] if len(frames) == 3 else None)
    if frames[0].startswith(b"marks/"):
        return Mark(**msgspec.structs.asdict(_parse(frames[1], _Mark)))
    if frames[0].startswith(b"patient/"):
        return _parse(frames[1], Patient)
    raise InputError(f"the topic {frames[0][:40]!r} does not begin with samples/ or marks/ or patient/")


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
        raise InputError(f"bad JSON frame: {str(error)[:200]}{_likely_cause(str(error))}") from None


def _likely_cause(error: str) -> str:
    return next((f"; {cause}" for pattern, cause in _LIKELY_CAUSES if re.search(pattern, error)), "")


def _channels(header: _Samples) -> list[str]:
    if header.channel is not None:
        return [header.channel]
    if not isinstance(header, _SeveralChannels):
        raise InputError("bad JSON frame: give `channel`, or `channels` for several")
    if len(set(header.channels)) < len(header.channels):
        raise InputError("`channels` names a channel twice")
    return header.channels


def _blocks(header: _Samples, binary: bytes | None) -> list[Block]:
    channels = _channels(header)
    values = _values(header, binary)
    if values.size % len(channels) or (values.ndim == 2 and len(values) != len(channels)):
        raise InputError(f"the values do not divide into {len(channels)} channels of one length")
    count = values.size // len(channels)
    if count > limits.MAX_BLOCK_SAMPLES:
        raise InputError(f"{count} samples, over the limit of {limits.MAX_BLOCK_SAMPLES} a block")
    if count == 0:
        return []
    if header.times is None:
        if header.rate is None or header.t is None:
            raise InputError("give both `rate` and `t`, or `times` for an irregular series")
        rate, t, times = header.rate, header.t, None
    else:
        rate, t, times = None, header.times[0] if header.times else 0.0, np.array(header.times)
        if len(times) != count:
            raise InputError(f"{len(times)} `times` for {count} values")
        if (np.diff(times) < 0).any():
            raise InputError("`times` go backwards inside one block")
    unit, run = header.unit or "", "" if header.run is None else str(header.run)
    kind = None if header.kind is None else _KINDS.get(header.kind, "signal")
    return [
        Block(
            bed=header.bed,
            channel=channel,
            kind=kind or _guess_kind(channel, unit, rate),
            index=header.index,
            t=t,
            values=samples,
            rate=rate,
            times=times,
            unit=unit,
            run=run,
            resolution=header.resolution,
            species=header.species,
            source=header.source,
        )
        for channel, samples in zip(channels, values.reshape(len(channels), count), strict=True)
    ]


def _values(header: _Samples, binary: bytes | None) -> Floats:
    if header.values is not None and header.dtype is None and binary is None:
        try:
            return np.array(header.values, dtype=np.float64)
        except ValueError:
            raise InputError("the lists in `values` differ in length") from None
    if header.values is not None or header.dtype is None or binary is None:
        raise InputError("give either `values`, or `dtype` and a third frame of floats")
    dtype = np.dtype(_DTYPES[header.dtype])
    if len(binary) % dtype.itemsize:
        raise InputError(f"a frame of {len(binary)} bytes is not a whole number of {header.dtype} samples")
    if header.dtype == "f8":
        return np.frombuffer(binary, dtype).astype(np.float64)
    with np.errstate(invalid="ignore"):  # a signalling NaN is a missing sample like any other
        return np.frombuffer(binary, dtype).astype(np.float64)

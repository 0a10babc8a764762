import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams import limits
from streams.errors import InputError
from streams.messages import Block, Mark
from streams.wire import codec
from tests.blocks import block

GOOD = {
    "v": 1,
    "bed": "icu-3",
    "channel": "ABP",
    "kind": "abp",
    "rate": 125,
    "index": 0,
    "t": 1e9,
    "values": [1],
}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


def frames(*extra, **changes):
    body = {key: value for key, value in {**GOOD, **changes}.items() if value is not ...}
    return [b"samples/icu-3/ABP/", json.dumps(body).encode(), *extra]


def test_null_and_pythons_nan_are_missing_samples():
    (decoded,) = codec.decode(frames(values=[81.5, None, float("nan"), 3]))
    np.testing.assert_array_equal(decoded.values, [81.5, np.nan, np.nan, 3])
    assert (decoded.bed, decoded.channel, decoded.kind, decoded.rate) == ("icu-3", "ABP", "abp", 125)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_binary_samples_are_little_endian(dtype):
    (decoded,) = codec.decode(frames(np.array([1.5, -2], f"<{dtype}").tobytes(), values=..., dtype=dtype))
    assert decoded.values.tolist() == [1.5, -2]


def test_a_missing_kind_is_guessed_and_an_unknown_one_is_a_plain_signal():
    assert codec.decode(frames(kind=...))[0].kind == "abp"
    assert codec.decode(frames(kind="pleth"))[0].kind == "signal"


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["../x", "a/b", "=1+1", "<b>", "Żółć", "a\nb"])
def test_any_name_survives_and_keeps_its_topic_apart(name, binary):
    sent = block([1.0, np.nan], bed=name, channel=name, times=[5.0, 7.5], run="r", source="replay")
    encoded = codec.encode_block(sent, binary)
    (got,) = codec.decode(encoded)
    assert (got.bed, got.channel, got.run, got.source, got.times.tolist()) == (
        name,
        name,
        "r",
        "replay",
        [5, 7.5],
    )
    np.testing.assert_array_equal(got.values, sent.values)
    assert encoded[0].count(b"/") == 3


def test_a_mark_survives():
    mark = Mark(bed="b", t=3.0, text="Δα", duration=1.5)
    assert codec.decode(codec.encode_mark(mark)) == mark


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ([b"samples/a/b/"], "one frame"),
        ([b"other/", b"{}"], "topic"),
        ([b"samples/a/b/", b"{oops"], "JSON"),
        ([b"samples/a/b/", b'{"x":' + b"[" * 100_000], "JSON"),
        ([b"samples/a/b/", b'{"bed": "\xff"}'], "JSON"),
        (frames(v=2), r"\$\.v"),
        (frames(bed=...), "bed"),
        (frames(bed="x" * 101), "bed"),
        (frames(rate=0), "rate"),
        (frames(rate=5000), "rate"),
        (frames(t=...), "`t`"),
        (frames(t=1e300), r"\$\.t"),
        (frames(index=-1), "index"),
        (frames(values=["a"]), "values"),
        (frames(values=...), "either"),
        (frames(b"abc", values=..., dtype="f4"), "whole number"),
        (frames(times=[1, 2]), "2 `times` for 1"),
        (frames(times=[2, 1], values=[1, 1]), "backwards"),
        (frames(values=[0] * (limits.MAX_BLOCK_SAMPLES + 1)), "limit"),
        (frames(bytes(limits.MAX_MESSAGE_BYTES), values=..., dtype="f8"), "limit"),
    ],
)
def test_a_malformed_message_is_refused_with_its_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        codec.decode(message)


@given(
    st.dictionaries(st.sampled_from([*GOOD, "times", "dtype", "run", "resolution"]), ANY_JSON, max_size=3),
    st.lists(st.binary(max_size=16), max_size=2),
    st.integers(0, 200),
    st.binary(max_size=2),
)
def test_fuzzed_messages_give_a_block_or_an_input_error(changes, extra, at, noise):
    message = frames(*extra, **changes)
    message[1] = message[1][:at] + noise + message[1][at:]
    try:
        decoded = codec.decode(message)
    except InputError:
        return
    assert all(isinstance(one, Block) and np.isfinite(one.last_time) for one in decoded)


def test_several_channels_come_as_lists_or_channel_after_channel():
    several = {"channel": ..., "channels": ["C3", "ABP"], "kind": ...}
    listed = codec.decode(frames(values=[[1, 2], [3, 4]], **several))
    packed = codec.decode(frames(np.arange(1, 5, dtype="<f4").tobytes(), values=..., dtype="f4", **several))
    assert codec.encode_blocks(listed)[0] == b"samples/icu-3/"
    for blocks in (listed, packed):
        got = [(one.channel, one.kind, one.values.tolist()) for one in blocks]
        assert got == [("C3", "eeg", [1, 2]), ("ABP", "abp", [3, 4])]


@pytest.mark.parametrize(
    ("channels", "values", "cause"),
    [
        (["a", "a"], [[1], [2]], "twice"),
        (["a", "b"], [[1], [2, 3]], "differ in length"),
        (["a", "b"], [[1, 2]], "2 channels"),
        (..., [1], "give `channel`"),
    ],
)
def test_channels_that_do_not_fit_their_values_are_refused(channels, values, cause):
    with pytest.raises(InputError, match=cause):
        codec.decode(frames(channel=..., channels=channels, values=values))


def test_a_senders_own_field_named_channels_is_still_ignored():
    assert codec.decode(frames(channels=8))[0].channel == "ABP"

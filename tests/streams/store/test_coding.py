import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from msgspec import structs

from streams.files import read
from streams.messages import Reading
from streams.store import Recorder, Recording, RecordingSettings, RecordingWriter, coding, pending
from streams.wire.sequence import Placed
from tests.streams.store.making import T0, block, exact, reading

COUNTS = np.rint(np.random.default_rng(0).normal(0, 12, 16_384).cumsum() % 3000 - 1500)


def packed_size(values):
    packed = coding.pack_values(values)
    assert packed.unpack(len(values)).tobytes() == values.tobytes()
    return len(pending.encode(packed)) / len(values)


@given(
    arrays(np.int64, st.integers(1, 40)).map(lambda bits: bits.view(np.float64))
    | arrays(np.float64, st.integers(1, 40))
    | arrays(np.float32, st.integers(1, 40), elements=st.floats(width=32)).map(lambda v: v.astype(float))
)
def test_any_bits_come_back(values):
    packed_size(values)


@pytest.mark.parametrize(
    "convert",
    [
        lambda k: k * 0.1,
        lambda k: (k + 0.4999923) * 0.09377289377289377,
        lambda k: (k - 1024) / 7.247,
        lambda k: -3276.8 + (k + 32768) * (6553.5 / 65535),
        lambda k: (k * 0.02235174445530706e-6 + 0.06).astype(np.float32).astype(float),
        lambda k: (k.astype(np.float32) * np.float32(0.195) - np.float32(3.3)).astype(float),
        lambda k: np.round(k * 0.48828125, 3),
        lambda k: np.where(k % 97 == 0, np.nan, np.where(k == 5, -32768.0, k * 0.37)),
    ],
)
def test_steps_of_a_converter_take_little_more_than_their_counts(convert):
    assert packed_size(convert(COUNTS)) < packed_size(COUNTS) + 0.3 < 1.1


@pytest.mark.parametrize("hum", [0, 8000])
def test_24_bits_take_little_more_than_their_noise_even_under_mains_hum(hum):
    n = np.arange(16_001)
    counts = np.rint(
        np.random.default_rng(0).normal(0, 60, len(n)).cumsum()
        + 20 * n
        + hum * np.sin(2 * np.pi * 60 / 250 * n)
    )
    assert packed_size((counts + 0.5) * 0.022351744455) < 1.5  # the steps alone hold one byte


def test_real_eeg_takes_less_than_half_of_its_edf(data):
    assert packed_size(read(data / "eeg/S001R03.edf", channels=("Cz",))[0].values) < 1


@given(
    st.lists(
        st.tuples(st.sampled_from(["A", "AB", "BA", "ABC", "C"]), st.integers(1, 4)), min_size=1, max_size=8
    )
)
def test_channels_come_back_however_messages_group_them(tmp_path_factory, messages):
    sent = {name: [] for name in "ABC"}
    path = tmp_path_factory.mktemp("groups") / "a.fracmon"

    def check():
        with Recording(path) as recording:
            assert {name: [exact(each) for each in recording.blocks(name)] for name in sent} == sent

    with RecordingWriter(path, "icu-3") as out:
        index = 0
        for names, size in messages:
            blocks = [block(index, channel=name, values=np.arange(size) + ord(name) / 7) for name in names]
            out.add_blocks([Placed(each, index) for each in blocks])
            for each in blocks:
                sent[each.channel].append(exact(each))
            index += size
        out.flush()
        check()
    check()


def varied(hop):
    rng = np.random.default_rng(1)
    for n in range(4000):
        value = float(rng.normal() * 10.0 ** rng.integers(-12, 12))
        yield Reading(
            bed="icu-3",
            series="C3",
            method="mfdfa",
            t=T0 + n * hop,
            state=("warming", "ok", "degraded")[n % 3],
            reason=f"{n % 7}% of it" if n % 3 != 1 else None,
            indices={"hurst": value, "width": None} | ({"an index of one's own": 3.0} if n > 100 else {}),
            quality={"coverage": float(rng.random())},
            errors={"hurst": abs(value) / 9} if n % 2 else {},
            scales=(16, 600 + n % 2),
            ready_in=None if n % 3 else 0.25,
        )


@pytest.mark.parametrize(
    ("hop", "samples", "asked", "error"),
    [
        (1.0, 0, False, 0),
        (0.25, 0, True, 0),
        (0.25, 130_000, False, 0),
        (0.25, 80_000, False, 3e-8),
        (0.25, 9000, False, 8e-6),
    ],
)
def test_readings_are_as_exact_as_there_is_room_for(tmp_path, hop, samples, asked, error):
    sent = list(varied(hop))
    with Recorder(tmp_path, "", RecordingSettings(exact_readings=asked)) as recorder:
        log = recorder.open("icu-3")
        log.add_block(block(values=np.resize(COUNTS, samples)))
        log.add_readings(sent)
    with Recording(log.path) as recording:
        stored = list(recording.readings())
        assert recording.last_reading(stored[0].series, stored[0].method, T0 + 100.5 * hop) == stored[100]
    assert (stored == sent) == (error == 0)
    for group, bound in [("indices", error), ("quality", 8 * error), ("errors", 4e-3)]:
        ours, theirs = (
            [value or 0 for each in some for value in getattr(each, group).values()]
            for some in (stored, sent)
        )
        np.testing.assert_allclose(ours, theirs, rtol=bound)

    def without_numbers(each):
        return structs.replace(each, indices=[*each.indices], quality=[*each.quality], errors=[*each.errors])

    assert list(map(without_numbers, stored)) == list(map(without_numbers, sent))
    assert samples < 50_000 or log.path.stat().st_size <= 2.3 * samples


def test_a_method_of_any_name_is_kept(tmp_path):
    sent = structs.replace(reading(T0, method="mean_step"), indices={"mean_step": 1.5})
    with RecordingWriter(tmp_path / "a.fracmon", "icu-3") as out:
        out.add_readings([sent])
    with Recording(out.path) as recording:
        assert list(recording.readings()) == [sent] and recording.finished
        assert recording.overview("ABP", "mean_step", None, None, 10).high == {"mean_step": [1.5]}

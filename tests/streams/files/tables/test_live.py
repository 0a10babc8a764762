import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.intake import Intake
from streams.errors import InputError
from streams.files import ReadOptions, read
from streams.files.tables.live import LiveTable
from streams.messages import Block, Mark
from streams.wire import codec
from streams.wire.sequence import Sequencer
from tests.simulators.doubles import T0, indices, sample_times, samples
from tests.streams.files.making import lines, pressure
from tests.streams.files.tables.test_dialects import SAVED

NAN = float("nan")


def bridged(data, size=1 << 18, kinds=(), units=(), **options):
    data = data.encode() if isinstance(data, str) else data
    said = []
    bridge = LiveTable(ReadOptions(**options), said.append, kinds, units)
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    blocks = [
        block for chunk in [*chunks, b""] for block in bridge.feed(chunk, T0) if isinstance(block, Block)
    ]
    return [codec.decode(codec.encode_block(block))[0] for block in blocks], "\n".join(said)


def table(blocks):
    return {name: samples(blocks, name) for name in dict.fromkeys(block.channel for block in blocks)}


def timed(times, heading="time,ABP"):
    return "\n".join([heading, *(f"{t},{number}" for number, t in enumerate(times))])


@pytest.mark.parametrize(
    "text",
    [
        "ABP,ICP\n81.5,12\n83,13.25\n",
        "ABP;ICP\r\n81,5;12\r\n83;13,25",
        "ABP\tICP\r81.5\t12\r83\t13.25\r",
        "  ABP   ICP\n 81.5 12\n\n 83   13.25\n\n",
        "ABP ICP\n81,5 12\n83 13,25\n",
        '\ufeff"ABP","ICP"\n"81,5", "12"\n"83","13,25"\n',
        "Logger ready\n# a remark\nABP [mmHg], ICP (mmHg)\n81.5, 12\n# another\n8.3e1, 13.25,\n",
        "ABP|ICP\nmmHg|mmHg\n81.5|12\n83|13.25\n",
        "ABP,ICP\r\n81.5,12\r\n83,13.25\r\n".encode("utf-16"),
    ],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_the_usual_ways_of_writing_rows(text, size):
    blocks, said = bridged(text, size, rate=125)
    np.testing.assert_equal(table(blocks), {"ABP": [81.5, 83], "ICP": [12, 13.25]})
    assert [block.kind for block in blocks[:2]] == ["abp", "icp"]
    assert blocks[0].unit == ("mmHg" if "mmHg" in str(text) else "")
    assert "missing" not in said


@pytest.mark.parametrize(
    ("text", "channels", "expected"),
    [
        ("1\n\n3\nNaN\nnull\n6", ["A"], {"A": [1, NAN, 3, NAN, NAN, 6]}),
        ("1,\n,2\n,\n", ["A", "B"], {"A": [1, NAN, NAN], "B": [NAN, 2, NAN]}),
        ("1\t2\n\t\n", ["A", "B"], {"A": [1, NAN], "B": [2, NAN]}),
        ("A\n81,5\n82\n", [], {"A": [81.5, 82]}),
        ("A\n81\n82,5\n", [], {"A": [81, 82.5]}),
        ("A,note,B\n1,x,2\n", ["B", "A"], {"B": [2], "A": [1]}),
        ("x,y\n1,2\n", ["A", "B"], {"A": [1], "B": [2]}),
        ("A,B,\n1,2,\n", [], {"A": [1], "B": [2]}),
        ("1,2,\n3,4,\n", ["A", "B"], {"A": [1, 3], "B": [2, 4]}),
        ("7\n1,2\n3,4\n", [], {"CH1": [1, 3], "CH2": [2, 4]}),
        ("5", [], {"CH1": [5]}),
        ("T (°C),B\n37,2\n", [], {"T": [37], "B": [2]}),
    ],
)
def test_columns_and_missing_cells(text, channels, expected):
    np.testing.assert_equal(table(bridged(text, rate=1, channels=channels)[0]), expected)


def test_a_bad_row_is_reported_and_keeps_its_place():
    data = b'1,2\n\xff\x00"\n3,x\n4,5,6\n' + b"9" * 70_000 + b"\ninf,1_0\n7,8\n"
    blocks, said = bridged(data, 4096, rate=1, channels=["A", "B"])
    np.testing.assert_equal(table(blocks), {"A": [1, NAN, 3, NAN, NAN, NAN, 7], "B": [2, *[NAN] * 5, 8]})
    for complaint in [
        "line 2:",
        "line 3: 'x' is not a number",
        "line 4: 3 cells",
        "line 5: ",
        "line 6",
    ]:
        assert complaint in said


def test_complaints_and_an_endless_line_are_bounded():
    assert len(bridged("1\n" + "x\n" * 5000, rate=1, channels=["A"])[1].splitlines()) < 30
    bridge = LiveTable(ReadOptions(rate=1), print)
    tracemalloc.start()
    for _ in range(100):
        assert not list(bridge.feed(b"1" * 100_000, T0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


def test_a_row_goes_out_as_soon_as_it_is_complete():
    bridge = LiveTable(ReadOptions(rate=100, channels=["A"]), print)
    assert not list(bridge.feed(b"81.", T0))
    (first,), (second,) = (list(bridge.feed(data, T0 + 5)) for data in (b"5\r", b"\n82\r\n"))
    assert (first.values[0], first.index, first.t) == (81.5, 0, T0 + 5)
    assert (second.values[0], second.index, second.t) == (82, 1, T0 + 5.01)


@given(
    st.lists(st.sampled_from(["1", "2.5", "", "é", "3,4", " ", "#", '"']), max_size=40), st.integers(1, 30)
)
def test_cutting_the_bytes_changes_nothing(cells, size):
    text = "time,A\r\n0,1\r\n" + "".join(f"{at / 8},{cell}\r\n" for at, cell in enumerate(cells, 1))
    whole, cut = bridged(text)[0], bridged(text, size)[0]
    np.testing.assert_equal(table(cut), table(whole))
    assert np.array_equal(indices(cut, "A"), indices(whole, "A"))
    assert sample_times(cut, "A") == pytest.approx(sample_times(whole, "A"), abs=1e-5)


@given(
    st.binary(max_size=60) | st.text('0123456789,;.\t \n"-e:xt', max_size=60).map(str.encode), st.booleans()
)
def test_any_bytes_give_valid_blocks_or_a_clear_error(data, with_times):
    try:
        blocks, _ = bridged(b"time,A\n" + data) if with_times else bridged(data, rate=10)
    except InputError:
        return
    assert blocks


@pytest.mark.parametrize(
    ("heading", "times", "rate", "start"),
    [
        ("time,ABP", [f"{900 + n / 125:.3f}" for n in range(500)], 125, T0),
        ("millis,ABP", [round(n * 2.5) for n in range(1500)], 400, T0),
        ("t [ms],ABP", [n * 1024 for n in range(40)], 1 / 1.024, T0),
        ("timestamp,ABP", [1_700_000_000_000 + 8 * n for n in range(500)], 125, 1.7e9),
        ("time,ABP", [f"2023-11-14T22:13:{20 + n / 10:.1f}Z" for n in range(50)], 10, 1.7e9),
        (
            "time,ABP",
            [f"{(86_390 + n) // 3600 % 24}:{(3590 + n) // 60 % 60:02}:{(50 + n) % 60:02}" for n in range(40)],
            1,
            T0,
        ),
        ("time,ABP", np.arange(900) / 250 + np.random.default_rng(0).uniform(0, 0.006, 900), 250, T0),
        ("time,ABP", np.arange(900) // 4 * 0.016, 250, T0),
        ("time,ABP", [f"{n / 256:.3f}" for n in range(900)], 256, T0),
    ],
)
def test_an_even_time_column_gives_the_rate(heading, times, rate, start):
    blocks, said = bridged(timed(times, heading), 500)
    assert blocks[0].rate == pytest.approx(rate, rel=1e-5)
    assert blocks[0].t == pytest.approx(start, abs=1e-5)
    assert np.array_equal(indices(blocks, "ABP"), np.arange(len(times)))
    assert "missing" not in said


def test_a_step_in_time_is_a_gap_and_a_garbled_time_is_not():
    times = [n / 100 for n in [*range(300), *range(350, 500)]]
    times[250], times[260], times[270] = 2500, 0.6, "x"
    blocks, said = bridged(timed(times), 64)
    assert np.array_equal(samples(blocks, "ABP"), np.delete(np.arange(450), 270))
    assert indices(blocks, "ABP").tolist() == [*range(270), *range(271, 300), *range(350, 500)]
    assert "line 272: 'x' is not a time" in said


def test_a_device_that_restarts_its_clock_goes_on_under_a_new_run():
    blocks, said = bridged(timed([n / 100 for n in [*range(300), *range(100)]]))
    sequencer = Sequencer()
    assert [sequencer.place(block).position for block in blocks] == [block.values[0] for block in blocks]
    assert sequencer.restarts == 1
    assert "goes back" in said


def test_uneven_rows_keep_their_times():
    times = 1.7e9 + np.cumsum(np.random.default_rng(0).uniform(0.6, 1.0, 60))
    blocks, _ = bridged(timed(times, "when,SBP"), 100, time_column="when")
    assert (blocks[0].rate, blocks[0].kind) == (None, "beats")
    assert np.array_equal(sample_times(blocks, "SBP"), times)


@pytest.mark.parametrize("options", [{"kind": "cuff", "channels": ["MAP"]}, {"channels": ["NBP"]}])
def test_a_cuff_reading_waits_for_no_other(options):
    bridge = LiveTable(ReadOptions(time_column="1", **options), print)
    (block,) = bridge.feed(b"1700000000,92\n", T0)
    assert (block.kind, block.times.tolist()) == ("cuff", [1.7e9])


def test_a_real_recording(data):
    header, *lines = (data / "abp" / "surgery_abp.csv").read_text().splitlines()
    lines = lines[-20_000:]  # with its one step in time
    blocks, _ = bridged("\n".join([header, *lines]))
    times, pressures = np.loadtxt(lines, delimiter=",").T
    assert {(block.rate, block.kind) for block in blocks} == {(125, "abp")}
    assert np.array_equal(samples(blocks, "ABP"), pressures)
    assert np.abs(sample_times(blocks, "ABP") - T0 - (times - times[0])).max() < 0.008
    assert len(blocks) < 6


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("A\n1\n", {}, "--rate"),
        ("A\n1\n", {"rate": NAN}, "--rate"),
        ("", {"rate": 1}, "no rows"),
        ("noise\n" * 500, {"rate": 1}, "baud"),
        ("1,2\n3,4\n", {"rate": 1, "channels": ["A"]}, "2 cells"),
        ("A,B\n1,2\n", {"rate": 1, "channels": ["C"]}, "header has A, B"),
        ("A,B\n1,2\n", {"time_column": "3"}, "takes: A, B"),
        ("A,B\n1,2\n", {"rate": 1, "units": ["a", "b", "c"]}, "--unit"),
        ("A\n1\n", {"rate": 1, "kinds": ["ecg"]}, "--kind"),
        ("A\n1\n", {"rate": 1, "bed": ""}, "--bed"),
        ("A\n1\n", {"rate": 1, "channels": ["A" * 200]}, "100 characters"),
        (timed(range(0, 80_000, 800)), {"kinds": ["abp"]}, "--time-unit"),
        (timed(["soon"] * 3), {}, "cannot be read"),
        (("1," * 300 + "1\n") * 2, {"rate": 1}, "at most 256"),
    ],
)
def test_what_cannot_be_sent_names_the_cause(text, options, cause):
    with pytest.raises(InputError, match=cause):
        bridged(text, **options)


def test_the_intake_gives_what_has_come_without_waiting_for_more():
    reading, writing = os.pipe()
    intake = iter(Intake(reading))
    os.write(writing, b"1\n")
    assert next(intake)[0] == b"1\n"
    os.write(writing, b"2")
    os.close(writing)
    assert [data for data, _ in intake] == [b"2", b""]
    os.close(reading)


def assert_sent_as_read(path, size, **options):
    data, table = path.read_bytes(), LiveTable(ReadOptions(**options), lambda _: None)
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    sent = [item for chunk in [*chunks, b""] for item in table.feed(chunk, T0)]
    blocks = [item for item in sent if isinstance(item, Block)]
    contents = read(path, **options)
    shift = min(block.t for block in blocks) - contents.start
    assert {block.channel for block in blocks} == set(contents.names)
    for channel in contents:
        own = next(block for block in blocks if block.channel == channel.name)
        assert (own.kind, own.unit, own.rate) == (channel.kind, channel.unit, channel.rate)
        values, present = samples(blocks, channel.name), ~np.isnan(channel.values)
        kept = ~np.isnan(values)
        np.testing.assert_array_equal(values[kept], channel.values[present])
        np.testing.assert_allclose(
            sample_times(blocks, channel.name)[kept] - shift, channel.times[present], atol=1e-4, rtol=0
        )
        if channel.rate:
            np.testing.assert_array_equal(indices(blocks, channel.name)[kept], np.flatnonzero(present))
    marks = [(round(item.t - shift, 3), item.text) for item in sent if isinstance(item, Mark)]
    assert marks == [(round(mark.t, 3), mark.text) for mark in contents.marks]


ROWS = np.arange(1500)
KEPT = np.delete(ROWS, np.r_[700:710, 1200])
RR = np.random.default_rng(0).integers(700, 900, 200)
TABLES = {
    **{way: text for way, text in SAVED.items() if way not in ("gzip", "bzip2", "line break in a cell")},
    "thousands and decimals": "time (s);A\n" + "".join(f"{n};1.234,{n % 10}\n" for n in range(50)),
    "events": lines("time,ABP,event", ROWS / 125, pressure(1500), np.where(ROWS % 600 == 400, "tilt", "")),
    "gaps": lines("time,ABP", KEPT / 125, pressure(1500)[KEPT]),
    "jitter": lines("time,ABP", (KEPT + np.random.default_rng(0).uniform(0, 0.2, len(KEPT))) / 125, KEPT),
    "mixed rates": lines("time,ABP,HR", ROWS / 25, pressure(1500), np.where(ROWS % 25, "", "70")),
    "zeros": lines("time,HR,NBP_SYS", ROWS, ROWS % 50, 120 + ROWS // 300),
    "intervals": lines("RR,SBP", RR, RR // 7),
    "missing beats": lines(
        "time (s),IBI (s)", np.cumsum(RR)[ROWS[:200] % 90 < 70] / 1000, RR[ROWS[:200] % 90 < 70] / 1000
    ),
    "counter": "Sample rate: 250 Hz\n" + lines("sample,Cz", KEPT % 256, pressure(1500)[KEPT]),
}


@pytest.mark.parametrize("way", TABLES)
def test_a_table_is_sent_as_it_is_read(tmp_path, way):
    text, path = TABLES[way], tmp_path / "table.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    assert_sent_as_read(path, 1 << 18 if way in SAVED else 2999)


@pytest.mark.parametrize("way", ["gaps", "intervals", "counter", "titles"])
def test_row_by_row_too(tmp_path, way):
    (tmp_path / "table.csv").write_text(TABLES[way], "utf-8")
    assert_sent_as_read(tmp_path / "table.csv", 23 if way == "gaps" else 61)

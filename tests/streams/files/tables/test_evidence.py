"""What a table states beyond its time stamps: a rate, a counter, labels, intervals, whose rows they are."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streams.files import MissingOption, read
from tests.streams.files import making
from tests.streams.files.making import lines, noted, pressure, read_text

ROWS = np.arange(3000)
NOISE = np.random.default_rng(0).normal(0, 20, 3000).round(1)
RR = np.random.default_rng(0).integers(740, 860, 600)


def places_of(channel):
    return np.flatnonzero(~np.isnan(channel.values))


@pytest.mark.parametrize("lost", [0, 3, 256, 600])
def test_a_counter_places_samples_that_arrive_in_bursts(tmp_path, lost):
    places = ROWS + lost * (ROWS >= 1500)
    (channel,) = read_text(tmp_path, making.openbci_text(places))
    assert (channel.rate, channel.kind, channel.unit) == (250, "eeg", "µV")
    assert_array_equal(places_of(channel), places)


@pytest.mark.parametrize("title", ["", "Sample rate: 250 Hz\n"])
@pytest.mark.parametrize("burst", [20, 120])
def test_bursts_without_a_counter(tmp_path, title, burst):
    arrived = np.round((ROWS // burst) * burst / 250 + ROWS % burst * 0.0004, 3)
    (channel,) = read_text(tmp_path, title + lines("time (s),Cz", arrived, NOISE))
    assert channel.rate == 250
    assert_array_equal(channel.values, NOISE)


def test_a_counter_shows_losses_where_there_are_no_times(tmp_path):
    places = np.delete(ROWS, [700, 1023, 1024])
    for counts in (places, places % 256):
        assert_array_equal(
            places_of(read_text(tmp_path, lines("sample,Cz", counts, places), rate=250)[0]), places
        )


def test_row_numbers_do_not_hide_a_gap(tmp_path):
    places = ROWS + 40 * (ROWS >= 1500)
    (channel,) = read_text(tmp_path, lines(",time (s),Cz", ROWS, np.round(places / 256, 3), NOISE))
    assert_array_equal(places_of(channel), places)


def test_a_conflict_is_said(tmp_path):
    contents = read_text(tmp_path, "Sample rate: 250 Hz\n" + lines("time (s),Cz", ROWS / 125, NOISE))
    assert contents[0].rate == 125
    assert noted(contents, "The times give 125 Hz, but 250 Hz is stated")
    contents = read_text(tmp_path, making.openbci_text(ROWS, burst=20).replace("250.0 Hz", "200 Hz"))
    assert contents[0].rate == 200
    assert noted(contents, "but 200 Hz is stated")


def test_a_wandering_clock_is_no_loss(field):
    path = field / "eeg/muse.csv"
    contents, table = read(path), np.loadtxt(path, delimiter=",", skiprows=1)
    assert {(c.rate, c.unit) for c in contents} == {(256, "µV")}
    assert_array_equal([c.values for c in contents], table[:, 1:6].T)
    assert len(contents.marks) == np.count_nonzero(table[:, 6])


def test_a_lost_packet_under_a_wandering_clock_is_a_gap(field, tmp_path):
    rows = (field / "eeg/muse.csv").read_text().splitlines()[:8000]
    channel = read_text(tmp_path, "\n".join(rows[:4000] + rows[4036:]))[0]
    assert channel.rate == 256
    assert np.isnan(channel.values).sum() == pytest.approx(36, abs=3)  # the clock wanders by three samples


@pytest.mark.parametrize("with_ticks", [True, False])
def test_a_monitors_1024_ms_under_whole_seconds(tmp_path, with_ticks):
    stamps = [
        f"{datetime(2025, 3, 14, 10) + timedelta(seconds=int(n * 1.024)):%m/%d/%Y %X}" for n in range(900)
    ]
    ticks = [7_000_000 + 8192 * ROWS[:900]] * with_ticks
    (channel,) = read_text(
        tmp_path, lines(f"Time,{'RelativeTime,' * with_ticks}ABP_MEAN", stamps, *ticks, pressure(900))
    )
    assert channel.rate == 1 / 1.024
    assert_array_equal(channel.values, pressure(900))


@pytest.mark.parametrize(("rate", "decimals"), [(256, 0), (2048, 3)])
def test_an_electrodes_name_says_that_times_are_milliseconds(tmp_path, rate, decimals):
    (channel,) = read_text(tmp_path, lines(",time,Fz", ROWS, np.round(ROWS * 1000 / rate, decimals), NOISE))
    assert (channel.rate, channel.kind) == (rate, "eeg")


def test_folded_rows_are_unfolded_and_channels_are_not(tmp_path):
    header = "time (s)," + ",".join(f"x[{n}]" for n in range(10))
    for values in (NOISE, pressure(3000)):
        contents = read_text(tmp_path, lines(header, ROWS[:300] / 12.5, *values.reshape(-1, 10).T))
        assert (contents.names, contents[0].rate, noted(contents, "folded")) == (["x"], 125, True)
        assert_array_equal(contents[0].values, values)
    for values, rate in ((np.cumsum(NOISE), 12.5), (NOISE, 250)):
        assert (
            len(read_text(tmp_path, lines(header, ROWS[:300] / rate, *values.reshape(10, -1).round(1)))) == 10
        )


MOMENTS = [datetime(2025, 2, 16, 12, 30) + timedelta(minutes=30 * n) for n in range(60)]
SYS, DIA = RR[:60] // 6, RR[60:120] // 10


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Datum;Zeit;SYS;DIA", "{0:%d.%m.%Y;%H.%M};{1};{2}"),
        ("Date;Time;SYS;DIA", "{0:%d.%m.%Y;%H%M};{1};{2}"),
        ("Date;Heure;SYS;DIA", "{0:%d/%m/%Y;%Hh%M};{1};{2}"),
        ("Datum;Zeit;SYS;DIA", "{0:%d.%m.%y;%H.%M.%S};{1};{2}"),
        ("Datum;Uhrzeit;Blutdruck", "{0:%d.%m.%y;%H:%M} Uhr;{1}/{2}"),
        ("Aika;SYS;DIA", "{0:%d.%m.%Y %H.%M};{1};{2}"),
        ('"Date - Time";"Systole";"Diastole"', '"{0:%d.%m.%Y - %H:%M}";"{1} mmHg";"{2} mmHg"'),
        ("Date,Time,BP (mmHg)", "{0:%F,%H:%M},{1}/{2}"),
        ("Date,Time,Sys/Dia", "{0:%F,%H:%M},{1} / {2} mmHg"),
    ],
)
def test_a_diary_of_cuff_readings(tmp_path, header, row):
    contents = read_text(tmp_path, lines(header, map(row.format, MOMENTS, SYS, DIA)))
    assert [(c.kind, c.name.lower().split()[-1][:3]) for c in contents] == [("cuff", "sys"), ("cuff", "dia")]
    assert_array_equal([c.values for c in contents], [SYS, DIA])
    assert_array_equal(contents[0].times, [moment.timestamp() for moment in MOMENTS])


@pytest.mark.parametrize(
    ("heading", "ids", "apart"),
    [
        ("MRN", ("X1", "X2"), True),
        ("Akte", ("0041", "0042"), True),
        ("Wer", ("Smith", "Jones"), True),
        ("Pat.Nr.", (1, 2), True),
        ("Code", (1, 2), True),
        ("Weekday", ("Sun", "Mon"), False),
        ("Posture", ("lying", "standing"), False),
    ],
)
def test_patients_are_kept_apart_whatever_their_column_is_called(tmp_path, heading, ids, apart):
    contents = read_text(tmp_path, lines(f"{heading},Time,SYS", np.repeat(ids, 30), MOMENTS, SYS))
    expected = {f"{ids[0]} SYS": SYS[:30], f"{ids[1]} SYS": SYS[30:]} if apart else {"SYS": SYS}
    np.testing.assert_equal({c.name: c.values for c in contents}, expected)


def test_beats_that_share_a_stamp_are_timed_by_their_intervals(tmp_path):
    intervals = RR // 2
    true = np.cumsum(intervals) + 30_000 * (ROWS[:600] >= 400)
    (channel,) = read_text(
        tmp_path, lines("Timestamp,RR-interval", 1_741_946_400_000 + true // 975 * 975, intervals)
    )
    present = places_of(channel)
    assert_array_equal(channel.values[present], intervals)
    assert_allclose(channel.times[present] - channel.times[0], (true - true[0]) / 1000, atol=0.3)
    assert len(channel.values) == pytest.approx(600 + 75, abs=2)


def test_places_of_beats_ask_for_the_rate_that_they_count(tmp_path):
    text = lines("ECG_R_Peaks", np.cumsum(RR // 4))
    for options in ({}, {"kind": "beats"}):
        with pytest.raises(MissingOption, match="places of beats") as caught:
            read_text(tmp_path, text, **options)
        assert caught.value.option == "rate"
        assert_allclose(read_text(tmp_path, text, rate=256, **options)["RR"].values, RR[1:] // 4 / 256)


def test_absent_beats_are_missing_values_but_a_long_interval_is_not(tmp_path):
    intervals = np.where(ROWS[:600] == 50, 4000, RR) / 1000
    kept = np.delete(ROWS[:600], [*range(200, 260), 400])
    table = lines("time (s),IBI (s),SBP", np.cumsum(intervals)[kept].round(3), intervals[kept], RR[kept] // 7)
    ibi, systolic = read_text(tmp_path, table)
    assert_array_equal(ibi.values[places_of(ibi)], intervals[kept])
    assert_array_equal(np.diff(places_of(ibi)) > 1, np.diff(kept) > 1)
    assert len(ibi.values) == pytest.approx(600, abs=2)  # how many a gap held is told by the usual interval
    assert np.isnan(systolic.values).sum() >= 60
    assert (np.diff(ibi.times) > 0).all()


def test_labchart_text(tmp_path):
    values = pressure(300)
    text = making.labchart_text(values, {150: "drug, 5 mg #2 tilt"}) + making.labchart_text(
        values, day=45_730.5 + 1 / 1440
    )
    for data in (text, text.replace(".", ",").encode("utf-16")):
        contents = read_text(tmp_path, data, "a.txt")
        assert [(c.name, c.unit, c.rate) for c in contents] == [("ABP", "mmHg", 100), ("ECG", "V", 100)]
        assert contents.start == datetime(2025, 3, 14, 12).timestamp()
        assert_array_equal(contents["ABP"].values, [*values, *[np.nan] * 5700, *values])
        assert [(m.t - contents.start, m.text) for m in contents.marks] == [
            (1.5, "drug, 5 mg"),
            (1.5, "tilt"),
        ]


def test_a_labchart_block_at_another_rate_is_another_channel(tmp_path):
    text = making.labchart_text(pressure(50)) + making.labchart_text(pressure(50), day=45_731, interval=0.005)
    contents = read_text(tmp_path, text, "a.txt", channels="ABP*")
    assert [(c.name, c.rate) for c in contents] == [("ABP", 100), ("ABP #2", 200)]
    assert noted(contents, "changes its rate")


@pytest.mark.parametrize("how", [{}, {"times": False}, {"counted": "{} samples"}])
def test_acqknowledge_text(tmp_path, how):
    contents = read_text(tmp_path, making.acqknowledge_text(pressure(300), **how), "a.txt")
    assert [(c.name, c.unit, c.rate) for c in contents] == [
        ("ABP", "mmHg", 250),
        ("ECG (.05 - 150 Hz)", "mV", 250),
    ]
    assert_array_equal(contents["ABP"].values, pressure(300))
    assert contents.start == datetime(2025, 2, 21, 11, 5, 38, 634_000).timestamp()


def test_a_task_that_changes_under_a_waveform_is_no_other_patient(tmp_path):
    assert read_text(
        tmp_path, lines("Aufgabe,time,Cz", np.repeat(["rest", "count"], 1500), ROWS / 250, NOISE)
    ).names == ["Cz"]


def test_beats_with_useless_stamps_are_not_advised_to_take_a_rate(tmp_path):
    text = lines("time (s),RR (ms)", [5] * 600, RR)
    with pytest.raises(MissingOption, match="give --time-column none") as caught:
        read_text(tmp_path, text)
    assert "--rate" not in str(caught.value)
    assert_allclose(np.diff(read_text(tmp_path, text, time_column="none")[0].times), RR[1:] / 1000)


def test_a_column_more_in_a_labchart_export_shifts_no_name(tmp_path):
    text = making.labchart_text(pressure(50)).replace("\n", "\tchecked\n").replace("ECG\tchecked", "ECG")
    assert_array_equal(read_text(tmp_path, text, "a.txt")["ABP"].values, pressure(50))


def test_patients_whose_rows_alternate_or_whose_times_overlap(tmp_path):
    alternating = read_text(tmp_path, lines("Who,Time,SYS", ["Anna", "Ben"] * 30, MOMENTS, SYS))
    assert_array_equal([c.values for c in alternating], [SYS[0::2], SYS[1::2]])
    overlapping = read_text(tmp_path, lines("Time,Fall,SYS", MOMENTS[:30] * 2, [47] * 30 + [48] * 30, SYS))
    assert_array_equal([c.values for c in overlapping], [SYS[:30], SYS[30:]])


@pytest.mark.parametrize("seed", range(4))
def test_packets_whose_stamps_wander_either_way_lose_nothing(tmp_path, seed):
    wander = np.random.default_rng(seed).normal(0, 0.01, 250).repeat(12)
    (channel,) = read_text(tmp_path, lines("time (s),Cz", (9 + ROWS / 256 + wander).round(3), NOISE))
    assert (channel.rate, len(channel.values)) == (256, 3000)


def test_plainly_numbered_columns_are_unfolded_only_if_their_values_run_on(tmp_path):
    header = "time (s)," + ",".join(f"ABP_{n}" for n in range(1, 26))
    for values, count in ((pressure(3000), 1), (NOISE, 25)):
        assert len(read_text(tmp_path, lines(header, ROWS[:120] / 5, *values.reshape(-1, 25).T))) == count

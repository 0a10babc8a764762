"""One table, saved in all the ordinary ways, gives one result or a message that names the cause."""

import bz2
import gzip
import re
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streams.errors import InputError
from streams.files import MissingOption, NoSignal, read
from tests.streams.files.making import lines, noted, pressure, read_text

TIMES = [f"{i / 125:.3f}" for i in range(300)]
ABP = pressure(300)
EEG = np.random.default_rng(0).normal(0, 900, 300).round(1)
HEADER = "time,ABP (mmHg),EEG (µV)"
PLAIN = lines(HEADER, TIMES, ABP, EEG)
BODY = PLAIN.partition("\n")[2]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(text, separator=","):
    return each_line(text, lambda line: ",".join(f'"{cell}"' for cell in line.split(separator)))


def with_eeg(form):
    return lines(HEADER.replace(",", ";"), TIMES, ABP, map(form, EEG), separator=";")


SAVED = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "cr cr lf": PLAIN.replace("\n", "\r\r\n"),
    "no last newline": PLAIN.rstrip(),
    "zero padding": PLAIN + "\0" * 4000,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", " "),
    "aligned": each_line(PLAIN, lambda line: "".join(cell.rjust(14) for cell in line.split(","))),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": quoted(EUROPEAN, ";"),
    "sep line": "sep=;\n" + EUROPEAN,
    "quotes": quoted(PLAIN),
    "rdsamp": "'Elapsed time','ABP','EEG'\n'seconds','mmHg','µV'\n" + BODY,
    "titles": "Export 3, ward 7\nDate:,2024-01-05\nBed,12,\n\n" + PLAIN,
    "comments": "# made by a script\n# " + PLAIN.replace("\n1.000", "\n# pause\n1.000"),
    "row of units": "time,ABP,EEG\n(s),(mmHg),(µV)\n" + BODY,
    "empty rows": PLAIN.replace("\n0.8", "\n\n,,\n  \n0.8") + ",,\n\n",
    "trailing separator": each_line(PLAIN, lambda line: line + ","),
    "leading empty column": each_line(PLAIN, lambda line: "," + line),
    "row numbers": lines("," + HEADER, range(300), TIMES, ABP, EEG),
    "row names of R": lines(quoted(HEADER).strip(), (f'"{i + 1}"' for i in range(300)), TIMES, ABP, EEG),
    "text columns": lines(f"who,{HEADER},ok", ['"Doe, J; 5"'] * 300, TIMES, ABP, EEG, [True] * 300),
    "line break in a cell": lines(
        HEADER + ",x", TIMES, ABP, EEG, ['"a\nb"' if i == 9 else "" for i in range(300)]
    ),
    "stray quote": lines(HEADER + ",x", TIMES, ABP, EEG, ['"a' if i in (9, 200) else "" for i in range(300)]),
    "header again": PLAIN.replace("\n1.000", f"\n{HEADER}\n1.000"),
    "footer": PLAIN + "\nMean,90.1,3\nEnd of export\n",
    "time last": lines("ABP (mmHg),EEG (µV),t", ABP, EEG, TIMES),
    "time in another language": PLAIN.replace("time", "Aika"),
    "milliseconds": lines(HEADER.replace("time", "time_ms"), range(0, 2400, 8), ABP, EEG),
    "milliseconds unsaid": lines(HEADER, range(0, 2400, 8), ABP, EEG),
    "minutes": lines(HEADER.replace("time", "Time [min]"), np.arange(300) / 7500, ABP, EEG),
    "stated rate": "Sampling rate: 125 Hz\n" + lines(HEADER[5:], ABP, EEG) + ",\n,\n",
    "exponents": with_eeg("{:.6E}".format),
    "thousands": with_eeg("{:,.1f}".format),
    "thousands in Europe": with_eeg("{:_.1f}".format).replace(".", ",").replace("_", "."),
    "thousands by spaces": with_eeg(lambda x: f"{x:_.1f}".replace("_", "\xa0")),
    "typographic minus": with_eeg(lambda x: str(x).replace("-", "−")),
    "negatives in brackets": with_eeg(lambda x: f"({-x})" if x < 0 else x),
    "full-width digits": PLAIN.replace("90.0", "９０.０"),
    "long": "time,channel,value,unit\n"
    + "".join(f"{t},ABP,{a},mmHg\n{t},EEG,{e},µV\n" for t, a, e in zip(TIMES, ABP, EEG, strict=True)),
}


def assert_is_the_table(contents):
    assert [(c.name, c.unit, c.kind, c.rate) for c in contents] == [
        ("ABP", "mmHg", "abp", 125),
        ("EEG", "µV", "eeg", 125),
    ]
    assert_array_equal(contents["ABP"].values, ABP)
    assert_array_equal(contents["EEG"].values, EEG)


@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way(tmp_path, way):
    contents = read_text(tmp_path, SAVED[way])
    assert_is_the_table(contents)
    assert_allclose(contents["ABP"].times, np.arange(300) / 125, atol=1e-9)


@pytest.mark.parametrize(
    "columns", [["time,ABP (mmHg),EEG [µV]"], ["ABP (mmHg)", "EEG (µV)"], ["2=ABP (mmHg)", "3=EEG (µV)"]]
)
def test_columns_are_named_where_there_is_no_header(tmp_path, columns):
    assert read_text(tmp_path, BODY).names == ["column2", "column3"]
    assert_is_the_table(read_text(tmp_path, BODY, columns=columns))


def test_long_numbers_come_back_exactly(tmp_path):
    values = np.random.default_rng(0).normal(size=2000) * 10.0 ** np.arange(-20, 20).repeat(50)
    assert_array_equal(read_text(tmp_path, lines("", values), rate=100)[0].values, values)


@pytest.mark.parametrize(
    ("label", "encoding"), [("Ciśnienie tętnicze żółć", "cp1250"), ("Артериальное давление", "cp1251")]
)
def test_a_guessed_code_page_is_noted_and_can_be_overruled(tmp_path, label, encoding):
    data = lines(f"time,{label}", TIMES, ABP).encode(encoding)
    assert noted(read_text(tmp_path, data), "--encoding")
    assert read_text(tmp_path, data, encoding=encoding).names == [label]


def test_a_stray_byte_leaves_utf8_as_it_is(tmp_path):
    data = lines("time,Żółć,note", TIMES, ABP, ["@"] + [""] * 299).encode().replace(b"@", b"\xe9")
    assert read_text(tmp_path, data).names == ["Żółć"]


@pytest.mark.parametrize("row", [0, 150])
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "--", "#DIV/0!", "inf", "OFF", "about 90", "9\x001"])
def test_a_cell_with_no_number_is_missing(tmp_path, row, cell):
    cells = [cell if i == row else value for i, value in enumerate(ABP)]
    contents = read_text(tmp_path, lines(HEADER, TIMES, cells, EEG))
    assert_array_equal(contents["ABP"].values, np.where(np.arange(300) == row, np.nan, ABP))
    assert noted(contents, f"in line {row + 2}") == (cell in ("OFF", "about 90", "9\x001"))


def test_a_bad_first_time_does_not_become_the_header(tmp_path):
    contents = read_text(tmp_path, PLAIN.replace("0.000", "about 0", 1))
    assert_array_equal(contents["ABP"].values, ABP[1:])
    assert noted(contents, "'about 0' in line 2")


def test_one_number_a_line(tmp_path):
    for text in (
        lines("", ABP),
        lines("ABP", ABP),
        lines("", ABP).replace(".", ","),
        "\n" + lines("Rat 4\nABP", ABP),
    ):
        assert_array_equal(read_text(tmp_path, text, rate=125)[0].values, ABP)


def test_zero_is_missing_only_in_pressure_and_rate_numerics(tmp_path):
    values = [5, 0, 7, 8]
    contents = read_text(tmp_path, lines("time,HR,ABP_DIA,ICP,Angle", range(4), *[values] * 4))
    assert [bool(np.isnan(channel.values[1])) for channel in contents] == [True, True, False, False]
    assert noted(contents, "0 counts as missing in HR, ABP_DIA")
    assert read_text(tmp_path, lines("ABP", values), rate=125)[0].values[1] == 0


RR = np.random.default_rng(0).integers(850, 1150, 200)


@pytest.mark.parametrize(
    ("text", "options", "unit"),
    [
        (lines("RR", RR), {}, "ms"),
        (lines("IBI", RR / 1000), {}, "s"),
        (lines("beat,R-R interval (ms)", range(200), RR), {}, "ms"),
        (lines("", RR), {"name": "p7_rr.txt"}, "ms"),
        (lines("", RR), {"kind": "beats", "columns": "RR"}, "ms"),
        (lines("", range(200), RR), {"kind": "beats"}, "ms"),
        (lines("", RR * 2), {"interval_unit": "1/2000"}, "s"),
        (lines("", np.cumsum(RR) / 1000, RR), {}, "ms"),
        (lines("time,RR", np.cumsum(RR), RR), {}, "ms"),
        (lines("time", np.cumsum([5, *RR]) / 1000), {}, "s"),
        (lines("RR", RR), {"rate": 125}, "ms"),
    ],
    ids=range(11),
)
def test_beats_take_their_time_from_the_intervals(tmp_path, text, options, unit):
    (channel,) = read_text(tmp_path, text, **options)
    assert (channel.kind, channel.unit, channel.rate) == ("beats", unit, None)
    assert_allclose(channel.values, RR if unit == "ms" else RR / 1000)
    assert_allclose(np.diff(channel.times), RR[1:] / 1000)


def test_short_whole_intervals_are_a_rodents_ms_or_a_holters_samples(tmp_path):
    text = lines("RR", RR // 10)
    assert_array_equal(read_text(tmp_path, text, species="mouse")[0].values, RR // 10)
    contents = read_text(tmp_path, text)
    assert_array_equal(contents[0].values, RR // 10 / 128)
    assert noted(contents, "--interval-unit ms")


def test_rr_beside_other_numerics_is_breathing(tmp_path):
    contents = read_text(tmp_path, lines("time,HR,RR", range(200), RR // 12, RR // 60))
    assert [(channel.kind, channel.rate) for channel in contents] == [("numeric", 1)] * 2


def test_subjects_in_one_table_are_kept_apart(tmp_path):
    contents = read_text(tmp_path, lines("subject,time,HR", [7, 8] * 50, np.arange(100) // 2, [60, 90] * 50))
    assert {c.name: (c.rate, set(c.values)) for c in contents} == {"7 HR": (1, {60}), "8 HR": (1, {90})}


def test_any_text_that_parts_rows_of_one_time_names_channels(tmp_path):
    contents = read_text(
        tmp_path, lines("time,was,Wert", np.arange(100) // 2, ["a", "b"] * 50, [60, 90] * 50)
    )
    assert {c.name: (c.rate, set(c.values)) for c in contents} == {"a Wert": (1, {60}), "b Wert": (1, {90})}


def test_two_time_bases_are_not_mixed_up(tmp_path):
    text = lines("time,ABP,time,HR", TIMES, ABP, range(300), [70] * 300)
    with pytest.raises(MissingOption, match="columns 1 and 3"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, time_column="3", channels="HR")[0].rate == 1


def test_a_file_may_begin_with_many_missing_samples(tmp_path):
    values = np.append(np.full(2000, np.nan), ABP)
    assert_array_equal(read_text(tmp_path, lines("ABP", values), rate=125)[0].values, values)


def test_the_header_tells_two_whole_numbers_from_one_decimal(tmp_path):
    body = lines("", RR // 8, RR // 14) + "End of export\n\nChecked\n"
    assert read_text(tmp_path, "SBP,DBP\n" + body, rate=1).names == ["SBP", "DBP"]
    assert read_text(tmp_path, "SBP, mmHg\n" + body, rate=1).names == ["SBP"]


def test_serial_numbers_are_headings(tmp_path):
    assert read_text(tmp_path, lines("1024071,1024084", ABP, ABP), rate=125).names == ["1024071", "1024084"]


def test_events_become_marks(tmp_path):
    events = [{5: "tilt", 6: "tilt", 250: "'=1+1"}.get(row, "") for row in range(300)]
    marks = read_text(tmp_path, lines("time,ABP,Event", TIMES, ABP, events)).marks
    assert [(mark.t, mark.text) for mark in marks] == [(0.04, "tilt"), (2.0, "=1+1")]


@pytest.mark.parametrize(
    ("text", "option", "answer"),
    [
        (lines("ABP", ABP), "rate", 125),
        (lines("", RR), "rate", 4),
        (lines("HR,RR", RR // 12, RR // 60), "rate", 1),
        (lines("time,ABP", range(300), ABP), "rate", 125),
        (lines("sample,ABP", range(300), ABP), "rate", 125),
        (lines("time,HR", range(0, 200_000, 1000), RR // 12), "time_unit", "ms"),
        (lines("time,HR", (f"01/02/2024 10:00:{s:02}" for s in range(60)), RR[:60]), "date_order", "mdy"),
        (
            lines("RR;SBP", (f"{x:_}".replace("_", ".") for x in RR), RR // 8, separator=";"),
            "decimal",
            "comma",
        ),
        (lines("", RR // 8, RR // 14), "decimal", None),
    ],
    ids=range(9),
)
def test_what_is_ambiguous_is_asked_for(tmp_path, text, option, answer):
    with pytest.raises(MissingOption) as caught:
        read_text(tmp_path, text)
    assert caught.value.option == option
    assert caught.value.flag in str(caught.value)
    if answer is not None:
        assert len(read_text(tmp_path, text, **{option: answer})) > 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no table of numbers"),
        (HEADER + "\n" + BODY.replace(".", ","), "line 2 has 6 cells under 3 headings"),
        (lines("a b c", *[range(2000)] * 3, separator=" ") + "7 8\n1 2 3\n", "line 2002 has 2 cells"),
        (lines("a,b", *[range(2000)] * 2) + "7,8,9,10\n", "line 2002 has 4 cells"),
        (gzip.compress(PLAIN.encode())[:-200], "cut short"),
        (np.random.default_rng(0).bytes(5000), "is not text"),
        (b"PK\3\4 and no more", "cannot be unpacked"),
        ("1," * 3000 + "\n", "more than 2048 columns"),
        ("1" * 2_100_000, "a line of over"),
    ],
    ids=range(10),
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=re.escape(str(tmp_path)) + f".*{cause}"):
        read_text(tmp_path, text, rate=1)


def test_a_table_of_times_alone_says_that_it_has_no_signal(tmp_path):
    with pytest.raises(NoSignal, match="no signal"):
        read_text(tmp_path, lines("time", TIMES))


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Signals")
    for row in (["Bed 4"], [], HEADER.split(",")):
        sheet.append(row)
    for i in range(300):
        sheet.append([datetime(2024, 3, 1, 23, 59, 59) + timedelta(seconds=i / 125), ABP[i], EEG[i]])
    book.save(tmp_path / "study.xlsx")
    return tmp_path / "study.xlsx"


def test_a_workbook_is_read_as_text_is(workbook):
    for contents in (read(workbook), read(workbook, sheet="Signals"), read(workbook, sheet="2")):
        assert_is_the_table(contents)
        assert contents.start == datetime(2024, 3, 1, 23, 59, 59).timestamp()
    with pytest.raises(MissingOption, match="Sheet, Signals"):
        read(workbook, sheet="Other")


def test_without_the_extra_the_install_command_is_given(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"pip install .\.\[xlsx\]"):
        read(workbook)


def test_a_far_off_cell_allocates_nothing(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="too large a workbook"):
        read(tmp_path / "far.xlsx")

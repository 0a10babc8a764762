from datetime import datetime

import numpy as np
import pytest

from monitor.review.groups.design import read_design
from monitor.review.groups.spans import find_spans
from streams.errors import InputError
from streams.files import ReadOptions
from tests.monitor.review.study.study_files import MemoryFile

MARKS = [
    (100, "move", 0),
    (110, "still", 0),
    (200, "move", 0),
    (215, "still", 0),
    (300, "drug", 0),
    (400, "T-1", 5),
]
START = datetime(2026, 3, 1, 10).timestamp()


def design(tmp_path, text, encoding="utf-8"):
    (tmp_path / "d.csv").write_text(text, encoding)
    return read_design(tmp_path / "d.csv", ReadOptions(rate=5))


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_a_design_is_read_as_spreadsheets_write_it(tmp_path, separator, encoding):
    text = (
        '# ours\nFile|Subject|Group|From|age|rate\r\n"a, b.csv"|Zoë|x|-1 min|3|\n|||||\nc.csv|007|y|||2.5\n'
    )
    found = design(tmp_path, text.replace("|", separator), encoding)
    assert [(row.path, row.subject, row.first, row.options.rate) for row in found.rows] == [
        (tmp_path / "a, b.csv", "Zoë", "-1 min", 5),
        (tmp_path / "c.csv", "007", "", 2.5),
    ]
    assert "not used: age" in found.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must name the columns"),
        ("file,subject\n", "no rows"),
        ("file,subject\na,\n", "line 2: its subject is empty"),
        ("file,subject\na,b,c\n", "more cells"),
        ("file,subject,group\na,1,x\nb,2,\n", "line 3: its group is empty"),
        ("file,subject,group\na,1,x\nb,1,y\n", "in the groups 'x' and 'y'"),
        ("file,subject,condition\na,1,rest\nb,2,Rest\n", "also spelt"),
        ("file,subject,rate\na,1,fast\n", "number of Hz"),
        ("file,subject\n" + "a,1\n" * 20_001, "20,000 rows"),
    ],
    ids=range(9),
)
def test_a_faulty_design_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        design(tmp_path, text)


def spans(first, until, split=None):
    file = MemoryFile({"x": np.ones(601)}, marks=MARKS, start=START)
    found, clipped = find_spans(first, until, file, split)
    return [(round(a - START), round(b - START)) for a, b in found], clipped


@pytest.mark.parametrize(
    ("first", "until", "expected"),
    [
        ("", "", [(0, 600)]),
        ("30", "2 min", [(30, 120)]),
        ("-1 min", "", [(540, 600)]),
        ("end-2min", "-60", [(480, 540)]),
        ("1 min", "+30 s", [(60, 90)]),
        ("10:01", "2026-03-01T10:03", [(60, 180)]),
        ("drug", "", [(300, 600)]),
        ("", "drug", [(0, 300)]),
        ("drug - 1 min", "drug", [(240, 300)]),
        ("T-1", "", [(400, 405)]),
        ("move", "", [(100, 110), (200, 215)]),
        ("move", "still", [(100, 110), (200, 215)]),
        ("still", "move", [(110, 200)]),
        ("move", "drug", [(100, 300)]),
        ("still + 5 s", "+10 s", [(115, 125), (220, 230)]),
        ("move - 10 s", "move", [(90, 100), (190, 200)]),
    ],
)
def test_periods(first, until, expected):
    assert spans(first, until) == (expected, False)


def test_periods_are_split_cut_short_or_refused():
    assert spans("0", "250", 100) == ([(0, 100), (100, 200)], False)
    assert spans("5 min", "20 min") == ([(300, 600)], True)
    for first, until, cause in [
        ("1 h", "", "outside"),
        ("60", "30", "must end after"),
        ("nap", "", "'move'"),
    ]:
        with pytest.raises(InputError, match=cause):
            spans(first, until)

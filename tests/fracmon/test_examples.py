import runpy
import sys
from pathlib import Path

import pytest

from monitor.methods.method import METHODS

EXAMPLES = Path(__file__).parents[2] / "examples"
# What each must print, and the files that it must leave.
EXPECTED = {
    "multifractal_or_not.py": ("noise: h(2) = 0.8", []),
    "follow_a_change.py": ("Hurst exponent fell", ["report.html"]),
    "compare_conditions.py": ("Hurst exponent is lower in “stress”", ["indices.svg", "tables/tests.csv"]),
    "own_index.py": ("line_length", []),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_runs_and_shows_what_it_is_for(name, tmp_path, monkeypatch, capsys):
    words, files = EXPECTED[name]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    try:
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    finally:
        METHODS.remove("line_length")
    assert words in capsys.readouterr().out
    assert all((tmp_path / file).stat().st_size for file in files)

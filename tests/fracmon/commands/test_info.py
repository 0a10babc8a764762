import json
import subprocess
import sys

import typer
from typer.testing import CliRunner

from fracmon.commands import info


def run(*arguments):
    app = typer.Typer()
    info.register(app)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_text_shows_rate_length_gap_and_guess(data):
    shown = " ".join(run(data / "abp/surgery_abp.csv").split())
    for expected in ("ABP abp 125 Hz 156128", "20.8 min", "0.256 s at 1170.944 s", "--time-unit"):
        assert expected in shown


def test_json_takes_the_file_flags(data):
    flags = ["--column", "SBP,MAP,DBP,HR", "--channel", "?bp", "--bed", "<b>", "--json"]
    summary = json.loads(run(data / "abpm/CLGi001.dat", *flags))
    assert (summary["bed"], summary["start"][:16]) == ("<b>", "2013-02-06T12:00")
    assert [(c["name"], c["kind"], c["rate"], c["samples"]) for c in summary["channels"]] == [
        ("SBP", "cuff", None, 327),
        ("DBP", "cuff", None, 327),
    ]


def test_a_file_with_no_signal_says_so(data):
    assert "no signal" in run(data / "abp/finger_deleted_periods.csv")
    shown = run(data / "edf-format/SC4001EC-Hypnogram.edf")
    assert "no signal" in shown
    assert "Marks (154)" in shown


def test_the_flags_and_the_guess_load_nothing_numerical():
    code = "import sys, fracmon.commands.info, streams.channel_kinds; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

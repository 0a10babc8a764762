import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fracmon
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.settings import settings_for
from monitor.service.config import MAX_CONFIG_BYTES, load_config, parse_config
from streams.errors import InputError
from streams.noise import fgn
from tests.blocks import block


@pytest.mark.parametrize(
    ("entry", "named"),
    [
        ("mfdfa = {window = 1000, scales = [16, 32, 2000]}", "mfdfa.scales: .*beyond the window"),
        ("mfdfa = {order = 3, scales = [4, 32, 64]}", r"mfdfa.scales: .*order \+ 2"),
        ('mfdfa = {window = "2 s", largest_scale = "5 s"}', "mfdfa.largest_scale"),
        ('mfdfa.window = "soon"', "mfdfa.window"),
        ('mfdfa.window = "99999 d"', "mfdfa.window"),
        ("mfdfa.windw = 100", "mfdfa.*windw"),
        ("mfdfa.order = 0", "mfdfa.order"),
        ("mfdfa.q = [2, 1, 3]", "mfdfa.q"),
        ("hampel.half_width = 99999999", "hampel.half_width"),
        ("lowpass = {pass_hz = 40, stop_hz = 30}", "lowpass"),
        ('kind = "abp"\nseries.dbp.mfdfa.window = "30 s"', "series.dbp.mfdfa.window: .*beats"),
        ('kind = "abp"\nseries.dbp.mfdfa.hop = 0', "series.dbp.mfdfa.hop"),
        ('kind = "cuff"\nseries.daytime.dimensions.period = "noon"', "series.daytime.dimensions.period"),
        ('kind = "ecg"', "kind"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_their_key(entry, named):
    with pytest.raises(InputError, match=rf"channel\[0\].*{named}"):
        parse_config(f'[[channel]]\nname = "X"\n{entry}')


def test_entries_apply_in_order_to_the_channels_that_they_match():
    rules = parse_config(
        """
        [[channel]]
        name = "O?"
        kind = "eeg"
        [[channel]]
        if_kind = "eeg"
        mfdfa.window = "60 s"
        series.beta = false
        [[channel]]
        bed = "other"
        mfdfa = false
        """
    ).channel
    eeg = settings_for(block([0], channel="O1", rate=250.0), rules)
    assert (eeg.mfdfa.window, eeg.mfdfa.hop, list(eeg.series)) == ("60 s", "0.25 s", ["alpha"])
    assert settings_for(block([0], channel="RESP"), rules).mfdfa.window == "30 s"
    assert settings_for(block([0], channel="O1", bed="other"), rules).mfdfa is None


def test_the_example_is_valid_as_written_and_with_every_line_in_use():
    text = Path(fracmon.__file__).with_name("example.toml").read_text()
    assert parse_config(text).channel == []
    full = parse_config(re.sub(r"(?m)^#(?=\S)", "", text))
    assert (len(full.channel), len(full.rule), len(full.sink)) == (4, 2, 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[[channel]\n", "not valid TOML.*line 1"),
        (b"chanel = 1", "chanel"),
        (b"# \xe9\n", "UTF-8"),
        (b"a = " + b"[" * 50_000, "nested"),
        (b"#" * (MAX_CONFIG_BYTES + 1), "too long"),
        (b'[[rule]]\nname = "r"\nindex = "hurts"\nabove = 1', "hurts"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, cause):
    (tmp_path / "c.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"c\.toml.*{cause}"):
        load_config(tmp_path / "c.toml")


KEYS = [
    *(
        f"mfdfa.{key}"
        for key in ("window", "hop", "order", "q", "scales", "smallest_scale", "overlap", "cascade")
    ),
    *(f"{step}.{key}" for step in ("dimensions", "wtmm", "multiscale") for key in ("window", "hop")),
    *(
        "dimensions.kmax",
        "dimensions.period",
        "wtmm.q",
        "wtmm.scales",
        "hampel.half_width",
        "hampel",
        "median",
    ),
    *(
        "lowpass.pass_hz",
        "logarithm",
        "resolution",
        "series.x.rate",
        "series.x.derive",
        "series.alpha.wtmm.window",
    ),
]
VALUES = st.sampled_from(
    [0, 1, 3, 300, -1, 10**18, 0.5, 1e-300, True, False, "", "1 s", "9 h", "mean", "sbp"]
)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES | st.lists(VALUES, max_size=4), max_size=3))
def test_a_fuzzed_entry_is_refused_or_runs(entry):
    lines = [f"{key} = {json.dumps(value)}" for key, value in entry.items()]
    try:
        config = parse_config("\n".join(["[[channel]]", 'if_kind = "eeg"', *lines]))
    except InputError:
        return
    pipeline = Pipeline(config.channel)
    pipeline.push(block(fgn(1500, 0.7), kind="eeg", rate=250.0))
    assert not any("internal" in error for error in pipeline.errors().values())


def test_a_stored_rule_outlasts_the_rule_on_a_missing_index_that_it_yields_to():
    text = (
        'rule = [{name = "mine", index = "not_loaded", shift = "own"},'
        ' {name = "h", index = "hurst", shift = "own", yields_to = "mine"}]'
    )
    config = parse_config(text, stored=True)
    assert [(rule.name, rule.yields_to) for rule in config.rule] == [("h", None)]
    assert "without not_loaded" in config.notes[0]

import pytest

from streams.channel_kinds import guess_kind, is_interval, zero_is_missing


@pytest.mark.parametrize(
    ("label", "unit", "rate", "kind"),
    [
        ("ABP", "", 125, "abp"),
        ("SNUADC/ART", "mmHg", 500, "abp"),
        ("GE alt/IBP1", "mmHg", 100, "abp"),
        ("Blood pressure", "", 1000, "abp"),
        ("NIBP", "mmHg", 200, "abp"),
        ("CVP", "mmHg", 125, "signal"),
        ("PAP", "mmHg", 125, "signal"),
        ("Airway pressure", "cmH2O", 125, "signal"),
        ("ABP_SYS", "mmHg", 125, "signal"),
        ("icp", "", 125, "icp"),
        ("ICP", "mmHg", 1, "numeric"),
        ("ABPDias", "mmHg", 1 / 60, "numeric"),
        ("NBPSys", "mmHg", 1 / 60, "cuff"),
        ("SBP", "", 1 / 1800, "cuff"),
        ("SBP", "", None, "beats"),
        ("O1..", "", 160, "eeg"),
        ("Fp1-F7", "V", 256, "eeg"),
        ("A17", "µV", 2048, "eeg"),
        ("EEG Fpz-Cz", "uV", 100, "eeg"),
        ("EOG horizontal", "uV", 100, "signal"),
        ("Status", "uV", 500, "signal"),
        ("O2", "%", 100, "signal"),
        ("P1", "mmHg", 100, "signal"),
        ("II", "mV", 250, "signal"),
        ("EXG Channel 0", "", 250, "eeg"),
        ("EXG1", "uV", 2048, "signal"),
        ("[C3-A1]", "", 200, "eeg"),
        ("POL E", "uV", 200, "signal"),
        ("POL T1", "uV", 200, "eeg"),
        ("Intellivue/RR", "", None, "numeric"),
        ("RR", "/min", None, "numeric"),
        ("RR", "ms", None, "beats"),
        ("Blodtryk", "mmHg", 1000, "abp"),
        ("MCA L", "cm/s", 100, "flow"),
        ("CBF", "PU", 40, "flow"),
        ("Nasal flow", "", 32, "signal"),
    ],
)
def test_guess(label, unit, rate, kind):
    assert guess_kind(label, unit, rate) == kind


def test_an_irregular_series_is_told_by_its_spacing():
    assert [guess_kind("SBP", "", None, spacing) for spacing in (0.8, 30, 1800)] == [
        "beats",
        "numeric",
        "cuff",
    ]


def test_intervals_are_told_by_unit_or_else_by_name():
    assert all(is_interval(*each) for each in [("RR", ""), ("x", "ms"), ("beat_len", ""), ("ABP.ibi", "s")])
    assert not any(
        is_interval(*each) for each in [("RR", "/min"), ("SBP", ""), ("error", ""), ("PP", "mmHg")]
    )


def test_a_count_of_zero_is_a_value():
    assert not any(
        zero_is_missing(label, "/min") for label in ("Intellivue/ECG_VPC_CNT", "Pulse count", "PVCs")
    )
    assert zero_is_missing("Intellivue/ECG_HR", "/min")

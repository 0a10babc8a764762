"""The default presets on real recordings with artefacts, and on physiology that must not pass for one."""

import re

import numpy as np
import pandas as pd
import pytest
import wfdb
from edfio import read_edf
from scipy.signal import resample_poly
from typer.testing import CliRunner

from fracmon.cli import app
from streams.noise import fgn
from tests.benchmarks.signal_cases import (
    clipped_share,
    eeg_readings,
    icu_values,
    operation,
    readings_of,
    with_hum,
)
from tests.monitor.stages.beats.pulses import fibrillating, pressure
from tests.monitor.stages.running import brain


def excerpt(field, name, start, stop):
    return operation(field, name)[0][start * 128 : stop * 128]


def test_clipped_windows_are_not_ok_and_say_so(field):
    eeg = excerpt(field, "case5", 860, 1330)
    found = eeg_readings(eeg)
    for table in (found["dimensions"], found["mfdfa"]):
        clipped = table[clipped_share(eeg, table) > 0.1]
        assert len(clipped) > 50
        assert not clipped.ok.any()
        assert clipped.reason.str.contains("clipping").mean() > 0.85  # the rest end in an impedance check
    usable = found["dimensions"].katz_corrected[found["dimensions"].ok]
    assert len(usable) > 100
    assert usable.quantile(0.95) < 1.45  # awake, this patient reads 1.55


def test_a_flat_stretch_does_not_widen_the_spectrum(field):
    table = eeg_readings(excerpt(field, "case18", 2180, 2380))["mfdfa"]
    before, during = table.loc[:105], table.loc[108:155]
    assert before.ok.mean() > 0.8
    assert not (during.ok & (during.width > before.width.max() + 0.1)).any()
    assert during.reason.str.contains("flat signal|no signal|clipping").mean() > 0.8


def test_a_third_of_a_microvolt_is_no_signal(field):
    eeg = excerpt(field, "case1", 700, 800)
    for unit, scale in (("uV", 1), ("V", 1e-6)):
        found = eeg_readings(eeg * scale * 0.3 / eeg.std(), unit=unit)
        for method in ("dimensions", "mfdfa"):
            assert not found[method].ok.any()
            assert found[method].reason.str.contains("no signal").all()


@pytest.mark.parametrize("unit", ["uV", ""])
def test_an_open_input_is_told_from_its_neighbours(field, unit):
    muse = pd.read_csv(field / "eeg/muse.csv")
    found = eeg_readings(muse["Right AUX"], 256, unit)
    for method in ("dimensions", "mfdfa"):
        assert found[method].reason.str.contains("open input").all()
    unnamed = readings_of(muse["Right AUX"].to_numpy(float), 256, "signal", unit)["dimensions"]
    assert unnamed.reason.str.contains("open input" if unit else "mains hum").all()
    for name in ("TP9", "AF7", "AF8", "TP10"):
        assert eeg_readings(muse[name], 256, unit)["dimensions"].ok.mean() > 0.85


@pytest.mark.parametrize("zeros", [3, 6, 10, 28])
def test_records_padded_with_zeros(zeros):
    whole = 20 * fgn(128 * 120, 0.8, 0)
    padded = np.where(np.arange(len(whole)) % 128 < 128 - zeros, whole, 0)
    clean, table = eeg_readings(whole)["mfdfa"], eeg_readings(padded)["mfdfa"]
    assert clean.ok.mean() > 0.9
    assert not (table.ok & (table.width > clean.width + 0.15)).any()


@pytest.mark.parametrize("change", ["50 Hz", "60 Hz", "at 250 Hz", "at 500 Hz", "drift"])
def test_the_amplifier_does_not_move_the_indices(field, change):
    eeg = excerpt(field, "case18", 700, 850)
    if change == "drift":
        seconds = np.arange(len(eeg)) / 128
        other = eeg_readings(eeg + 50_000 + 100 * seconds + 200 * np.sin(0.3 * seconds))
    elif change.startswith("at"):
        rate = int(change.split()[1])
        other = eeg_readings(resample_poly(eeg, rate, 128), rate)
    else:
        other = eeg_readings(with_hum(eeg, int(change.split()[0]) + 0.05))
    plain = eeg_readings(eeg)
    for method, index in (("dimensions", "katz_corrected"), ("dimensions", "higuchi"), ("mfdfa", "hurst")):
        assert other[method].ok.mean() > 0.9 * plain[method].ok.mean() > 0.7
        assert other[method][index].median() == pytest.approx(plain[method][index].median(), abs=0.02)


def test_hum_that_no_filter_removes_lowers_the_readings():
    table = eeg_readings(with_hum(brain(128, 20), 50), mains=False)["dimensions"]
    assert table.reason.str.contains("mains hum").all()
    table = readings_of(with_hum(brain(500, 20), 60, 500), 500, "signal")["dimensions"]
    assert table.reason.str.contains("mains hum").all()


def test_the_seizure_is_kept(field):
    for channel in read_edf(field / "eeg/seizure.edf").signals:
        found = eeg_readings(channel.data, 100)
        assert found["dimensions"].ok.loc[163:].mean() > 0.97
        assert not found["mfdfa"].reason.str.contains("burst|clipping|flat|signal").any()
        assert found["mfdfa"].hurst.loc[215:250].median() < found["mfdfa"].hurst.loc[:160].min()


def test_suppression_is_kept(field):
    eeg = excerpt(field, "case18", 720, 870)
    suppressed = np.arange(len(eeg)) / 128 % 15 > 3
    table = eeg_readings(eeg * np.where(suppressed, 1.5, 40) / eeg.std())["dimensions"]
    assert table.ok.mean() > 0.97


def test_a_spike_in_a_real_heart_rate(field):
    unit, values = icu_values(field / "icu/B37.csv.gz")["HR"]
    table = readings_of(values[14_000:19_600], 1.0, "numeric", unit, "HR")["mfdfa"].loc[3_640:5_430]
    assert not (table.ok & (table.width > 0.3)).any()
    assert table.width.median() < 0.25
    assert table.hurst.min() > 0.4


def test_a_lasting_step_in_a_monitors_value_is_kept(field):
    unit, values = icu_values(field / "icu/A10.csv.gz")["ABPDias"]
    plain, stepped = (
        readings_of(values[:3000] + step * (np.arange(3000) >= 2000), 1.0, "numeric", unit, "ABPDias")
        for step in (0, 45)
    )
    assert (stepped["dimensions"].coverage >= plain["dimensions"].coverage).all()
    assert plain["dimensions"].coverage.loc[2000:2290].max() == 1


def test_a_surge_of_intracranial_pressure_is_kept(data):
    icp = pd.read_csv(data / "icp/abp_icp.csv").icp.to_numpy()
    table = readings_of(icp, 125.0, "icp", "mmHg")["mean.dimensions"]
    assert table.index[-1] > 1150
    assert (table.coverage == 1).all()


def test_an_irregular_rhythm_is_kept():
    intervals, strengths = fibrillating(90, 700)
    found = readings_of(pressure(intervals, strengths=strengths)[0], 125.0, "abp", "mmHg")
    for series in ("ibi", "sbp"):
        assert found[f"{series}.dimensions"].coverage.min() > 0.98
    assert found["ibi.dimensions"].ok.all()


def test_a_doubled_count_is_no_ok_pulse_rate_but_a_fast_irregular_one_is(field):
    abp = wfdb.rdrecord(field / "abp/v309l", channel_names=["ABP"]).p_signal[:, 0]
    table = readings_of(abp, 250.0, "abp", "mmHg")["pressure"]
    assert table.ok.mean() > 0.7
    assert np.mean(table.pulse_rate[table.ok] > 118) < 0.05  # the ECG shows about 102 throughout
    intervals, strengths = fibrillating(150, 1500)
    table = readings_of(pressure(intervals, strengths=strengths)[0], 125.0, "abp", "mmHg")["pressure"]
    assert table.reason.str.contains("counted twice").mean() < 0.02


def test_single_missing_samples_leave_the_beat_series_ok(data):
    abp = pd.read_csv(data / "abp/surgery_abp.csv").ABP.to_numpy()
    holed = np.where(np.random.default_rng(0).random(len(abp)) < 0.004, np.nan, abp)
    whole, found = (readings_of(values, 125.0, "abp", "mmHg") for values in (abp, holed))
    for name in ("dbp.mfdfa", "ibi.mfdfa"):
        assert found[name].ok.all()
        assert found[name].hurst.to_numpy() == pytest.approx(whole[name].hurst.to_numpy(), abs=0.01)


def test_analyze_names_the_rate_of_rats_that_have_no_species(data):
    result = CliRunner().invoke(
        app, ["analyze", str(data / "rodent/SS_HS.txt"), "--rate", "100", "--kind", "abp"]
    )
    assert re.search(r"about [34]\d0 a minute .* --species", result.output)
    assert "too short" not in result.output

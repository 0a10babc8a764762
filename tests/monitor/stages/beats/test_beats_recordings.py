"""Beat detection on real pressure, alone and after the live chain's Hampel and low-pass.

Run with -s to see the figures.
"""

import re
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy import signal
from wfdb import processing

from monitor.stages.beats.detector import detect_beats
from monitor.stages.fir.design import lowpass
from monitor.stages.hampel import Hampel
from tests.monitor.stages.beats.pulses import all_rows, share_matched

table = cache(pd.read_csv)


@cache
def record(path):
    read = wfdb.rdrecord(str(path), channel_names=["ABP"])
    return read.p_signal[:, 0], read.fs


@pytest.fixture(params=["raw", "live"])
def detect(request):
    """Gives all rows, and which of them are beats."""

    def run(x, rate, species="human", **settings):
        if request.param == "live":
            human = species == "human"
            hampel = Hampel(min(max(round(0.04 * rate), 5), 25) if human else 3, 10)
            x = hampel.push(np.concatenate([x, np.full(hampel.delay, np.nan)]))[0][hampel.delay :]
            settings |= {"unit": "mmHg", "taps": lowpass(rate, 20, 30, 0.05) if human else None}
        rows = all_rows(x, rate, species=species, **settings)
        return rows, np.isfinite(rows.sbp)

    return run


def test_surgery_agrees_with_the_reference_beats_and_the_monitor(data, detect):
    rows, is_beat = detect(table(data / "abp/surgery_abp.csv").ABP.to_numpy(), 125)
    wave = table(data / "abp/surgery_abp.csv")
    times = np.interp(rows.time * 125, np.arange(len(wave)), wave.time)  # the file's clock steps once
    reference = table(data / "beats/surgery_beats.csv").time_systole.to_numpy()
    shown = table(data / "numerics/surgery_numerics.csv")
    sensitivity, precision = share_matched(reference, times, 0.05), share_matched(times, reference, 0.05)
    systolic = np.nanmedian(np.abs(np.interp(shown.time, times, rows.sbp) - shown.ABP_SYS))
    diastolic = np.nanmedian(np.abs(np.interp(shown.time, times, rows.dbp) - shown.ABP_DIA))
    print(f"{sensitivity=:.4f} {precision=:.4f} {systolic=:.2f} {diastolic=:.2f}")
    assert is_beat.all()
    assert min(sensitivity, precision) >= 0.99
    assert max(systolic, diastolic) <= 3


def test_a_low_fast_pressure(data, detect):
    rows, is_beat = detect(*record(data / "abp/03700181"))
    print(len(rows), "beats")
    assert is_beat.all()
    assert 1195 <= len(rows) <= 1235


@pytest.mark.parametrize("name", ["SS_HS.txt", "SS_LS.txt"])
def test_each_rat_beats_at_its_spectral_peak(data, detect, name):
    errors = []
    for x in np.loadtxt(data / "rodent" / name).T:
        rows, is_beat = detect(x, 100, "rodent")
        frequency, power = signal.welch(x, 100, nperseg=1024)
        peak = frequency[np.argmax(power * (frequency > 2))]
        errors.append(abs(1 / np.nanmean(rows.ibi) / peak - 1))
        assert is_beat.mean() > 0.98
    print(f"worst rate error {max(errors):.3f}")
    assert max(errors) < 0.05


def test_a_line_without_a_pulse(data, detect):
    x, rate = record(data / "abp/s25047/s25047-2704-05-04-10-44")
    rows, is_beat = detect(x[3500 * 125 :], rate)
    assert len(rows) > 900
    assert not is_beat.any()


def test_zeroing_in_an_irregular_rhythm(data, detect):
    rows, is_beat = detect(*record(data / "abp/v718s"))
    assert not is_beat[(rows.time > 158.5) & (rows.time < 196)].any()
    assert {rows.reason[row] for row in np.flatnonzero(abs(rows.time - 178) < 13)} == {"zeroing"}
    assert is_beat[(rows.time > 20) & (rows.time < 140)].all()


def test_a_large_second_wave_is_not_counted(data, detect):
    rows, is_beat = detect(*record(data / "abp/v133l"))
    print(len(rows), "beats, shortest interval", np.nanmin(rows.ibi))
    assert is_beat.all()
    assert 335 <= len(rows) <= 350
    assert np.nanmin(rows.ibi) > 0.55


@pytest.mark.parametrize("name", ["mixedsignals", "v254s"])
def test_ectopic_beats_make_no_gap(data, detect, name):
    read = wfdb.rdrecord(str(data / "abp" / name), channel_names=["ABP"], smooth_frames=False)
    rows, is_beat = detect(read.e_p_signal[0], read.fs * read.samps_per_frame[0])
    assert len(rows) > 380
    assert is_beat.all()


def test_flushes(data, detect):
    rows, is_beat = detect(*record(data / "abp/v405l"))
    assert rows.sbp[is_beat].max() < 200
    assert rows.reason.count("flush") > 40
    assert is_beat[rows.time > 243].mean() > 0.98


def test_a_damped_line(data, detect):
    rows, is_beat = detect(*record(data / "abp/v365l"))
    assert is_beat[rows.time < 285].mean() > 0.93


def test_calibration_plateaus_and_nothing_else_are_gaps(data, detect):
    rows, is_beat = detect(table(data / "abp/finger_1000hz.csv.gz").abp.to_numpy(), 1000)
    start, end = table(data / "abp/finger_deleted_periods.csv").to_numpy()[1:10].T - 900
    time = rows.time[:, None]
    assert not is_beat[((time > start + 0.3) & (time < end - 0.3)).any(axis=1)].any()
    assert is_beat[~((time > start - 0.7) & (time < end + 0.7)).any(axis=1)].all()


def test_cranial_beats_follow_the_arterial_ones(data, detect):
    both = table(data / "icp/abp_icp.csv")
    arterial, _ = detect(both.abp.to_numpy()[: 890 * 125], 125)
    cranial, is_beat = detect(both.icp.to_numpy(), 125, kind="icp")
    steady = cranial.time < 889
    assert is_beat[steady].all()
    assert share_matched(cranial.time[steady], arterial.time, 0.2) > 0.995
    assert cranial.sbp[is_beat].max() < 89


@pytest.mark.parametrize("name", ["03700181", "v133l"])
@pytest.mark.parametrize("change", ["50 Hz", "2000 Hz", "noisy", "coarse", "30 a minute", "220 a minute"])
def test_altered_recordings_give_the_same_beats(data, name, change):
    x, rate = record(data / "abp" / name)
    x = x[: 200 * rate]
    beats = detect_beats(x, rate)
    pulse, speed = np.median(beats.sbp - beats.dbp), 1
    if change.endswith("Hz"):
        new_rate = int(change.split()[0])
        x, rate = signal.resample_poly(x, new_rate, rate, padtype="line"), new_rate
    elif change == "noisy":
        x = x + 0.08 * pulse * np.random.default_rng(0).standard_normal(len(x))
    elif change == "coarse":
        x = np.round(10 * x / pulse)
    else:
        speed = int(change.split()[0]) / 60 * np.nanmedian(beats.ibi)
    times = detect_beats(x, rate * speed).time * speed
    assert min(share_matched(beats.time, times, 0.06), share_matched(times, beats.time, 0.06)) >= 0.98


def test_single_missing_samples_cost_no_beat(data, detect):
    x = table(data / "abp/surgery_abp.csv").ABP.to_numpy()
    whole, _ = detect(x, 125)
    holed, is_beat = detect(np.where(np.random.default_rng(0).random(len(x)) < 0.004, np.nan, x), 125)
    assert is_beat.all()
    assert len(holed) == len(whole)
    assert np.nanmax(np.abs(holed.ibi - whole.ibi)) < 0.002
    assert np.abs(holed.sbp - whole.sbp).max() < 0.5


@cache
def r_peaks(path):
    """By the wfdb package's detector, on the first lead."""
    read = wfdb.rdrecord(str(path), channels=[0])
    return processing.xqrs_detect(read.p_signal[:, 0], read.fs, verbose=False) / read.fs


def test_a_real_balloon_pump_gives_one_beat_a_heartbeat(field, detect):
    rows, is_beat = detect(*record(field / "abp/v309l"))
    heartbeats = r_peaks(field / "abp/v309l")
    counts = np.histogram(rows.time[is_beat], heartbeats[(heartbeats > 130) & (heartbeats < 290)] + 0.15)[0]
    print(f"one beat in {np.mean(counts == 1):.1%} of {len(counts)} heartbeats")
    assert np.mean(counts == 1) > 0.97
    # Elsewhere the heart's own wave is weak, and is found in some heartbeats only.
    assert is_beat.sum() < 1.02 * len(heartbeats)


def test_a_flat_topped_pulse_is_timed_by_its_upstroke(field, detect):
    heartbeats = r_peaks(field / "abp/v758s")
    errors = {}
    for timing in ("upstroke", "peak"):
        rows, _ = detect(*record(field / "abp/v758s"), timing=timing)
        own = np.diff(heartbeats, prepend=np.nan)[np.searchsorted(heartbeats, rows.time - 0.1) - 1]
        errors[timing] = 1000 * float(np.nanpercentile(np.abs(rows.ibi - own), 90))
    print("ms from the RR intervals, 90th percentile:", errors)
    assert errors["upstroke"] < 10 < 40 < errors["peak"]


def test_a_rat_taken_for_a_human_is_told_its_rate(data):
    x = np.loadtxt(data / "rodent/SS_HS.txt", usecols=0)
    reason = Counter(all_rows(x, 100).reason).most_common(1)[0][0]
    assert "--species" in reason
    stated = int(re.search(r"about (\d+) a minute", reason)[1])
    assert stated == pytest.approx(60 / np.nanmean(detect_beats(x, 100, "rat").ibi), rel=0.1)

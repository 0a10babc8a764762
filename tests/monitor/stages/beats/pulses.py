"""Pressure waveforms with known beats, and ways to run and score the detector."""

import numpy as np
from scipy.signal import lfilter

from monitor.stages.beats.detector import BeatDetector, Beats

FIELDS = ("time", "sbp", "dbp", "map", "ibi")


def pressure(intervals, rate=125, strengths=None, dicrotic=0.2, low=75, high=120):
    """A leaky reservoir with a forward and a dicrotic wave on top. Gives the samples and the peaks' times."""
    intervals = np.asarray(intervals, float)
    usual = np.median(intervals)
    ejection = min(0.3 * np.sqrt(usual / 0.8), 0.5 * usual, 0.4)
    onsets = np.cumsum(intervals) - intervals[0] / 2
    t = np.arange(round((onsets[-1] + intervals[-1]) * rate)) / rate
    flow, waves = np.zeros(len(t)), np.zeros(len(t))
    for onset, strength in zip(onsets, np.ones(len(onsets)) if strengths is None else strengths, strict=True):
        near = slice(int(onset * rate), int((onset + 2.5 * ejection) * rate))
        phase = (t[near] - onset) / ejection
        flow[near] += strength * np.sin(np.pi * np.clip(phase, 0, 1) ** 0.75) ** 2
        waves[near] += strength * dicrotic * np.exp(-0.5 * ((phase - 1.25) / 0.16) ** 2)
    keep = np.exp(-1 / (1.2 * usual * rate))
    gain = 1 / (ejection * rate)
    stored = lfilter([gain], [1, -keep], flow, zi=[flow.mean() * gain / (1 - keep)])[0]
    x = flow + waves + stored
    starts = (onsets * rate).astype(int)
    peaks = np.array([start + np.argmax(x[start : start + int(ejection * rate) + 1]) for start in starts])
    bottom, top = np.median(x[starts]), np.median(x[peaks])
    return low + (high - low) * (x - bottom) / (top - bottom), peaks / rate


def steady(per_minute, count, seed=0):
    """Intervals with a little breathing and noise in them."""
    noise = np.random.default_rng(seed).standard_normal(count)
    return 60 / per_minute * (1 + 0.03 * np.sin(1.3 * np.arange(count)) + 0.01 * noise)


def fibrillating(per_minute, count, seed=0):
    """Independent intervals, and strengths that grow with the time to fill."""
    relative = np.clip(np.random.default_rng(seed).lognormal(0, 0.25, count), 0.58, 2.2)
    return 60 / per_minute * relative, np.minimum(relative, 1.3)


def all_rows(values, rate, cuts=(), **settings):
    """Beats and gap rows, with the samples pushed in the blocks that `cuts` makes."""
    detector = BeatDetector(rate, **settings)
    parts = [detector.push(block) for block in np.split(values, cuts)] + [detector.finish()]
    columns = [np.concatenate([getattr(part, field) for part in parts]) for field in FIELDS]
    return Beats(*columns, [reason for part in parts for reason in part.reason])


def share_matched(times, others, tolerance):
    """The share of `times` that have one of `others` within `tolerance`, each of those counting once."""
    if not len(times) or not len(others):
        return 0.0
    distance = np.abs(np.subtract.outer(times, others))
    return len(set(distance.argmin(axis=1)[distance.min(axis=1) <= tolerance])) / len(times)

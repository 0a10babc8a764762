"""Running one stage by itself, with its delay taken off."""

from types import SimpleNamespace

import numpy as np

from monitor.stages.settings import Signal
from monitor.stages.stage import Notes


def planned(kind, rate, unit="uV", **settings):
    return kind(
        kind.Settings(**settings), Signal(rate, unit, "eeg", "human", False, SimpleNamespace(mains=None))
    )


def through(stage, values, points=(), step=0.0):
    """The output and the reason at each sample ("" for none), for one series or a row for each channel."""
    rows = np.atleast_2d(np.where(np.isfinite(values), values, np.nan))
    stream = stage.start(len(rows))
    padded = np.concatenate([rows, np.full((len(rows), stage.delay), np.nan)], axis=1)
    outputs, reasons, done = [], np.full(padded.shape, "", object), 0
    for block in np.split(padded, points, axis=1):
        notes = Notes()
        outputs.append(stream.push(block.copy(), np.full(block.shape, step), notes)[0])
        for row, start, stop, fault in notes.take(outputs[-1]):
            reasons[row, done + start : done + stop] = fault.reason
        done += block.shape[1]
    shape = np.shape(values)
    return np.hstack(outputs)[:, stage.delay :].reshape(shape), reasons[:, stage.delay :].reshape(shape)


def tone(hz, rate, seconds=20, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate + 0.7)


def brain(rate, seconds=60, rms=20.0, seed=0):
    """Noise whose power falls as 1/f² above 4 Hz, like that of an anaesthetised patient's EEG."""
    count = round(rate * seconds)
    hz = np.fft.rfftfreq(count, 1 / rate)
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    x = np.fft.irfft(noise * (hz > 0.5) / np.hypot(hz, 4), count)
    return x * rms / x.std()

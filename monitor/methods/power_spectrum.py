"""Two numbers from an EEG's power spectrum: the 95% spectral edge, and the slope of its 1/f background."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.methods.method import MAX_WINDOW, METHODS, Index, Sliding
from monitor.methods.windows import WindowMethod
from monitor.stages.settings import Length, Positive, SettingError, Signal, setting
from streams.messages import Floats

_EDGE = 0.95
_HIGHEST = 0.45  # of the rate
_FEWEST_FREQUENCIES = 5


@METHODS.register
class PowerSpectrum(WindowMethod):
    """Welch's spectrum, with Hann segments that overlap by half. One that touches a gap is left out."""

    name = "spectrum"
    order = 61
    label = "Power spectrum"
    slow, longest = True, MAX_WINDOW
    known_indices = {
        "spectral_edge": Index(
            "Spectral edge", "The frequency below which 95% of the power from 1 to 40 Hz lies.", "SEF95", "Hz"
        ),
        "spectral_slope": Index(
            "1/f slope",
            "The slope of log power on log frequency from 1 to 40 Hz: 0 is white noise, −2 a random walk.",
        ),
    }

    class Settings(Sliding):
        window: Length = "10 s"
        hop: Length = "5 s"
        segment: Length = "2 s"
        low_hz: Positive = 1.0
        high_hz: Positive = 40.0

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        rate = signal.regular_rate()
        with setting("segment"):
            self._segment = signal.samples(settings.segment)
            if not 2 <= self._segment <= self.window:
                raise ValueError("must hold two samples or more, and fit in the window")
        hz = np.arange(self._segment // 2 + 1) * rate / self._segment
        band = np.flatnonzero((hz >= settings.low_hz) & (hz <= min(settings.high_hz, _HIGHEST * rate)))
        if len(band) < _FEWEST_FREQUENCIES:
            raise SettingError("high_hz", f"leaves under {_FEWEST_FREQUENCIES} frequencies; widen the band")
        self._band, self._hz = slice(band[0], band[-1] + 1), hz[band]
        self._taper = np.hanning(self._segment + 1)[:-1]
        centred = np.log(self._hz) - np.log(self._hz).mean()
        self._slope_weights = centred / (centred @ centred)

    def measure(self, windows: Floats) -> Floats:
        segments = sliding_window_view(windows, self._segment, axis=1)[
            :, :: self._segment - self._segment // 2
        ]
        tapered = segments - segments.mean(axis=2, keepdims=True)
        tapered *= self._taper
        spectra = np.fft.rfft(tapered)[:, :, self._band]
        power = np.nansum(spectra.real**2 + spectra.imag**2, axis=1)
        power[~(power > 0).all(axis=1)] = np.nan
        below = power.cumsum(axis=1)
        edge = self._hz[np.argmax(below >= _EDGE * below[:, -1:], axis=1)]
        slope = (np.log(power) * self._slope_weights).sum(axis=1)
        return np.stack([np.where(np.isnan(slope), np.nan, edge), slope], axis=1)

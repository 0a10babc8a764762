"""FIR filters from a specification: equiripple where that converges, and always checked against it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from monitor.stages.fir.filtering import Fir
from monitor.stages.fir.remez import remez
from monitor.stages.samples import as_samples
from streams.errors import InputError
from streams.messages import Floats

MAX_TAPS = 16_383
MAX_ATTENUATION_DB = 150
RIPPLE_DB_RANGE = (0.001, 6)
# Beyond this the Remez exchange is slow and seldom converges, so a Kaiser window takes over.
_MAX_EQUIRIPPLE_TAPS = 1_501


def lowpass(
    rate: float, pass_hz: float, stop_hz: float, ripple_db: float = 1, attenuation_db: float = 60
) -> Floats:
    """Read-only taps with a gain of exactly 1 at 0 Hz. `ripple_db` is peak to peak, up to `pass_hz`."""
    if not 0 < pass_hz < stop_hz <= rate / 2 < math.inf:
        raise InputError(
            f"a low-pass at {rate:g} Hz needs 0 < pass edge < stop edge <= {rate / 2:g} Hz, "
            f"not {pass_hz:g} and {stop_hz:g} Hz"
        )
    return _design(_Spec(0.0, pass_hz / rate, (stop_hz - pass_hz) / rate, ripple_db, attenuation_db))


def bandpass(
    rate: float,
    low_hz: float,
    high_hz: float,
    transition_hz: float,
    ripple_db: float = 1,
    attenuation_db: float = 60,
) -> Floats:
    """Read-only taps whose gain is centred on 1 from `low_hz` to `high_hz`, and exactly 0 at 0 Hz."""
    if not (0 < transition_hz <= low_hz < high_hz and high_hz + transition_hz <= rate / 2 < math.inf):
        raise InputError(
            f"a band of {low_hz:g} to {high_hz:g} Hz with transitions of {transition_hz:g} Hz does not fit "
            f"between 0 and {rate / 2:g} Hz, half the rate: narrow the transitions or move the band"
        )
    return _design(_Spec(low_hz / rate, high_hz / rate, transition_hz / rate, ripple_db, attenuation_db))


def zero_phase(taps: ArrayLike, x: ArrayLike) -> Floats:
    """A whole series filtered once with the delay taken off, so the response is still the specified one."""
    fir = Fir(taps)
    return fir.push(np.concatenate([as_samples(x), np.full(fir.delay, np.nan)]))[fir.delay :]


def windowed_sinc(delay: int, cutoff: float, attenuation_db: float) -> Floats:
    """A Kaiser-window low-pass of 2·delay + 1 taps; `cutoff` is in cycles a sample."""
    beta = 0.1102 * (max(attenuation_db, 50) - 8.7)
    taps = np.sinc(2 * cutoff * np.arange(-delay, delay + 1)) * np.kaiser(2 * delay + 1, beta)
    return taps / taps.sum()


@dataclass(frozen=True)
class _Spec:
    """Frequencies are in cycles a sample; `low` is 0 for a low-pass."""

    low: float
    high: float
    transition: float
    ripple_db: float
    attenuation_db: float

    @property
    def pass_error(self) -> float:
        ratio = 10 ** (self.ripple_db / 20)
        return (ratio - 1) / (ratio + 1)

    @property
    def stop_error(self) -> float:
        return 10 ** (-self.attenuation_db / 20)

    @property
    def stop_bands(self) -> list[tuple[float, float]]:
        upper = (min(self.high + self.transition, 0.5), 0.5)
        return [(0.0, self.low - self.transition), upper] if self.low else [upper]


@lru_cache(maxsize=128)
def _design(spec: _Spec) -> Floats:
    if not RIPPLE_DB_RANGE[0] <= spec.ripple_db <= RIPPLE_DB_RANGE[1]:
        least, most = RIPPLE_DB_RANGE
        raise InputError(f"a filter's ripple must be {least} to {most} dB, not {spec.ripple_db:g}")
    if not 0 < spec.attenuation_db <= MAX_ATTENUATION_DB:
        raise InputError(
            f"a filter's attenuation must be above 0 and at most {MAX_ATTENUATION_DB} dB, "
            f"not {spec.attenuation_db:g}"
        )
    # Kaiser's estimates of the order, halved.
    mean_db = -10 * math.log10(spec.pass_error * spec.stop_error)
    worst_db = max(-20 * math.log10(spec.pass_error), spec.attenuation_db, 50)
    taps = _shortest(
        spec, lambda delay: _equiripple(spec, delay), (mean_db - 13) / 29.2, _MAX_EQUIRIPPLE_TAPS
    )
    if taps is None:
        taps = _shortest(spec, lambda delay: _kaiser(spec, delay, worst_db), (worst_db - 7) / 28.7, MAX_TAPS)
    if taps is None:
        raise InputError(
            f"this filter needs more than {MAX_TAPS:,} taps: widen its transition, "
            "ask for less attenuation, or lower the rate first"
        )
    taps.flags.writeable = False
    return taps


def _shortest(
    spec: _Spec, make: Callable[[int], Floats | None], delay_by_transition: float, max_taps: int
) -> Floats | None:
    """The first design to meet `spec` as the length grows from its estimate, in ever larger steps."""
    estimate = max(delay_by_transition / max(spec.transition, 1e-12), 1)
    for delay in sorted({math.ceil(estimate * (1 + 0.01 * attempt**2)) for attempt in range(12)}):
        if 2 * delay + 1 > max_taps:
            break
        taps = make(delay)
        if taps is not None and (taps := _normalised_if_within(spec, taps)) is not None:
            return taps
    return None


def _equiripple(spec: _Spec, delay: int) -> Floats | None:
    bands = sorted([(*band, 0.0) for band in spec.stop_bands] + [(spec.low, spec.high, 1.0)])
    # Normalising the gain, and nulling it at 0 Hz, lift the stop band a little.
    stop_weight = spec.pass_error / spec.stop_error * (1 + spec.pass_error)
    edges, gains = [edge for band in bands for edge in band[:2]], [gain for *_, gain in bands]
    taps = remez(2 * delay + 1, edges, gains, [1.0 if gain else stop_weight for gain in gains])
    return taps if np.isfinite(taps).all() else None


def _kaiser(spec: _Spec, delay: int, attenuation_db: float) -> Floats:
    # The ripples of two edges can add up, as can those of one edge and its mirror image.
    attenuation_db += 7
    taps = windowed_sinc(delay, spec.high + spec.transition / 2, attenuation_db)
    if spec.low:
        taps -= windowed_sinc(delay, spec.low - spec.transition / 2, attenuation_db)
    return taps


def _normalised_if_within(spec: _Spec, taps: Floats) -> Floats | None:
    if spec.low:
        taps = taps - taps.mean()
    size = 1 << (64 * len(taps)).bit_length()
    edges = np.array([spec.low, spec.high, *(edge for band in spec.stop_bands for edge in band)])
    at_edges = np.cos(2 * np.pi * np.outer(edges, np.arange(len(taps)) - len(taps) // 2)) @ taps
    frequency = np.concatenate([np.fft.rfftfreq(size), edges])
    gain = np.abs(np.concatenate([np.fft.rfft(taps, size), at_edges]))

    passed = gain[(frequency >= spec.low) & (frequency <= spec.high)]
    stopped = max(gain[(frequency >= low) & (frequency <= high)].max() for low, high in spec.stop_bands)
    scale = (passed.max() + passed.min()) / 2 if spec.low else taps.sum()
    # Against the overall maximum, since Remez may leave a peak in a transition band.
    flat = gain.max() <= passed.min() * 10 ** (spec.ripple_db / 20)
    return taps / scale if flat and scale > 0 and stopped <= scale * spec.stop_error else None

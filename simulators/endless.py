"""Noises and rhythms without end. Each value depends on the seed and its position alone.

So any stretch can be asked for in any order, in bounded memory, and block lengths change nothing.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from streams.messages import Floats


@dataclass(frozen=True)
class Seed:
    """A seed that branches by name, so that each part of a model has its own random numbers."""

    path: tuple[int, ...]

    def __truediv__(self, name: str | int) -> "Seed":
        return Seed((*self.path, zlib.crc32(str(name).encode())))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.path)


@dataclass(frozen=True)
class Scaling:
    """Noise with h(2) = `hurst` whose variance wanders as in a multifractal random walk.

    In theory h(q) = hurst + intermittency · (1 - q/2); 0 is a monofractal.
    """

    hurst: float
    intermittency: float = 0.0


class FramedNoise:
    """Unit-variance noise of a given spectrum: independent frames, cross-faded at constant power."""

    def __init__(self, seed: Seed, gain: Floats, intermittency: float = 0.0) -> None:
        self._seed = seed
        self._gain = gain
        self._intermittency = intermittency
        self._half = len(gain) - 1
        self._frames: dict[int, Floats] = {}

    def at(self, start: int, count: int) -> Floats:
        values = np.empty(count)
        done = 0
        while done < count:
            number, offset = divmod(start + done, self._half)
            size = min(count - done, self._half - offset)
            fading = self._frame(number)[self._half + offset :][:size]
            np.add(fading, self._frame(number + 1)[offset:][:size], out=values[done : done + size])
            done += size
        return values

    def _frame(self, number: int) -> Floats:
        if number not in self._frames:
            self._frames = {near: frame for near, frame in self._frames.items() if abs(near - number) < 3}
            random = (self._seed / number).generator()
            size = 2 * self._half
            spectrum = _white_spectrum(random, size)
            if self._intermittency:
                spectrum = np.fft.rfft(
                    np.fft.irfft(spectrum) * _volatility(random, size, self._intermittency)
                )
            self._frames[number] = np.fft.irfft(spectrum * self._gain) * _fade(size)
        return self._frames[number]


def scaling_noise(seed: Seed, scaling: Scaling, memory: int, cutoff: float = math.inf) -> FramedNoise:
    """Noise that scales up to about `memory` samples and is stationary beyond.

    `cutoff`, in cycles a sample, is an amplifier's low-pass.
    """
    return FramedNoise(seed, _power_law(scaling.hurst, memory, cutoff), scaling.intermittency)


class Wander:
    """Smooth unit-variance noise, at any rising times, that forgets its value in about `seconds`."""

    _POINTS = 8  # in `seconds`

    def __init__(self, seed: Seed, seconds: float) -> None:
        self._rate = self._POINTS / seconds
        self._noise = FramedNoise(seed, _unit(np.exp(-((np.fft.rfftfreq(4096) * 2 * self._POINTS) ** 2))))

    def at(self, times: Floats) -> Floats:
        positions = times * self._rate
        first = int(np.floor(positions[0]))
        count = int(np.floor(positions[-1])) - first + 2
        return np.interp(positions, np.arange(first, first + count), self._noise.at(first, count))


class Rhythm:
    """An oscillation near `hz` whose phase wanders and whose amplitude waxes and wanes over `cycles`."""

    def __init__(self, seed: Seed, hz: float, cycles: float) -> None:
        self._hz = hz
        self._phase = Wander(seed / "phase", 1.5 * cycles / hz)
        self._swell = Wander(seed / "swell", cycles / hz)

    def at(self, times: Floats, depth: float | Floats) -> Floats:
        """Unit mean square. `depth` is the SD of the amplitude's logarithm, whose peaks are softened."""
        envelope = np.exp(depth * _softened(self._swell.at(times)) - np.interp(depth, *_log_rms_by_depth()))
        return np.sqrt(2) * envelope * np.sin(2 * np.pi * self._hz * times + 1.5 * self._phase.at(times))


def _softened(swell: Floats) -> Floats:
    return np.minimum(swell, 0.6 + 0.4 * swell)


@cache
def _log_rms_by_depth() -> tuple[Floats, Floats]:
    depths, swell = np.linspace(0, 2, 41), np.linspace(-6, 6, 241)
    squares = np.exp(2 * np.outer(depths, _softened(swell)))
    return depths, np.log(np.average(squares, axis=1, weights=np.exp(-(swell**2) / 2))) / 2


def _white_spectrum(random: np.random.Generator, size: int) -> np.ndarray:
    return random.standard_normal(size + 2).view(np.complex128) * np.sqrt(size / 2)


def _volatility(random: np.random.Generator, size: int, intermittency: float) -> Floats:
    """exp(w) with unit mean square, where w has covariance -intermittency · ln(lag) + constant."""
    gain = np.zeros(size // 2 + 1)
    gain[1:] = np.sqrt(intermittency / (2 * np.fft.rfftfreq(size)[1:]))
    gain[:4] = 0  # whole frames must not differ in loudness
    volatility = np.exp(np.fft.irfft(_white_spectrum(random, size) * gain))
    return volatility / np.sqrt(np.mean(volatility**2))


@cache
def _power_law(hurst: float, memory: int, cutoff: float) -> Floats:
    frequency = np.fft.rfftfreq(1 << (4 * memory - 1).bit_length())
    gain = np.hypot(np.sin(np.pi * frequency), np.pi / (2 * memory)) ** (0.5 - hurst)
    return _unit(gain / np.sqrt(1 + (frequency / cutoff) ** 4))


def _unit(gain: Floats) -> Floats:
    gain[0] = 0
    return gain / np.sqrt(np.mean(gain**2))


@cache
def _fade(size: int) -> Floats:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)

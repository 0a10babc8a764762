"""A beating heart, and the arterial and intracranial pressures that follow from it."""

from dataclasses import dataclass

import numpy as np

from simulators.endless import Rhythm, Scaling, Seed, Wander, scaling_noise
from simulators.episodes import Episodes, blend, blend_noise
from streams.messages import Floats

_BATCH = 256  # beats made at a time
_MEMORY = 2048  # beats over which the series scale
_MARGIN = 10.0  # seconds of beats kept on either side of those asked for
_SYSTOLE = 0.4  # where the aortic valve closes, in a beat's phase from 0 to 1
_PHASE = np.linspace(0, 1, 2049)


@dataclass(frozen=True)
class Haemodynamics:
    """One state of the circulation. Pressures are in mmHg."""

    heart_rate: float  # a minute
    interval_sd: float  # as a fraction of the interval
    intervals: Scaling
    diastolic: float
    diastolic_sd: float
    pulse_pressure: float
    pressures: Scaling
    icp: float = 12.0
    icp_sd: float = 1.2


def _bump(centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((_PHASE - centre) / width) ** 2)


def _step(centre: float, width: float) -> Floats:
    return 0.5 * (1 + np.tanh((_PHASE - centre) / width))


def _pulse(shape: Floats) -> Floats:
    """From 0 at both feet to 1 at the peak."""
    shape = shape - np.interp(_PHASE, [0, 1], shape[[0, -1]])
    return np.maximum(shape, 0) / shape.max()


# The ejected wave, its reflection, the notch and the dicrotic wave, on an exponential run-off.
_ARTERIAL = _pulse(
    _step(0.075, 0.035)
    * (
        0.85 * np.exp(-_PHASE / 0.62)
        + 0.46 * _bump(0.15, 0.075)
        + 0.20 * _bump(0.29, 0.06)
        - 0.10 * _bump(_SYSTOLE, 0.024)
        + 0.075 * _bump(0.50, 0.06)
    )
)
# The percussion, tidal and dicrotic peaks. The tidal one rises above the first as the brain stiffens.
_CRANIAL_BASE = _step(0.09, 0.04) * 0.8 * np.exp(-((_PHASE / 0.62) ** 2)) + 0.24 * _bump(0.50, 0.055)
_COMPLIANT = _pulse(_CRANIAL_BASE + 0.52 * _bump(0.15, 0.042) + 0.40 * _bump(0.31, 0.05))
_STIFF = _pulse(_CRANIAL_BASE + 0.12 * _bump(0.50, 0.07) + 0.3 * _bump(0.15, 0.04) + 0.7 * _bump(0.31, 0.06))


class Circulation:
    """Ask for rising times only: beats are made in order, and old ones are forgotten."""

    def __init__(
        self, seed: Seed, rest: Haemodynamics, episode: Haemodynamics, episodes: Episodes, breaths: float
    ) -> None:
        self._rest, self._episode, self._episodes = rest, episode, episodes
        self._noises = {
            name: (
                scaling_noise(seed / name / "rest", at_rest, _MEMORY),
                scaling_noise(seed / name / "episode", in_episode, _MEMORY),
            )
            for name, at_rest, in_episode in [
                ("interval", rest.intervals, episode.intervals),
                ("diastolic", rest.pressures, episode.pressures),
                ("pulse", rest.pressures, episode.pressures),
                ("icp", Scaling(1.3, 0.15), Scaling(1.0, 0.15)),
            ]
        }
        self._breathing = Rhythm(seed / "breathing", breaths / 60, cycles=8)
        self._slow_waves = Rhythm(seed / "slow waves", 1 / 60, cycles=3)
        self._ripple = {name: Wander(seed / name / "ripple", 8 / rest.heart_rate) for name in ("abp", "icp")}
        self._made = 0
        self._next_onset = -_MARGIN - 2.0
        self._beats = np.empty((6, 0))

    def arterial(self, times: Floats) -> Floats:
        onset, systole, diastolic, pulse, _, _ = self._around(times)
        beat, phase = _locate(times, onset, systole)
        ripple = 0.12 * self._ripple["abp"].at(times)
        return np.interp(times, onset, diastolic) + pulse[beat] * _ARTERIAL[phase] + ripple

    def intracranial(self, times: Floats) -> Floats:
        onset, systole, _, pulse, icp, weight = self._around(times)
        beat, phase = _locate(times, onset + 0.03, systole)
        shape = _COMPLIANT[phase]
        if weight.any():
            shape += weight[beat] * (_STIFF[phase] - shape)
        height = pulse * (0.03 + 0.0045 * icp)  # the pulse grows with the pressure
        ripple = 0.03 * self._ripple["icp"].at(times)
        return np.interp(times, onset, icp - 0.45 * height) + height[beat] * shape + ripple

    def displayed_diastolic(self, times: Floats) -> Floats:
        """What a bedside monitor shows: the mean of the last four beats, held until the next."""
        onset, _, diastolic, _, _, _ = self._around(times)
        beat = np.searchsorted(onset, times, side="right") - 1
        return diastolic[np.subtract.outer(beat, np.arange(4))].mean(axis=1)

    def _around(self, times: Floats) -> Floats:
        while self._next_onset < times[-1] + _MARGIN:
            kept = np.searchsorted(self._beats[0], times[0] - _MARGIN)
            self._beats = np.hstack([self._beats[:, kept:], self._more_beats()])
        first, last = np.searchsorted(self._beats[0], [times[0] - _MARGIN, times[-1] + _MARGIN])
        return self._beats[:, first:last]

    def _more_beats(self) -> Floats:
        rest, episode = self._rest, self._episode

        def level(name: str) -> float | Floats:
            return blend(weight, getattr(rest, name), getattr(episode, name))

        def noise(name: str) -> Floats:
            return blend_noise(weight, self._made, *self._noises[name])

        # A beat's state depends on its time, and its time on the states before it: settle both.
        weight = np.zeros(_BATCH)
        for _ in range(8):
            interval = 60 / level("heart_rate") * np.exp(level("interval_sd") * noise("interval"))
            onset = self._next_onset + np.cumsum(interval) - interval
            previous, weight = weight, self._episodes.weight(onset)
            if np.array_equal(previous, weight):
                break
        breath = self._breathing.at(onset, depth=0.15)
        pressure = noise("diastolic")
        diastolic = level("diastolic") + level("diastolic_sd") * (pressure + 0.08 * breath)
        pulse = level("pulse_pressure") * np.exp(0.03 * pressure + 0.03 * noise("pulse") + 0.022 * breath)
        waves = noise("icp") + 0.3 * self._slow_waves.at(onset, depth=0.5)
        icp = np.maximum(level("icp") + level("icp_sd") * waves + 0.2 * breath, 1.0)
        systole = _SYSTOLE * np.sqrt(interval * 60 / level("heart_rate"))
        self._next_onset = onset[-1] + interval[-1]
        self._made += _BATCH
        sinus_arrhythmia = 0.15 * level("interval_sd") * interval * breath
        return np.array([onset + sinus_arrhythmia, systole, diastolic, pulse, icp, weight])


def _locate(times: Floats, onset: Floats, systole: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each time's beat, and its place in the pulse tables. Diastole takes up most of a change of interval."""
    knots = np.column_stack([onset, onset + systole]).ravel()
    steps = len(_PHASE) - 1
    phases = np.add.outer(np.arange(len(onset)) * steps, [0, round(_SYSTOLE * steps)]).ravel()
    return np.divmod(np.interp(times, knots, phases).astype(np.intp), steps)

"""One scenario for each paper's effect, from a model whose parameters are known. All are synthetic."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from simulators.channels import Recipe, Schedule, SimulatedChannel
from simulators.circulation import Circulation, Haemodynamics
from simulators.eeg import BrainState, Eeg
from simulators.endless import Rhythm, Scaling, Seed, scaling_noise
from simulators.episodes import Episodes, blend
from simulators.generators import cascade, fbm
from streams.messages import Floats

_HOUR, _DAY = 3600.0, 86_400.0

_RAT_AT_REST = Haemodynamics(
    heart_rate=360,
    interval_sd=0.035,
    intervals=Scaling(1.0, 0.1),
    diastolic=88,
    diastolic_sd=3.0,
    pulse_pressure=36,
    pressures=Scaling(1.05, 0.03),
)
_RAT_STRESSED = replace(
    _RAT_AT_REST, heart_rate=450, interval_sd=0.02, intervals=Scaling(0.65), diastolic=102, pulse_pressure=40
)
_STRESS = Episodes(600, 600, 1800, 5, "Simulated: stress", "Simulated: recovery")


def _rat_stress(seed: Seed) -> list[SimulatedChannel]:
    circulation = Circulation(seed, _RAT_AT_REST, _RAT_STRESSED, _STRESS, breaths=90)
    return [SimulatedChannel("ABP", "abp", "mmHg", 1 / 16, circulation.arterial, 500, species="rodent")]


_CASCADE_LEVELS = 14  # cells of 5.5 s: the paper's filter keeps nothing faster
_CASCADE_SECONDS = 90_000  # the paper's record; the cascade repeats, so each such window holds all of it


def _head_injury_day(seed: Seed) -> list[SimulatedChannel]:
    cells = cascade(_CASCADE_LEVELS, rescaled=True, seed=seed.generator())
    smooth = np.fft.irfft(np.fft.rfft(cells), _CASCADE_SECONDS)
    smooth /= smooth.std()

    def diastolic(times: Floats) -> Floats:
        fluctuation = smooth[times.astype(np.int64) % _CASCADE_SECONDS]
        return 66 * np.exp(0.06 * np.sin(2 * math.pi * times / _DAY) + 0.035 * fluctuation)

    return [SimulatedChannel("ABP_DIA", "numeric", "mmHg", 1 / 4096, diastolic, 1)]


_HAND_STILL = BrainState(Scaling(0.95), background=6, alpha=16, beta=4, alpha_depth=0.9, beta_depth=0.6)
_MOVEMENT = Episodes(120, 20, 60, 0.5, "Simulated: right hand moves", "Simulated: hand at rest")


def _hand_movement(seed: Seed) -> list[SimulatedChannel]:
    """The side opposite the hand responds more."""
    moving = {
        "C3": replace(_HAND_STILL, alpha=10, alpha_depth=0.3, beta_depth=0.3),
        "C4": replace(_HAND_STILL, alpha=13, alpha_depth=0.55, beta_depth=0.45),
    }
    return [
        SimulatedChannel(name, "eeg", "uV", 1 / 16, Eeg(seed / name, 250, _HAND_STILL, state, _MOVEMENT), 250)
        for name, state in moving.items()
    ]


_FIRST_HOUR = 10
_NIGHT = Episodes(14 * _HOUR, 6 * _HOUR, _DAY, 1, "Simulated: night", "Simulated: morning")
# From 10:00: 48 readings of daytime, 8 of evening, 18 of night and 16 of morning.
_CUFF_COUNTS = [48, 8, 18, 16]
_CUFF_MINUTES = np.concatenate([np.arange(0, 840, 15), np.arange(840, 1200, 20), np.arange(1200, 1440, 15)])


def _cuff_day(seed: Seed) -> list[SimulatedChannel]:
    lateness = (seed / "times").generator().integers(20, 140, len(_CUFF_MINUTES))
    schedule = Schedule(60.0 * _CUFF_MINUTES + lateness, _DAY)

    def channel(name: str, unit: str, day: tuple[float, ...], night: tuple[float, ...]) -> SimulatedChannel:
        between = tuple((a + b) / 2 for a, b in zip(day, night, strict=True))

        @lru_cache(maxsize=2)
        def one_day(number: int) -> Floats:
            random, parts = (seed / name / number).generator(), []
            for count, (mean, sd, dimension) in zip(
                _CUFF_COUNTS, [day, between, night, between], strict=True
            ):
                walk = fbm(count, 2 - dimension, random)
                parts.append(mean + sd * (walk - walk.mean()) / walk.std(ddof=1))
            return np.concatenate(parts)

        def readings(times: Floats) -> Floats:
            days, places = np.divmod([schedule.count_before(t) for t in times], len(_CUFF_MINUTES))
            return np.array([one_day(int(day))[place] for day, place in zip(days, places, strict=True)])

        return SimulatedChannel(name, "cuff", unit, 1, readings, schedule=schedule)

    # The mean, SD and fractal dimension that Castiglioni et al. report by day and by night.
    return [
        channel("NBP_MAP", "mmHg", (90.2, 10.8, 1.84), (73.7, 7.6, 1.59)),
        channel("NBP_HR", "bpm", (72.9, 11.2, 1.63), (61.8, 5.5, 1.48)),
    ]


_HYPERTENSION = Episodes(1800, 1800, 5400, 20, "Simulated: acute hypertension", "Simulated: pressure normal")


def _blood_flow(seed: Seed) -> list[SimulatedChannel]:
    rate = 10
    endothelial, neurogenic, myogenic = (Rhythm(seed / str(hz), hz, cycles=5) for hz in (0.065, 0.17, 0.45))
    background = scaling_noise(seed / "background", Scaling(1.0), 4096)

    def flow(times: Floats) -> Floats:
        weight = _HYPERTENSION.weight(times)
        return (
            blend(weight, 100, 104)
            + 3 * endothelial.at(times, blend(weight, 0.3, 1.2))
            + 4 * neurogenic.at(times, 0.6)
            + 4 * myogenic.at(times, 0.6)
            + 1.0 * background.at(round(times[0] * rate), len(times))
        )

    return [SimulatedChannel("CBF", "flow", "%", 1 / 256, flow, rate, species="rodent")]


RAT_STRESS = Recipe(
    "A rat's arterial pressure at rest, under stress and in recovery", _rat_stress, [_STRESS], 1800
)
HEAD_INJURY_DAY = Recipe(
    "A 1 Hz diastolic pressure that is a binomial cascade", _head_injury_day, duration=26 * _HOUR
)
HAND_MOVEMENT = Recipe("EEG at C3 and C4 through eight movements of a hand", _hand_movement, [_MOVEMENT], 600)
CUFF_DAY = Recipe(
    "Cuff readings that are rougher by day than by night", _cuff_day, [_NIGHT], _DAY, start_hour=_FIRST_HOUR
)
BLOOD_FLOW = Recipe(
    "Cerebral blood flow whose endothelial rhythm grows uneven in hypertension",
    _blood_flow,
    [_HYPERTENSION],
    5400,
)

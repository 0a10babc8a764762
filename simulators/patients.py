"""The scenarios for trying out and loading a monitor."""

from dataclasses import replace

from simulators.channels import Recipe, SimulatedChannel
from simulators.circulation import Circulation, Haemodynamics
from simulators.eeg import BrainState, Eeg
from simulators.endless import Scaling, Seed, scaling_noise
from simulators.episodes import NEVER, Episodes, blend_noise
from streams.messages import Floats

RESTING = Haemodynamics(
    heart_rate=74,
    interval_sd=0.04,
    intervals=Scaling(1.0, 0.03),
    diastolic=72,
    diastolic_sd=3.0,
    pulse_pressure=48,
    pressures=Scaling(1.05, 0.06),
)
SURGING = Haemodynamics(
    heart_rate=78,
    interval_sd=0.025,
    intervals=Scaling(0.65, 0.03),
    diastolic=77,
    diastolic_sd=3.0,
    pulse_pressure=53,
    pressures=Scaling(0.65, 0.03),
    icp=17,
    icp_sd=1.2,
)
AWAKE = BrainState(Scaling(0.95), background=14, alpha=12, beta=3)
SLOWED = BrainState(Scaling(1.5), background=60, alpha=3, beta=1)

_PREFILL = 2100.0  # the longest window shown is 30 min; the rest is trend
_EEG_PREFILL = 360.0
_SLOWING = Episodes(_PREFILL + 4, 120, 480, 2, "Simulated: EEG slows", "Simulated: EEG recovers")
_SURGE = Episodes(_PREFILL + 20, 1200, 3600, 30, "Simulated: pressures rise", "Simulated: pressures settle")
_STEP = Episodes(120, 120, 240, 0.01, "Simulated: H falls to 0.55", "Simulated: H returns to 0.9")


def _patient(seed: Seed, surge: Episodes = NEVER, slowing: Episodes = NEVER) -> list[SimulatedChannel]:
    circulation = Circulation(seed / "circulation", RESTING, SURGING, surge, breaths=14)
    return [
        SimulatedChannel("ABP", "abp", "mmHg", 1 / 16, circulation.arterial, 125),
        SimulatedChannel("ICP", "icp", "mmHg", 1 / 64, circulation.intracranial, 125),
        SimulatedChannel("ABP_DIA", "numeric", "mmHg", 1, circulation.displayed_diastolic, 1),
        SimulatedChannel("EEG", "eeg", "uV", 1 / 16, Eeg(seed / "eeg", 250, AWAKE, SLOWED, slowing), 250),
    ]


def _demo(seed: Seed) -> list[SimulatedChannel]:
    *pressures, eeg = _patient(seed, _SURGE, _SLOWING)
    return [*pressures, replace(eeg, begins=_PREFILL - _EEG_PREFILL)]


def _many_eegs(seed: Seed, channels: int) -> list[SimulatedChannel]:
    return [
        SimulatedChannel(
            f"EEG{number:02}", "eeg", "uV", 1 / 16, Eeg(seed / number, 500, AWAKE, AWAKE, NEVER), 500
        )
        for number in range(1, channels + 1)
    ]


def _hurst_step(seed: Seed) -> list[SimulatedChannel]:
    rate = 100
    before, after = (scaling_noise(seed / str(hurst), Scaling(hurst), 8192) for hurst in (0.9, 0.55))

    def signal(times: Floats) -> Floats:
        return blend_noise(_STEP.weight(times), round(times[0] * rate), before, after)

    return [SimulatedChannel("NOISE", "signal", "", 1 / 4096, signal, rate)]


DEMO = Recipe(
    "A patient with 35 min of past, whose EEG slows and whose pressures rise now and then",
    _demo,
    [_SLOWING, _SURGE],
    prefill=_PREFILL,
)
PATIENT = Recipe("A steady patient: ABP, ICP, EEG and a 1 Hz diastolic", _patient)
EEG_64 = Recipe("64 steady EEG channels at 500 Hz, as a load test", _many_eegs, channels=64)
HURST_STEP = Recipe("Monofractal noise whose H steps between 0.9 and 0.55 every 2 min", _hurst_step, [_STEP])

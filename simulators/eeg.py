"""Scalp EEG: a scaling background under alpha and beta rhythms."""

from dataclasses import dataclass

from simulators.endless import Rhythm, Scaling, Seed, scaling_noise
from simulators.episodes import Episodes, blend, blend_noise
from streams.messages import Floats

_MEMORY_SECONDS = 4
_AMPLIFIER_HZ = 50.0


@dataclass(frozen=True)
class BrainState:
    """Amplitudes are root mean squares in µV; a depth says how far a rhythm waxes and wanes."""

    scaling: Scaling
    background: float
    alpha: float
    beta: float
    alpha_depth: float = 0.6
    beta_depth: float = 0.5


class Eeg:
    def __init__(
        self, seed: Seed, rate: float, rest: BrainState, episode: BrainState, episodes: Episodes
    ) -> None:
        self._rate, self._rest, self._episode, self._episodes = rate, rest, episode, episodes
        memory = round(_MEMORY_SECONDS * rate)
        self._at_rest = scaling_noise(seed / "rest", rest.scaling, memory, _AMPLIFIER_HZ / rate)
        self._in_episode = scaling_noise(seed / "episode", episode.scaling, memory, _AMPLIFIER_HZ / rate)
        self._alpha = Rhythm(seed / "alpha", 10.2, cycles=7)
        self._beta = Rhythm(seed / "beta", 20.0, cycles=3)

    def __call__(self, times: Floats) -> Floats:
        rest, episode = self._rest, self._episode
        weight = self._episodes.weight(times)
        noise = blend_noise(weight, round(times[0] * self._rate), self._at_rest, self._in_episode)
        alpha = self._alpha.at(times, blend(weight, rest.alpha_depth, episode.alpha_depth))
        beta = self._beta.at(times, blend(weight, rest.beta_depth, episode.beta_depth))
        return (
            blend(weight, rest.background, episode.background) * noise
            + blend(weight, rest.alpha, episode.alpha) * alpha
            + blend(weight, rest.beta, episode.beta) * beta
        )

"""What the rest of the monitor knows of a stage. A new stage is a module here with `@STAGES.register`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from monitor.registry import Registry
from monitor.stages.settings import Signal, setting
from streams.messages import Floats

TOLERATED = 0.05


class Fault(NamedTuple):
    """What is wrong with some samples, and what became of them."""

    reason: str
    effect: Literal["repaired", "left out", "kept"]
    tolerated: float = TOLERATED  # the share of kept ones beyond which a window is not `ok`
    inherited: int = 0  # from how many series up it came


REPAIRED = Fault("outlier", "repaired")


class Notes:
    """Where a stage says what it found. Arrays have the shape of its output, and are aligned with it."""

    def __init__(self) -> None:
        self.found: list[tuple[NDArray[Any], Sequence[str] | None, float]] = []

    def flag(self, codes: NDArray[Any], reasons: Sequence[str], tolerated: float = TOLERATED) -> None:
        """Code n stands for `reasons[n - 1]`, and 0 for a clean sample.

        A flagged sample that is NaN in the output is a gap with that cause. One that is kept lowers the
        readings of which such samples are more than the share `tolerated`.
        """
        if np.count_nonzero(codes):
            self.found.append((codes, reasons, tolerated))

    def repair(self, replaced: NDArray[np.bool_]) -> None:
        if np.count_nonzero(replaced):
            self.found.append((replaced, None, TOLERATED))

    def take(self, output: Floats) -> Iterator[tuple[int, int, int, Fault]]:
        """Each run of like samples, as its row, start, stop and fault; the notes are then empty."""
        found, self.found = self.found, []
        for codes, reasons, tolerated in found:
            signed = codes if reasons is None else np.where(np.isnan(output), -1, 1) * codes
            for row, start, stop, code in runs(signed):
                effect: Literal["left out", "kept"] = "left out" if code < 0 else "kept"
                fault = REPAIRED if reasons is None else Fault(reasons[abs(code) - 1], effect, tolerated)
                yield row, start, stop, fault


def runs(codes: NDArray[Any]) -> Iterator[tuple[int, int, int, int]]:
    """The row, start, stop and value of each run of one value other than zero."""
    width = codes.shape[1] + 1
    padded = np.zeros((len(codes), width), np.int16)
    padded[:, 1:] = codes
    flat = np.append(padded.ravel(), 0)
    edges = np.flatnonzero(flat[1:] != flat[:-1])
    for start, stop, code in zip(edges.tolist(), edges[1:].tolist(), flat[edges + 1].tolist(), strict=False):
        if code:
            yield start // width, start % width, start % width + stop - start, code


class Stream(Protocol):
    """The streaming form of a stage, for several channels in step.

    What it keeps for each channel lies in arrays or lists that are indexed by the channel first, and is named
    in `per_channel`, so that the channels can later go their own ways.
    """

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        """Rows are channels. The output is as long as `values`, and the stage's `delay` late.

        NaN is a missing sample. `steps` is the resolution at each sample of the output. Neither array may
        be changed. How the samples are cut into pushes must change nothing.
        """


class Stage(ABC):
    """A subclass describes a stage; an instance is that stage checked and designed for one signal.

    By its `role`, a stage's output is seen by everything ("clean"), or only by the methods that take the
    filtered signal ("filter", and then "detrend"). Stages run by rising `order`, in that order of roles.
    """

    name: ClassVar[str]  # its key in the configuration
    order: ClassVar[float]
    role: ClassVar[Literal["clean", "filter", "detrend"]]
    Settings: ClassVar[Any]  # the type of that key's value
    shapes_noise: ClassVar[bool] = False  # it is linear, so the monofractal reference goes through it too

    delay = 0  # samples
    memory = 0  # samples of the past that an output rests on, beside twice the delay
    description = ""  # of the whole-series form, for the report

    @abstractmethod
    def __init__(self, settings: Any, signal: Signal) -> None:
        """Raise ValueError for settings that cannot work."""

    @classmethod
    def keys(cls) -> dict[str, Any]:
        """Its keys in the configuration, with their types."""
        return {cls.name: cls.Settings}

    @classmethod
    def planned(cls, signal: Signal) -> Self | None:
        """None if the signal's settings do not ask for it."""
        settings = getattr(signal.settings, cls.name)
        with setting(cls.name):
            return None if settings is None or settings is False else cls(settings, signal)

    @abstractmethod
    def start(self, channels: int) -> Stream: ...

    def whole(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """One finished series, with no delay. Override it where hindsight can do better."""
        padded = np.concatenate([values, np.full(self.delay, np.nan)])
        late_steps = np.concatenate([np.zeros(self.delay), steps])
        values, steps = self.start(1).push(padded[None], late_steps[None], Notes())
        return values[0, self.delay :], steps[0, self.delay :]


STAGES: Registry[Stage] = Registry("monitor.stages")

"""What the rest of the monitor knows of a method. A new method is a module here with `@METHODS.register`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from monitor.fractal.standing import Standing, explain
from monitor.registry import Registry
from monitor.stages.settings import Length, Section, SettingError, Signal, setting
from streams.api.series import Detail
from streams.errors import InputError
from streams.messages import Floats

MAX_WINDOW = 2_000_000
MAX_RECOMPUTED_WINDOW = 65_536  # for the methods that work through their whole window at each hop
SIGNAL_UNIT = "(the signal's)"

Moments = Annotated[list[Annotated[float, Meta(ge=-20, le=20)]], Meta(min_length=3, max_length=101)]
Scales = Annotated[list[Length], Meta(min_length=3, max_length=100)]


class Sliding(Section):
    window: Length
    hop: Length


class Index(NamedTuple):
    label: str
    meaning: str = ""  # a sentence or two for a reader who does not know it
    short_label: str = ""  # for where room is tight
    unit: str = ""
    main: bool = False  # it gets a baseline even where no rule asks for one
    noise: tuple[float, float, float, float] | None = None  # see monitor/alerts/rules/noise.py
    noise_relative_to: str | None = None  # its noise is a share of this index
    baseline_readings: int = 1  # a baseline taken from the present is the median of this many


class Estimates(Struct, kw_only=True):
    """What an estimator found at some ends of its window. Arrays go by channel, then end, then name."""

    ends: Sequence[int]  # the position after each window's last sample
    numbers: Floats  # the method's `indices`, then the errors of `with_errors`, then its `quality`
    standings: dict[tuple[int, int], Standing]  # by channel and end, for those that are not `ok`
    row: int | None = None  # set where they are of this one channel, not of all
    scales: NDArray[np.int64] | None = None  # the smallest and largest fitted; zeros for none
    # Points, seconds, and seconds until it is full, of a window that is not the last `window` samples.
    span: tuple[int, float, float | None] | None = None


class Deferred(Struct):
    """Estimates of every channel at one end, too slow to compute on the way in. They are run in order."""

    end: int
    run: Callable[[], Estimates]
    abandon: Callable[[str], Estimates]  # invalid, with this reason


class Surroundings(Protocol):
    """What an estimator may ask about its series."""

    @property
    def channel(self) -> str:
        """The name of the first."""

    @property
    def bed_notes(self) -> dict[str, Any]:
        """Shared by all the estimators of the bed. A method that uses it is `alone`."""

    def time_of(self, position: float) -> float: ...

    def seconds(self, end: int, window: int) -> float:
        """How long a full window lasts, by the samples before `end`."""


class Estimator(ABC):
    """The live form of a method, for several channels in step. `per_channel` is as in a stage's `Stream`."""

    per_channel: tuple[str, ...] = ()
    continues = False  # what it holds outlasts a restart

    @abstractmethod
    def restart(self, position: int) -> None:
        """The next sample is at `position`, and follows nothing."""

    @abstractmethod
    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterable[Estimates | Deferred]:
        """Take the next samples, a row for each channel, and give what is now due."""

    def stalled(self) -> str | None:
        """Why its latest reading is out of date, though its own samples still come."""
        return None

    def curves(self, row: int, detail: Detail) -> None:  # noqa: B027
        """Fill in the curves behind a channel's latest reading, if this method has any."""

    def set_baseline(self, row: int, values: dict[str, float]) -> dict[str, float]:
        """Take note of a baseline. Returns the baselines of other indices that follow from it."""
        return {}

    def go_on_from(self, row: int, indices: dict[str, float | None]) -> None:  # noqa: B027
        """After a restart of the monitor: its last reading, for what the recent samples cannot tell it."""


class Method(ABC):
    """A subclass describes a method; an instance is that method checked and worked out for one signal."""

    name: ClassVar[str]  # its key in the configuration
    order: ClassVar[float] = 100
    label: ClassVar[str]
    Settings: ClassVar[Any] = Sliding
    known_indices: ClassVar[dict[str, Index]]  # all that it gives under any settings
    takes_filtered: ClassVar[bool] = True  # or else the signal as the cleaning stages left it
    width_index: ClassVar[str | None] = None  # an index that even a monofractal gives; see `width_of`
    from_user: ClassVar[bool] = False  # its code is not ours, so nothing may wait for it

    window: int
    hop: int
    delay = 0  # samples past a window's end that its reading needs
    with_errors: tuple[str, ...] = ()
    quality: tuple[str, ...] = ("coverage", "flat")
    shows_waiting = True  # before its first reading, a stand-in says that it is warming
    takes_prompt = False  # the samples before any stage that delays them, in place of the cleaned ones
    alone = False  # it takes one channel at a time
    follows_others = False  # it is also pushed, with no samples, after those of the bed's other channels
    slowest_interval = 0.0  # seconds between the samples of an irregular series, if longer than beats'

    def __init__(self, settings: Any, signal: Signal) -> None:
        """Raise ValueError for settings that cannot work."""
        self.settings = settings
        self.indices = tuple(self.known_indices)

    @abstractmethod
    def start(self, channels: int) -> Estimator: ...

    @abstractmethod
    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        """The indices of one finished series, `interval` seconds a sample. ValueError says why not."""

    def width_of(self, noise: Floats) -> float:
        raise NotImplementedError

    def next_end(self, position: int) -> int:
        """The first position after this one at which a reading can be due."""
        return ((position - self.delay) // self.hop + 1) * self.hop + self.delay

    def blank(self, channels: int, ends: int = 1) -> Floats:
        """`numbers` with nothing in them."""
        return np.full(
            (channels, ends, len(self.indices) + len(self.with_errors) + len(self.quality)), np.nan
        )

    def plan_window(self, signal: Signal, least: int, most: int) -> None:
        with setting("window"):
            self.window = signal.samples(self.settings.window)
            if not least <= self.window <= most:
                raise InputError(
                    f"{self.settings.window} is {self.window} samples; it must hold {least} to {most:,}"
                )
        with setting("hop"):
            self.hop = signal.samples(self.settings.hop)
            if self.hop > MAX_WINDOW:
                raise InputError(f"{self.settings.hop} is over {MAX_WINDOW:,} samples")


METHODS: Registry[Method] = Registry("monitor.methods")


def all_indices() -> dict[str, tuple[type[Method], Index]]:
    """Every index by name, with the method that gives it."""
    return {name: (method, index) for method in METHODS for name, index in method.known_indices.items()}


def find_index(name: str) -> Index:
    """One that is not known here, such as a user's own in an old recording, goes by its name."""
    return next((one.known_indices[name] for one in METHODS if name in one.known_indices), Index(name))


def checked_moments(q: list[float] | None) -> tuple[float, ...] | None:
    if q is not None and sorted(set(q)) != q:
        raise SettingError("q", "must rise, with no value twice")
    return None if q is None else tuple(q)


def standings_of(codes: NDArray[np.int64]) -> dict[tuple[int, int], Standing]:
    """From the codes of a kernel, by channel and end."""
    rows, places = codes.nonzero()
    return {key: explain(codes.item(key)) for key in zip(rows.tolist(), places.tolist(), strict=True)}


def one_channel(
    row: int, ends: Sequence[int], found: Sequence[tuple[Standing, Sequence[float]]]
) -> Estimates:
    """Estimates from the standing and the numbers at each end, where channels are taken one by one."""
    standings = {(0, place): standing for place, (standing, _) in enumerate(found) if standing[0] != "ok"}
    numbers = np.array([[numbers for _, numbers in found]], dtype=np.float64)
    return Estimates(ends=ends, numbers=numbers, standings=standings, row=row)

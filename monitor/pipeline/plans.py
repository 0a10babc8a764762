"""Settings worked out for one signal: lengths in samples, filters designed, and everything checked."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import msgspec

from monitor.methods.method import METHODS, Method
from monitor.pipeline.presets import BEAT_SERIES
from monitor.pipeline.settings import SeriesSettings
from monitor.stages.decimation import MAX_FACTOR
from monitor.stages.settings import SettingError, Signal, setting
from monitor.stages.stage import STAGES, Stage
from streams.errors import InputError
from streams.vocabulary import Kind, Species

Wanted = TypeVar("Wanted", bound=Method)

MAX_DEPTH = 3
_BRIDGED_SECONDS = 60  # a gap this short never restarts a series, however short its windows
_BRIDGED_SECONDS_FOR_BEATS = 1800  # 1,024 beats, at the slowest
_SLOWEST_BEAT_SECONDS = 2


@dataclass(frozen=True, eq=False)
class SeriesPlan:
    signal: Signal
    factor: int  # of the parent's samples to one of these
    cleaning: tuple[Stage, ...]  # every method and derived series sees their output
    filtering: tuple[Stage, ...]  # only the methods that take the filtered signal do
    methods: dict[str, Method]
    fingerprints: dict[str, str]  # by method: equal only where the readings can be compared
    children: dict[str, "SeriesPlan"]
    every: float  # the fewest seconds between readings

    @property
    def settings(self) -> SeriesSettings:
        settings: SeriesSettings = self.signal.settings
        return settings

    @property
    def rate(self) -> float | None:
        return self.signal.rate

    @property
    def delay(self) -> int:
        late = max((method.delay for method in self.methods.values()), default=0)
        return late + sum(stage.delay for stage in (*self.cleaning, *self.filtering))

    @property
    def longest_window(self) -> int:
        return max((method.window for method in self.methods.values()), default=1)

    @property
    def has_beats(self) -> bool:
        return any(child.settings.derive in BEAT_SERIES for child in self.children.values())

    @property
    def longest_gap(self) -> int:
        """In samples; after a longer one the series starts afresh."""
        bridged = _BRIDGED_SECONDS_FOR_BEATS if self.has_beats else _BRIDGED_SECONDS
        return max(self.longest_window, round(bridged * (self.rate or 1)))

    def method(self, kind: type[Wanted]) -> Wanted | None:
        found = self.methods.get(kind.name)
        return found if isinstance(found, kind) else None

    def walk(self, name: str) -> list[tuple[str, "SeriesPlan"]]:
        """This series and all that are derived from it, with their names."""
        below = (pair for suffix, child in self.children.items() for pair in child.walk(f"{name}.{suffix}"))
        return [(name, self), *below]

    def memory_seconds(self) -> float:
        """How much of the past its readings rest on, at the slowest heart rate or cuff interval."""
        samples = (
            self.longest_gap + 2 * self.delay + sum(one.memory for one in (*self.cleaning, *self.filtering))
        )
        interval = 1.05 / self.rate if self.rate else _SLOWEST_BEAT_SECONDS
        own = samples * max([interval, *(method.slowest_interval for method in self.methods.values())])
        return max([own, *(child.memory_seconds() for child in self.children.values())])

    def __deepcopy__(self, _: Any) -> Self:
        return self


def plan_channel(
    settings: SeriesSettings,
    rate: float | None,
    unit: str = "",
    kind: Kind = "signal",
    species: Species = "human",
    every: float = 0.0,
    with_methods: bool = True,
) -> SeriesPlan:
    """InputError names the key of a setting that cannot work for this signal."""
    if settings.derive != "samples" or settings.rate is not None:
        key = "derive" if settings.rate is None else "rate"
        raise SettingError(key, "is for a derived series; put it under [channel.series.NAME]")
    return _Planner(every, with_methods).plan(Signal(rate, unit, kind, species, False, settings), 1, [])


@dataclass(frozen=True)
class _Planner:
    every: float
    with_methods: bool

    def plan(self, signal: Signal, factor: int, above: list[Any]) -> SeriesPlan:
        """`above` has an entry for each series that this one is derived through."""
        settings = signal.settings
        stages = [stage for part in STAGES if (stage := part.planned(signal))]
        cleaning = tuple(stage for stage in stages if stage.role == "clean")
        filtering = tuple(stage for role in ("filter", "detrend") for stage in stages if stage.role == role)
        rate = signal.rate and round(signal.rate, 6)
        above = [*above, [rate, signal.species, settings.derive, _settings_of(cleaning, settings)]]
        above[-1] += [settings.timing] if settings.timing else []
        methods, fingerprints = {}, {}
        for part in METHODS if self.with_methods else ():
            if (own := getattr(settings, part.name)) is not None:
                with setting(part.name):
                    method = methods[part.name] = part(own, signal)
                if self.every and signal.rate:  # a multiple, so the readings are some of the usual ones
                    method.hop *= max(math.ceil(self.every * signal.rate / method.hop - 1e-9), 1)
                filters = _settings_of(filtering, settings) if part.takes_filtered else {}
                fingerprints[part.name] = _fingerprint([above, filters, _stated(own) | {"hop": None}])
        children = {}
        for name, child in settings.series.items():
            with setting(f"series.{name}"):
                if len(above) >= MAX_DEPTH:
                    raise InputError(f"series can be derived at most {MAX_DEPTH - 1} levels deep")
                slower, slowed_by = _derived_rate(child, signal.rate)
                unit = "s" if child.derive == "ibi" else signal.unit
                derived = replace(signal, rate=slower, unit=unit, derived=True, settings=child)
                children[name] = self.plan(derived, slowed_by, above)
        return SeriesPlan(signal, factor, cleaning, filtering, methods, fingerprints, children, self.every)


def _settings_of(stages: tuple[Stage, ...], settings: SeriesSettings) -> dict[str, Any]:
    return {key: _stated(getattr(settings, key)) for stage in stages for key in stage.keys()}  # noqa: SIM118


def _stated(settings: Any) -> Any:
    """Without the keys that are not set, so that a later release can add one and keep the baselines."""
    plain = msgspec.to_builtins(settings)
    return (
        {key: value for key, value in plain.items() if value is not None}
        if isinstance(plain, dict)
        else plain
    )


def _fingerprint(settings: list[Any]) -> str:
    return f"{zlib.crc32(msgspec.json.encode(settings, order='sorted')):08x}"


def _derived_rate(child: SeriesSettings, rate: float | None) -> tuple[float | None, int]:
    if rate is None:
        if child.derive != "samples" or child.rate is not None:
            raise InputError("needs a regularly sampled signal to be derived from")
        return None, 1
    if child.derive in BEAT_SERIES:
        return None, 1
    if child.rate is None and child.derive == "mean":
        raise SettingError("rate", "is needed: how many means a second")
    ratio = rate / (child.rate or rate)
    factor = max(round(ratio) if child.derive == "mean" else int(ratio), 1)
    if factor > MAX_FACTOR:
        raise SettingError("rate", f"is over {MAX_FACTOR} times slower than the signal")
    return rate / factor, factor

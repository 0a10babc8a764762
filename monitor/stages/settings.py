"""What the settings of every stage and method are made of, and how their errors name the key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta, Struct

from streams.errors import InputError
from streams.times import parse_duration
from streams.vocabulary import Kind, Species

Length = Annotated[int, Meta(ge=1)] | str  # samples, "1024 beats" or a duration such as "30 s"
Positive = Annotated[float, Meta(gt=0, le=1e9)]

_COUNT = re.compile(r"\s*(\d{1,12})\s*(?:beat|sample|reading|point)s?\s*")


class Section(Struct, forbid_unknown_fields=True, kw_only=True):
    """A table of the configuration."""


@dataclass(frozen=True)
class Signal:
    """The series that a stage or method is planned for."""

    rate: float | None  # None if irregular
    unit: str
    kind: Kind  # of its channel
    species: Species
    derived: bool  # from another series
    settings: Any  # all of the series' settings, by their keys

    def samples(self, length: Length) -> int:
        if isinstance(length, int):
            return length
        if count := _COUNT.fullmatch(length):
            samples = float(count[1])
        elif self.rate is None:
            raise InputError(
                f'an irregular series is counted, as in "1024 beats", not timed as {length[:40]!r}'
            )
        else:
            samples = parse_duration(length) * self.rate
        if samples <= 0:
            raise InputError("must be more than zero")
        return max(round(samples), 1)

    def regular_rate(self) -> float:
        if self.rate is None:
            raise InputError("needs a regularly sampled signal")
        return self.rate


class SettingError(InputError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


@contextmanager
def setting(key: str) -> Iterator[None]:
    """Put `key` in front of the key that an error inside names."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{key}.{error.key}", error.problem) from None
    except ValueError as error:
        raise SettingError(key, str(error)) from None

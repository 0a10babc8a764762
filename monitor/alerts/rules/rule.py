"""A `[[rule]]` of the configuration."""

import math
from fnmatch import fnmatchcase
from typing import Literal

from msgspec import Struct, field

from monitor.alerts.settings import MAX_NAME, Duration, check_index, seconds
from streams.errors import InputError
from streams.vocabulary import Kind, Priority

MAX_TEXT = 1000


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


class Rule(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Limits on one index of the series that match. See docs/reference/alerts.md."""

    name: str
    index: str
    series: str = "*"
    bed: str = "*"
    kind: Kind | None = None
    above: float | None = None
    below: float | None = None
    shift: float | Literal["auto", "own"] | None = None
    min_shift: float = 0.0
    direction: Literal["above", "below"] | None = None
    hold: Duration | None = field(default=None, name="for")
    hysteresis: float | None = None
    priority: Priority = "low"
    latching: bool = False
    group: bool = False
    yields_to: str | None = None
    text: str | None = None

    def __post_init__(self) -> None:
        try:
            self._check_words()
            self._check_limits()
        except InputError as error:
            raise InputError(f"rule {self.name[:60]!r}: {error}") from None

    def _check_words(self) -> None:
        for key in ("name", "series", "bed"):
            if not 0 < len(getattr(self, key)) <= MAX_NAME:
                raise InputError(f"`{key}` must have 1 to {MAX_NAME} characters")
        if len(self.text or "") > MAX_TEXT:
            raise InputError(f"`text` must have at most {MAX_TEXT} characters")
        check_index(self.index)
        if self.hold is not None:
            seconds(self.hold)

    def _check_limits(self) -> None:
        for key in ("above", "below", "shift", "min_shift", "hysteresis"):
            value = getattr(self, key)
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"`{key}` must be a finite number")
        level = self.above is not None or self.below is not None
        if level == (self.shift is not None):
            raise InputError('give either `above` and/or `below`, or `shift` (a number, "auto" or "own")')
        if level and self.direction is not None:
            raise InputError("`direction` belongs to `shift`; remove it")
        if self.min_shift and not isinstance(self.shift, str):
            raise InputError('`min_shift` belongs to `shift = "auto"` or `"own"`; remove it')
        if self.yields_to is not None and self.shift != "own":
            raise InputError('`yields_to` belongs to `shift = "own"`; remove it')
        if self.min_shift < 0 or (self.hysteresis or 0) < 0:
            raise InputError("`min_shift` and `hysteresis` cannot be negative")
        room = math.inf
        if self.above is not None and self.below is not None:
            room = self.above - self.below
            if room <= 0:
                raise InputError("`above` must be greater than `below`, or every value would alert")
        elif isinstance(self.shift, float | int):
            room = self.shift
            if room <= 0:
                raise InputError("`shift` must be positive; choose a side with `direction`")
        if (self.hysteresis or 0) >= room:
            raise InputError(f"`hysteresis` must be less than {room:g}, or the alert could not end")

    def matches(self, bed: str, series: str, kind: Kind | None) -> bool:
        return self.kind in (None, kind) and _fits(bed, self.bed) and _fits(series, self.series)

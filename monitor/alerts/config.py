"""The `[[rule]]` and `[[sink]]` tables of the configuration."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Literal
from urllib.parse import urlsplit

from msgspec import Struct, field

from streams.errors import InputError
from streams.secrets import check_secret_source
from streams.times import parse_duration
from streams.vocabulary import INDICES, Kind, Priority

MAX_RULES = 1000
MAX_SINKS = 16
MAX_NAME = 200
MAX_TEXT = 1000

Duration = str | float


def seconds(duration: Duration) -> float:
    value = parse_duration(duration) if isinstance(duration, str) else duration
    if not 0 <= value < math.inf:
        raise InputError(f'{duration} is not a duration; write it like "30 s"')
    return value


def check_index(index: str) -> None:
    if index not in INDICES:
        near = get_close_matches(index[:40].lower(), INDICES, 1)
        guess = f"did you mean {near[0]!r}? T" if near else "t"
        raise InputError(f"unknown index {index[:40]!r}; {guess}he indices are {', '.join(INDICES)}")


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


class Rule(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Limits on one index of the series that match. See docs/alerts.md."""

    name: str
    index: str
    series: str = "*"
    bed: str = "*"
    kind: Kind | None = None
    above: float | None = None
    below: float | None = None
    shift: float | Literal["auto"] | None = None
    min_shift: float = 0.0
    direction: Literal["above", "below"] | None = None
    hold: Duration | None = field(default=None, name="for")
    hysteresis: float | None = None
    priority: Priority = "low"
    latching: bool = False
    group: bool = False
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
            raise InputError('give either `above` and/or `below`, or `shift` (a number or "auto")')
        if level and self.direction is not None:
            raise InputError("`direction` belongs to `shift`; remove it")
        if self.min_shift and self.shift != "auto":
            raise InputError('`min_shift` belongs to `shift = "auto"`; remove it')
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


class _Sink(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="type"):
    name: str | None = None
    min_priority: Priority = "low"
    timeout: Duration = "10 s"
    max_backoff: Duration = "10 s"

    def __post_init__(self) -> None:
        if self.name is not None and not 0 < len(self.name) <= MAX_NAME:
            raise InputError(f"a sink's `name` must have 1 to {MAX_NAME} characters")
        for key in ("timeout", "max_backoff"):
            if not 0.01 <= seconds(getattr(self, key)) <= 3600:
                raise InputError(f"a sink's `{key}` must lie between 10 ms and 1 h")

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class HttpSink(_Sink, frozen=True, kw_only=True):
    """What the webhook and FHIR sinks share."""

    url: str | None = None
    url_env: str | None = None
    url_file: str | None = None
    token_env: str | None = None
    token_file: str | None = None
    ca_file: str | None = None
    token: str | None = None  # known only so that it can be refused with a remedy

    def __post_init__(self) -> None:
        super().__post_init__()
        if [self.url, self.url_env, self.url_file].count(None) != 2:
            raise InputError(f"a {self.type} sink needs one of `url`, `url_env` and `url_file`")
        if self.url is not None:
            check_url(self.url)
            if re.search(r"[?#]|//[^/]*@", self.url):
                raise InputError(
                    "a `url` with a password or a query may hold a secret, and the configuration is "
                    "recorded; put the whole URL in `url_env` or `url_file`"
                )
        _refuse_inline("token", self.token)
        check_secret_source("a sink's URL", self.url_env, self.url_file)
        check_secret_source("a sink's token", self.token_env, self.token_file)


class WebhookSink(HttpSink, frozen=True, kw_only=True, tag="webhook"):
    secret_env: str | None = None
    secret_file: str | None = None
    secret: str | None = None  # known only so that it can be refused with a remedy

    def __post_init__(self) -> None:
        super().__post_init__()
        _refuse_inline("secret", self.secret)
        check_secret_source("a webhook's secret", self.secret_env, self.secret_file)


class FhirSink(HttpSink, frozen=True, kw_only=True, tag="fhir"):
    system: str = "urn:fracmon"
    indices_every: Duration | None = None
    indices: tuple[str, ...] = ("hurst", "width")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[a-z]{2,10}:[\w.:/-]{1,200}", self.system, re.ASCII):
            raise InputError('`system` must be a plain URI, like "https://example.org/fracmon"')
        if self.indices_every is not None and seconds(self.indices_every) < 1:
            raise InputError("`indices_every` must be 1 s or more")
        for index in self.indices:
            check_index(index)


class Hl7Sink(_Sink, frozen=True, kw_only=True, tag="hl7"):
    host: str = "127.0.0.1"
    port: int = 2575
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    profile_oid: str = "1.3.6.1.4.1.19376.1.6.1.4.1"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]{1,253}|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,7}", self.host, re.ASCII):
            raise InputError("`host` must be a host name or address alone; the port goes in `port`")
        if not 0 < self.port < 65536:
            raise InputError("`port` must lie between 1 and 65535")
        for key in ("sending_facility", "receiving_application", "receiving_facility", "profile_oid"):
            if len(getattr(self, key)) > MAX_NAME:
                raise InputError(f"`{key}` must have at most {MAX_NAME} characters")


Sink = WebhookSink | Hl7Sink | FhirSink


def check_url(url: str) -> None:
    """The error never quotes the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or " " in url or not url.isprintable():
        raise InputError('a sink\'s URL must look like "http://127.0.0.1:9000/alerts" or "https://..."')


def _refuse_inline(key: str, value: str | None) -> None:
    if value is not None:
        raise InputError(
            f"the configuration is recorded, so no `{key}` in it; use `{key}_env` or `{key}_file`"
        )


def named_sinks(sinks: Sequence[Sink]) -> dict[str, Sink]:
    """Sinks by name. Those without one are called "webhook", "webhook-2" ... in order."""
    unnamed: Counter[str] = Counter()
    named: dict[str, Sink] = {}
    for sink in sinks:
        name = sink.name
        if name is None:
            unnamed[sink.type] += 1
            name = sink.type if unnamed[sink.type] == 1 else f"{sink.type}-{unnamed[sink.type]}"
        if name in named:
            raise InputError(f"two sinks are called {name!r}; give each its own `name`")
        named[name] = sink
    return named


def check_alert_settings(rules: Sequence[Rule], sinks: Sequence[Sink]) -> None:
    """The checks that span entries."""
    if len(rules) > MAX_RULES or len(sinks) > MAX_SINKS:
        raise InputError(f"at most {MAX_RULES} rules and {MAX_SINKS} sinks; use patterns, or a relay")
    for name, count in Counter(rule.name for rule in rules).items():
        if count > 1:
            raise InputError(f"two rules are called {name!r}; give each its own `name`")
    named_sinks(sinks)

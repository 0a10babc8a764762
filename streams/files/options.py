"""What a user may say about a file, and the errors that ask for it. Imports no numerical library."""

import codecs
import math
from dataclasses import dataclass

from streams.errors import InputError
from streams.vocabulary import KINDS, SPECIES, Kind, Species

SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "\\t": "\t"}
RATES = (1e-6, 1e6)


class MissingOption(InputError):
    """The file does not say something that an option must.

    `option` is the field of ReadOptions, `flag` the same on the command line, `choices` its values, if few.
    """

    def __init__(self, message: str, option: str = "", choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = choices

    @property
    def flag(self) -> str:
        return "--" + self.option.replace("_", "-")


class NoSignal(InputError):
    """The file is sound, but holds no samples: a hypnogram, say."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    channels: tuple[str, ...] = ()  # names or patterns; none means all
    rate: float | None = None
    kind: Kind | None = None
    species: Species | None = None
    bed: str | None = None
    # The rest concern text files and spreadsheets.
    columns: tuple[str, ...] = ()
    time_column: str | None = None  # a name, a number from 1, or "none"
    time_unit: str | None = None
    interval_unit: str | None = None  # "s", "ms", or a fraction of a second such as "1/128"
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("channels", "columns"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(given))
        if self.rate is not None and not RATES[0] <= self.rate <= RATES[1]:
            raise InputError(f"--rate must be in Hz, from {RATES[0]:f} to {RATES[1]:.0f}, not {self.rate}")
        if self.rate is not None:
            object.__setattr__(self, "rate", float(self.rate))
        _check_choice("--kind", self.kind, KINDS)
        _check_choice("--species", self.species, SPECIES)
        _check_choice("--time-unit", self.time_unit, tuple(SECONDS_IN))
        _check_choice("--date-order", self.date_order, DATE_ORDERS)
        if self.decimal not in DECIMALS:
            _check_choice("--decimal", self.decimal, ("point", "comma"))
        if self.separator is not None:
            character = SEPARATORS.get(self.separator, self.separator)
            if (
                len(character) != 1
                or not character.isascii()
                or character.isalnum()
                or character in '\0\r\n"'
            ):
                raise InputError("--separator must be comma, semicolon, tab, space or one punctuation mark")
        if self.interval_unit is not None:
            interval_seconds(self.interval_unit)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                b"0".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is not known; try utf-8, utf-16, cp1252 or cp1250"
                ) from None


def interval_seconds(unit: str) -> float:
    """Seconds in one unit of a beat interval."""
    if unit in ("s", "ms"):
        return SECONDS_IN[unit]
    try:
        rate = float(unit[2:].removesuffix("s")) if unit.startswith("1/") else math.nan
    except ValueError:
        rate = math.nan
    if not 1 <= rate <= RATES[1]:
        raise InputError(f"--interval-unit must be s, ms or a fraction of a second like 1/128, not {unit!r}")
    return 1 / rate


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be one of {', '.join(choices)}, not {value!r}")

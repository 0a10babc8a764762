"""What rules and sinks share: durations, and the names of indices."""

import math
from difflib import get_close_matches

from monitor.methods.method import all_indices, find_index
from streams.errors import InputError
from streams.times import parse_duration

MAX_NAME = 200

Duration = str | float


def seconds(duration: Duration) -> float:
    value = parse_duration(duration) if isinstance(duration, str) else duration
    if not 0 <= value < math.inf:
        raise InputError(f'{duration} is not a duration; write it like "30 s"')
    return value


def check_index(index: str) -> None:
    if index not in (known := all_indices()):
        near = get_close_matches(index[:40].lower(), known, 1)
        guess = f"did you mean {near[0]!r}? T" if near else "t"
        raise InputError(f"unknown index {index[:40]!r}; {guess}he indices are {', '.join(known)}")


def index_of_series(index: str, series: str | None) -> str:
    """For people: "Hurst exponent of C3", but not "Mean ICP of ICP"."""
    label = find_index(index).label
    return label if label.endswith(f" {series}") else f"{label} of {series}"

"""Numbers and names as the pages and their findings give them."""

import math
from collections.abc import Sequence

from monitor.methods.method import METHODS, find_index

_NAMES_SHOWN = 6
# What a study computes beside the registered methods.
_OTHER_PARTS = {"all": "all methods", "welch": "Welch spectrum", "day_and_night": "day and night"}


def number(value: float | None, form: str = ".2f") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    text = format(value, ",.0f" if form.endswith("g") and 999.5 <= abs(value) < 1e7 else form)
    return (text if text.strip("-+0.%") else text.lstrip("-+")).rstrip(".").replace("-", "−")


def some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names) if more < 2 else f"{', '.join(names[:_NAMES_SHOWN])} and {more:,} more"


def index_label(name: str, short: bool = False) -> str:
    index = find_index(name)
    return (short and index.short_label) or index.label


def is_leading(name: str) -> bool:
    """Whether an index stands for its method: it is a main one, or its method names none."""
    method = next((one for one in METHODS if name in one.known_indices), None)
    return find_index(name).main or not (
        method and any(index.main for index in method.known_indices.values())
    )


def method_label(name: str) -> str:
    return method.label if (method := METHODS.get(name)) else _OTHER_PARTS.get(name, name)

"""The limits and baselines that someone set during a recorded session."""

from typing import NamedTuple

import msgspec
from msgspec import structs

from streams.api.alerts import LimitRequest
from streams.store import Recording


class HandSet(NamedTuple):
    """A limit, or baselines by series and index, that someone set during a session."""

    t: float
    change: LimitRequest | dict[str, dict[str, float]]


def set_by_hand(recording: Recording, bed: str) -> list[HandSet]:
    """In order of time, for a bed of this name."""
    found = []
    for each in recording.changes():
        try:
            if each.kind == "limit":
                found.append(
                    HandSet(
                        each.t, structs.replace(msgspec.json.decode(each.text, type=LimitRequest), bed=bed)
                    )
                )
            elif each.kind == "baseline":
                found.append(
                    HandSet(each.t, msgspec.json.decode(each.text, type=dict[str, dict[str, float]]))
                )
        except msgspec.DecodeError:
            continue
    return found

"""One patient's time in one bed, and the silence that ends it."""

import hashlib
import math
import secrets
import time
from collections.abc import Mapping
from typing import NamedTuple

import msgspec
from msgspec import Struct

from monitor.service.handover import Expected
from streams.store import Recording
from streams.times import parse_duration

NOTES_KEY = "service"  # under which a recording keeps a stay's notes


class StaySettings(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[stays]`: how long a bed may be silent. Each is a duration, or "never"."""

    new_after: str = "12 h"
    ask_after: str = "1 h"
    slow_new_after: str = "48 h"  # for a bed that has only slow series, such as a cuff's
    slow_ask_after: str = "12 h"

    def __post_init__(self) -> None:
        self.patience(slow=True)

    def patience(self, slow: bool) -> "Patience":
        ask, end = _seconds(self.ask_after), _seconds(self.new_after)
        if slow:
            ask, end = max(ask, _seconds(self.slow_ask_after)), max(end, _seconds(self.slow_new_after))
        return Patience(ask, end)


class Patience(NamedTuple):
    """Seconds of silence after which the user is asked, and after which the stay ends."""

    ask: float
    end: float


class Notes(Struct, omit_defaults=True):
    """What a restart needs of a stay, beside its samples. Times are on the wall clock."""

    confirmed: float = 0.0  # the last "same patient"
    question: float | None = None  # the length of a silence that has ended, and that nobody has answered for
    slow: bool = False
    stated: str | None = None  # a digest of the patient id that a sender last stated
    offsets: dict[str, float] = {}  # of each run's clock from the wall clock, where it has kept step
    previous: str | None = None  # the stay before
    expected: dict[str, Expected] = {}  # channels that may still bring the previous patient's samples
    earlier_marks: list[float] = []  # the times of its last marks
    anchors: dict[str, tuple[int, float]] = {}  # the number and time of each channel's newest beat


class Stay:
    def __init__(self, settings: StaySettings, patient: str | None = None, id: str | None = None) -> None:
        self.id = id or secrets.token_hex(8)
        self.patient = patient
        self.notes = Notes()
        self.heard = time.time()  # the last samples, or the beginning
        self._patiences = settings.patience(slow=False), settings.patience(slow=True)

    def resume(self, kept: Mapping[str, str], heard: float) -> None:
        self.notes, self.heard = read_notes(kept), heard

    def encode(self) -> str:
        return msgspec.json.encode(self.notes).decode()

    @property
    def patience(self) -> Patience:
        return self._patiences[self.notes.slow]

    def unvouched(self, silence: float) -> float:
        """The part of a silence that came after the last "same patient"."""
        return silence - max(self.notes.confirmed - self.heard, 0.0)

    def has_lapsed(self) -> bool:
        return self.unvouched(time.time() - self.heard) > self.patience.end

    def question(self) -> float | None:
        """During a silence it is asked once, and again at its end if that is long after the answer."""
        silence = time.time() - self.heard
        asks = silence > self.patience.ask and self.notes.confirmed < self.heard
        return max(silence, self.notes.question or 0.0) if asks else self.notes.question

    def confirm(self) -> None:
        self.notes.confirmed, self.notes.question = time.time(), None

    def is_news(self, stated: str) -> bool:
        """Whether a sender's word names another patient. A repeat does not, even after "New patient"."""
        if stated == self.patient:
            self.notes.stated = digest(stated)
            return False
        inherited = self.patient is None or self.notes.stated != digest(self.patient)
        return not (inherited and self.notes.stated == digest(stated))


def read_notes(kept: Mapping[str, str]) -> Notes:
    """From `Recording.kept`."""
    try:
        return msgspec.json.decode(kept.get(NOTES_KEY, "{}"), type=Notes)
    except msgspec.DecodeError:
        return Notes()


def recorded_anchors(recording: Recording, t: float) -> dict[str, list[tuple[int, float]]]:
    """By channel: the one noted last before a time, and some later ones in case that is of no use."""
    found: dict[str, list[tuple[int, float]]] = {}
    for note in filter(None, (recording.kept_note(NOTES_KEY, t + later) for later in (0, 3600, math.inf))):
        for channel, anchor in read_notes({NOTES_KEY: note.body}).anchors.items():
            found.setdefault(channel, []).append(anchor)
    return found


def digest(patient: str) -> str:
    """Too short to give the id away, since the next patient's recording may hold it."""
    return hashlib.sha256(patient.encode(errors="replace")).hexdigest()[:4]


def _seconds(text: str) -> float:
    if text == "never":
        return math.inf
    if (seconds := parse_duration(text)) < 1:
        raise ValueError(f'{text!r} is too short a silence; write at least "1 s", or "never"')
    return seconds

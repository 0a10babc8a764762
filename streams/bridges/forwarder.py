"""A bridge's way out: to the monitor for samples, and to the user for what was found or is wrong."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streams.messages import Block, Mark
    from streams.wire.publisher import Publisher

_NOTE_PERIOD_SECONDS = 30.0
_NOTES_A_PERIOD = 10
_AWAY_SECONDS = 2.0
_NAMES_SHOWN = 8

log = logging.getLogger(__name__)


class Forwarder:
    """`on_trouble` is told what keeps samples from the monitor, and None when nothing does any more."""

    def __init__(
        self,
        publisher: "Publisher",
        on_trouble: Callable[[str | None], None] = lambda _: None,
        bookmark: Path | None = None,
    ) -> None:
        self.publisher = publisher
        self.bookmark = bookmark  # a file in which the bridge may keep its place
        self.stopping = threading.Event()
        self.counts: Counter[str] = Counter({"samples forwarded": 0, "samples lost at the source": 0})
        self._on_trouble = on_trouble
        self._troubles: dict[str, str] = {}
        self._told: str | None = None
        self._seen_at, self._is_away = time.monotonic(), False
        self._period_began, self._notes = -math.inf, 0

    def send(self, blocks: Sequence["Block"]) -> None:
        self.publisher.send_blocks(blocks)
        self.counts["samples forwarded"] += sum(len(block.values) for block in blocks)

    def send_mark(self, mark: "Mark") -> None:
        self.publisher.send_mark(mark)
        self.counts["marks"] += 1

    def lose(self, samples: int, where: str) -> None:
        self.counts["samples lost at the source"] += samples
        self.note(f"{where}: a gap of {samples} samples")

    def say(self, text: str) -> None:
        log.info("%s", text)

    def note(self, text: str) -> None:
        """For what a faulty source could cause without end: only a few are shown in each period."""
        if time.monotonic() - self._period_began > _NOTE_PERIOD_SECONDS:
            self._period_began, self._notes = time.monotonic(), 0
        self._notes += 1
        if self._notes <= _NOTES_A_PERIOD:
            log.warning("%s%s", text, " (more are only counted)" if self._notes == _NOTES_A_PERIOD else "")

    def trouble(self, about: str, text: str | None) -> None:
        """Something that lasts, until it is given again with None."""
        if text is None:
            self._troubles.pop(about, None)
        elif self._troubles.get(about) != text:
            self._troubles[about] = text
            self.note(text)

    def pause(self, seconds: float) -> bool:
        """Call it several times a second. False when it is time to stop."""
        told = self.publisher.problem or "; ".join(list(self._troubles.values())[:3]) or None
        if told != self._told:
            self._told = told
            self._on_trouble(told)
        if self.publisher.wait(0):
            if self._is_away:
                self.say(f"The monitor is there; {self.publisher.dropped} samples were dropped so far.")
            self._seen_at, self._is_away = time.monotonic(), False
        elif not self._is_away and time.monotonic() - self._seen_at > _AWAY_SECONDS:
            self._is_away = True
            self.say(f"No monitor at {self.publisher.endpoint}: keeping the samples until there is one.")
        return not self.stopping.wait(seconds)

    def summary(self) -> str:
        counts = {**self.counts, "samples dropped by the spool": self.publisher.dropped}
        return ", ".join(f"{count} {what}" for what, count in counts.items()) + "."


def describe(blocks: Sequence["Block"]) -> str:
    """As in "C3, C4: eeg, 250 Hz, uV"."""
    groups: dict[str, list[str]] = {}
    for block in blocks:
        about = [block.kind, f"{block.rate:g} Hz" if block.rate else "irregular", block.unit]
        groups.setdefault(", ".join(filter(None, about)), []).append(block.channel)
    return "; ".join(
        ", ".join(names[:_NAMES_SHOWN])
        + (f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else "")
        + f": {about}"
        for about, names in groups.items()
    )

"""Re-referencing: new channels that are one electrode less another, or less the average of several."""

import logging
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta, structs

from monitor.stages.quality.stage import electrode_check
from monitor.stages.settings import Section
from streams.messages import Block, Floats
from streams.wire.sequence import Placed

log = logging.getLogger(__name__)

AVERAGE = "avg"
_PATIENCE_SECONDS = 2.0  # how long the others wait for an electrode that has fallen behind
_LONGEST_PAUSE_SECONDS = 60.0  # of all the electrodes; after it the new channels go on from a gap


class MontageSettings(Section):
    pairs: Annotated[list[tuple[str, str]], Meta(max_length=256)] = []
    average: bool | Annotated[list[str], Meta(min_length=2, max_length=1024)] = (
        False  # true: all it is given to
    )

    def __post_init__(self) -> None:
        if any(first == second for first, second in self.pairs):
            raise ValueError("a pair needs two different channels")

    def named(self) -> set[str]:
        averaged = self.average if isinstance(self.average, list) else []
        return {*averaged, *(name for pair in self.pairs for name in pair)}

    def averages(self, channel: str) -> bool:
        return channel in self.average if isinstance(self.average, list) else self.average


class Montage:
    """`settings_of` gives the montage that a channel belongs to. Electrodes combine within one bed."""

    def __init__(self, settings_of: Callable[[Block], MontageSettings | None]) -> None:
        self._settings_of = settings_of
        self._groups: dict[tuple[object, ...], _Group] = {}
        self._group_of: dict[tuple[str, str], _Group | None] = {}

    def push(self, message: Sequence[Placed]) -> list[list[Placed]]:
        """The blocks of new channels that this message completes, as messages."""
        touched: dict[_Group, None] = {}
        for placed in message:
            key = (placed.block.bed, placed.block.channel)
            if placed.fresh or key not in self._group_of:
                self._group_of[key] = self._regroup(placed.block, self._group_of.get(key))
            if group := self._group_of[key]:
                group.add(placed)
                touched[group] = None
        made = (
            [
                one
                for one in group.take(len(message) > 1)
                if (one.block.bed, one.block.channel) not in self._group_of
            ]
            for group in touched
        )
        return [blocks for blocks in made if blocks]

    def _regroup(self, block: Block, former: "_Group | None") -> "_Group | None":
        if former:
            del former.electrodes[block.channel]
            self._groups = {key: group for key, group in self._groups.items() if group.electrodes}
        settings = self._settings_of(block)
        if (
            settings is None
            or block.rate is None
            or not (settings.average is True or block.channel in settings.named())
        ):
            return None
        key = (block.bed, block.rate, block.unit, id(settings))
        if key not in self._groups or not self._groups[key].can_take(block):
            self._groups[key] = _Group(settings, block, block.rate)
        return self._groups[key]


class _Electrode:
    """Its samples from `start` on, with artefacts missing, since no check could find them in a difference."""

    def __init__(self, placed: Placed, position: int) -> None:
        self.shift = position - placed.position  # from its own positions to the group's
        self.begin(placed.block, position)

    def begin(self, block: Block, position: int) -> None:
        self._check, delay = electrode_check(block.rate or 1, block.unit)
        self.start, self.arrived, self.values = position - delay, position, np.empty(0)

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def add(self, values: Floats, position: int) -> None:
        samples = np.concatenate([np.full(position - self.arrived, np.nan), values])
        samples[~(np.abs(samples) < 1e60)] = np.nan
        self.values = np.concatenate([self.values, self._check(samples)])
        self.arrived += len(samples)

    def take(self, start: int, stop: int) -> Floats:
        """Forgets all before `stop`."""
        taken = np.full(stop - start, np.nan)
        first, last = max(start, self.start), min(stop, self.stop)
        if first < last:
            taken[first - start : last - start] = self.values[first - self.start : last - self.start]
        gone = min(max(stop - self.start, 0), len(self.values))
        self.start, self.values = self.start + gone, self.values[gone:]
        return taken


class _Group:
    """Electrodes of one rate and unit. Each is placed by its time when it begins, and then by its count."""

    def __init__(self, settings: MontageSettings, first: Block, rate: float) -> None:
        self.electrodes: dict[str, _Electrode] = {}
        self._settings, self._rate = settings, rate
        self._named = settings.named()
        self._patience, self._pause = round(_PATIENCE_SECONDS * rate), round(_LONGEST_PAUSE_SECONDS * rate)
        self._newest, self._newest_at = first, 0  # the block that began latest, and where
        self._done: int | None = None
        self._begun: set[str] = set()
        self._previous: dict[str, float] = {}
        self._average = np.nan

    def can_take(self, block: Block) -> bool:
        """Not one whose clock has jumped away from the others'."""
        seconds = block.t - self._newest.t
        return (
            -_LONGEST_PAUSE_SECONDS < seconds < _LONGEST_PAUSE_SECONDS + len(self._newest.values) / self._rate
        )

    def add(self, placed: Placed) -> None:
        block = placed.block
        if (electrode := self.electrodes.get(block.channel)) is None:
            position = self._newest_at + round((block.t - self._newest.t) * self._rate)
            electrode = self.electrodes[block.channel] = _Electrode(placed, position)
        position = placed.position + electrode.shift
        if position - electrode.arrived > self._pause:
            electrode.begin(block, position)
        electrode.add(block.values, position)
        if position >= self._newest_at:
            self._newest, self._newest_at = block, position

    def take(self, together: bool) -> list[Placed]:
        """`together` says that the last message held several channels, which are then taken to be all."""
        electrodes = self.electrodes
        stop = self._newest_at - self._patience
        may_grow = self._settings.average is True and self._done is None and not together
        if self._named <= electrodes.keys() and not may_grow:
            stop = max(stop, min(electrode.stop for electrode in electrodes.values()))
        start = max(self._done or 0, self._newest_at - self._pause - self._longest_held())
        if stop <= start:
            return []
        if self._done is None and (absent := self._named - electrodes.keys()):
            log.warning(
                "the montage of bed %r lacks %s at %g Hz", self._newest.bed, sorted(absent), self._rate
            )
        self._done = stop
        rows = {name: electrodes[name].take(start, stop) for name in sorted(electrodes)}
        made = {f"{a}-{b}": rows[a] - rows[b] for a, b in self._settings.pairs if a in rows and b in rows}
        averaged = {name: row for name, row in rows.items() if self._settings.averages(name)}
        if len(averaged) > 1:
            average = self._average_of(averaged)
            made |= {f"{name}-{AVERAGE}": row - average for name, row in averaged.items()}
        t = self._newest.t + (start - self._newest_at) / self._rate
        like = structs.replace(self._newest, index=start, t=t, resolution=None)
        blocks = [structs.replace(like, channel=name, values=values) for name, values in made.items()]
        placed = [Placed(block, start, fresh=block.channel not in self._begun) for block in blocks]
        self._begun |= made.keys()
        return placed

    def _longest_held(self) -> int:
        return max(len(electrode.values) for electrode in self.electrodes.values())

    def _average_of(self, rows: dict[str, Floats]) -> Floats:
        """Follows the mean change of the electrodes present, so that one coming or going makes no step."""
        lines = np.array(
            [np.concatenate([[self._previous.get(name, np.nan)], row]) for name, row in rows.items()]
        )
        self._previous = dict(zip(rows, lines[:, -1].tolist(), strict=True))
        changes = np.diff(lines)
        present = np.isfinite(lines[:, 1:]).sum(axis=0)
        moves = sum(np.nan_to_num(changes)) / np.maximum(np.isfinite(changes).sum(axis=0), 1)
        if np.isnan(self._average):
            if not (present > 1).any():
                return np.full(len(present), np.nan)
            first = int(np.argmax(present > 1))
            moves[: first + 1], self._average = 0, float(np.nanmean(lines[:, first + 1]))
        average = np.cumsum(np.concatenate([[self._average], moves]))[1:]
        self._average = average[-1]
        return np.where(present > 1, average, np.nan)

"""Blocks in, readings out: the one pipeline behind the live monitor, replay, review and `analyze`."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import msgspec

from monitor.pipeline.bank import Bank
from monitor.pipeline.channel import Channel, SeriesView
from monitor.pipeline.compiling import announce_compiling
from monitor.pipeline.links import Anchor
from monitor.pipeline.montage import Montage
from monitor.pipeline.plans import SeriesPlan, plan_channel
from monitor.pipeline.readings import Job, Readings, Result
from monitor.pipeline.recent import Tap
from monitor.pipeline.settings import ChannelRule, kind_of, matching, montage_of, settings_for, species_of
from streams.api.series import Detail, SeriesInfo
from streams.errors import InputError
from streams.messages import Artefact, Block, Reading
from streams.wire.sequence import Placed, Sequencer

log = logging.getLogger(__name__)

Key = tuple[str, str]  # bed and channel
WIDEST_BANK = 64  # channels; more would gain nothing, and lose the processor's cache
_MOST_PLANS = 256


class Pipeline:
    """One thread pushes; any may look, since the tables are replaced and never changed.

    `tap(series, stage, times, values, repaired)` sees every series' samples: "raw", "cleaned" and, where
    that differs, "filtered". No reading comes less than `every` seconds after the last of its kind.
    """

    def __init__(
        self,
        rules: Sequence[ChannelRule] = (),
        tap: Tap | None = None,
        every: float = 0.0,
        methods: bool = True,
    ) -> None:
        announce_compiling()
        self._rules, self._tap, self._every, self._with_methods = rules, tap, every, methods
        self._sequencers: defaultdict[Key, Sequencer] = defaultdict(Sequencer)
        self._errors: dict[Key, str] = {}
        self._plans: dict[tuple[Any, ...], SeriesPlan] = {}
        self._postponed: list[Bank] = []
        self._expected: dict[Key, Anchor] = {}
        self._owners: dict[Key, str] = {}  # the channel of each series
        self._montage = Montage(partial(montage_of, rules)) if any(rule.montage for rule in rules) else None
        self._bed_notes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self._followers: list[Key] = []  # channels with a method that also needs another channel
        self._threads = 1
        self._map: Callable[..., Iterable[Any]] | None = None
        self.channels: dict[Key, Channel] = {}

    def share_among(self, threads: int, map_in_threads: Callable[..., Iterable[Any]]) -> None:
        """Make a bank for each thread, and run the banks, slow readings included, through this `map`."""
        self._threads, self._map = threads, map_in_threads

    def push(self, block: Block) -> list[Reading]:
        """Every reading that this block completes."""
        return [
            reading
            for found in self.push_together([block])
            if isinstance(found, Readings)
            for reading in found
        ]

    def push_together(self, blocks: Sequence[Block]) -> list[Readings | Artefact]:
        """The same for one block each of several channels, with the artefacts that are over."""
        placed = (
            self._sequencers[block.bed, block.channel].place(block) for block in blocks if len(block.values)
        )
        return _completed(self.process([one for one in placed if one]))

    def finish(self) -> list[Readings | Artefact]:
        """After the last block: the artefacts that were still open. The tap sees the last cleaned samples."""
        banks = dict.fromkeys(channel.bank for channel in self.channels.values())
        return _completed([result for bank in banks for result in self._guarded(bank, bank.finish)])

    def process(self, placed: Sequence[Placed], postpone: bool = False) -> list[Result]:
        """`push_together` for blocks that are already placed, leaving the slow readings to the caller.

        With `postpone`, derived series wait for `catch_up`, so that other channels can go first.
        """
        results = self._process(placed)
        for message in self._montage.push(placed) if self._montage else ():
            results += self._process(message)
        for key in self._followers:
            if channel := self.channels.get(key):
                results += self._guarded(channel.bank, channel.bank.follow_others)
        return results if postpone else results + self.catch_up()

    def _process(self, placed: Sequence[Placed]) -> list[Result]:
        in_step: defaultdict[tuple[Any, ...], list[Placed]] = defaultdict(list)
        for one in placed:
            block = one.block
            channel = self.channels.get((block.bed, block.channel))
            if channel is not None and not one.fresh:
                in_step[channel.bank, one.position, block.t, len(block.values)].append(one)
            elif (one.fresh or (block.bed, block.channel) not in self._errors) and (
                plan := self._plan_or_note(block)
            ):
                in_step[plan, one.position, block.t, len(block.values), block.bed].append(one)
        results: list[Result] = []
        ready: list[tuple[Bank, list[Placed]]] = []
        for (shared, *_), group in in_step.items():
            if isinstance(shared, Bank) and [one.block.channel for one in group] == shared.outlet.channels:
                ready.append((shared, group))
            elif self._postponed:  # must be done before the banks change, and may fail and change them itself
                return self.catch_up() + self._process(placed)
            elif isinstance(shared, Bank):
                ready.append((self._set_apart([self.channels[_key(one)] for one in group]), group))
            else:
                ready += self._begin(group, shared)
        if self._map:
            for (bank, _), outcome in zip(ready, self._map(_push_to_the_end, ready), strict=True):
                results += self._after_fault(bank, outcome) if isinstance(outcome, Exception) else outcome
            return results
        for bank, group in ready:
            results += self._guarded(bank, partial(bank.push, group))
            if bank.outlet.postponed and bank not in self._postponed:
                self._postponed.append(bank)
        return results

    @property
    def has_postponed(self) -> bool:
        return bool(self._postponed)

    def catch_up(self) -> list[Result]:
        banks, self._postponed = self._postponed, []
        return [result for bank in banks for result in self._guarded(bank, bank.catch_up)]

    def plan(self, block: Block) -> SeriesPlan:
        """What a channel like this gets. InputError names a setting that cannot work for it."""
        matched = matching(block, self._rules)
        settings = settings_for(block, self._rules)
        signal = (block.rate, block.unit, kind_of(block, matched), species_of(block, matched))
        key = (msgspec.json.encode(settings), *signal)
        if key not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            self._plans[key] = plan_channel(settings, *signal, self._every, self._with_methods)
        return self._plans[key]

    def anchors(self) -> dict[str, Anchor]:
        """The number and time of each pressure channel's newest beat."""
        return {
            one.name: one.beats.newest for one in self.channels.values() if one.beats and one.beats.newest
        }

    def expect(self, bed: str, anchors: dict[str, Anchor]) -> None:
        """Number the beats as the run that gave these `anchors` did, so that the same ones end a window."""
        self._expected |= {(bed, channel): anchor for channel, anchor in anchors.items()}

    def errors(self) -> dict[Key, str]:
        """Why a channel is not analysed."""
        return self._errors

    def series(self) -> list[SeriesInfo]:
        return [info for channel in self.channels.values() for info in channel.describe()]

    def find(self, bed: str, name: str) -> SeriesView | None:
        channel = self.channels.get((bed, self._owners.get((bed, name), "")))
        return channel.series.get(name) if channel else None

    def detail(self, bed: str, name: str) -> Detail:
        series, detail = self.find(bed, name), Detail(bed=bed, series=name)
        return series.curves(detail) if series else detail

    def _plan_or_note(self, block: Block) -> SeriesPlan | None:
        try:
            return self.plan(block)
        except Exception as error:
            self._give_up([(block.bed, block.channel)], error)
            return None

    def _begin(self, group: list[Placed], plan: SeriesPlan) -> Iterator[tuple[Bank, list[Placed]]]:
        group = [one for one in group if self._claim_names(_key(one), plan)]
        self._release([_key(one) for one in group])
        methods = [method for _, series in plan.walk("") for method in series.methods.values()]
        # Beats and irregular times differ from channel to channel.
        alone = plan.has_beats or plan.rate is None or any(method.alone for method in methods)
        width = 1 if alone else min(math.ceil(len(group) / self._threads), WIDEST_BANK) or 1
        for members in (group[first : first + width] for first in range(0, len(group), width)):
            key = _key(members[0])
            try:
                bank = self._admit(Bank(members, plan, self._tap, self._bed_notes[key[0]]))
            except Exception as error:
                self._give_up([_key(one) for one in members], error)
                continue
            if beats := self.channels[key].beats:
                beats.expected = self._expected.pop(key, None)
            if key not in self._followers and any(method.follows_others for method in methods):
                self._followers.append(key)
            yield bank, members

    def _guarded(self, bank: Bank, work: Callable[[], list[Result]]) -> list[Result]:
        try:
            return work()
        except Exception as error:
            return self._after_fault(bank, error)

    def _after_fault(self, bank: Bank, error: Exception) -> list[Result]:
        """One channel's fault must not stop the others."""
        bank.outlet.postponed.clear()
        keys = [(bank.outlet.bed, name) for name in bank.outlet.channels]
        if len(keys) == 1:
            return self._give_up(keys, error)
        # Nothing tells which channel it was, so each starts again alone, and that one will fail again.
        log.error(
            "%d channels of bed %r begin again after a fault", len(keys), bank.outlet.bed, exc_info=error
        )
        for row in range(len(keys)):
            self._admit(bank.part([row])).root.started = False
        return []

    def _claim_names(self, key: Key, plan: SeriesPlan) -> bool:
        bed, channel = key
        names = [name for name, _ in plan.walk(channel)]
        for name in names:
            owner = self._owners.get((bed, name), channel)
            if owner != channel and (bed, owner) not in self._errors:
                self._give_up(
                    [key], InputError(f"its series' names clash with those of {owner!r}; rename one channel")
                )
                return False
        self._owners.update({(bed, name): channel for name in names})
        self._errors = {other: error for other, error in self._errors.items() if other != key}
        return True

    def _admit(self, bank: Bank) -> Bank:
        outlet = bank.outlet
        self.channels = self.channels | {
            (outlet.bed, name): Channel(bank, row) for row, name in enumerate(outlet.channels)
        }
        return bank

    def _set_apart(self, channels: list[Channel]) -> Bank:
        """These channels of one bank have come without the others, or in another order."""
        part = channels[0].bank.part([channel.row for channel in channels])
        self._release([(channel.bed, channel.name) for channel in channels])
        return self._admit(part)

    def _release(self, keys: list[Key]) -> None:
        """Let the banks of these channels go on without them."""
        leaving = set(keys)
        for bank in dict.fromkeys(self.channels[key].bank for key in keys if key in self.channels):
            if rest := [
                row for row, name in enumerate(bank.outlet.channels) if (bank.outlet.bed, name) not in leaving
            ]:
                part = self._admit(bank.part(rest))
                self._postponed = [part if other is bank else other for other in self._postponed]

    def _give_up(self, keys: list[Key], error: Exception) -> list[Result]:
        expected = isinstance(error, InputError)
        for bed, channel in keys:
            log.error(
                "%r of bed %r is not analysed: %s", channel, bed, error, exc_info=None if expected else error
            )
        self._release(keys)
        self._errors = self._errors | dict.fromkeys(
            keys, str(error) if expected else f"internal error: {error!r}"
        )
        self.channels = {key: channel for key, channel in self.channels.items() if key not in keys}
        return []


def _key(placed: Placed) -> Key:
    return placed.block.bed, placed.block.channel


def _push_to_the_end(ready: tuple[Bank, list[Placed]]) -> list[Readings | Artefact] | Exception:
    bank, group = ready
    try:
        return _completed(bank.push(group) + bank.catch_up())
    except Exception as error:
        return error


def _completed(results: list[Result]) -> list[Readings | Artefact]:
    return [result.run() if isinstance(result, Job) else result for result in results]

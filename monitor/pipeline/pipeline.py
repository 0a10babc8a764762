"""Blocks in, readings out: the one pipeline behind the live monitor, replay and `analyze`."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from monitor.pipeline.channel import Channel
from monitor.pipeline.compiling import announce_compiling
from monitor.pipeline.series import Series
from monitor.pipeline.settings import ChannelRule
from monitor.pipeline.track import Job, Tap
from streams.api.series import Detail, SeriesInfo
from streams.errors import InputError
from streams.messages import Block, Reading
from streams.wire.sequence import Placed, Sequencer

log = logging.getLogger(__name__)


class Pipeline:
    """One thread pushes; any may look, since the tables are replaced and never changed.

    `tap(series, stage, times, values, repaired)` sees every series' samples: "raw", "cleaned" and, where
    that differs, "filtered".
    """

    def __init__(self, rules: Sequence[ChannelRule] = (), tap: Tap | None = None) -> None:
        announce_compiling()
        self._rules = rules
        self._tap = tap
        self._sequencers: defaultdict[tuple[str, str], Sequencer] = defaultdict(Sequencer)
        self._errors: dict[tuple[str, str], str] = {}
        self.channels: dict[tuple[str, str], Channel] = {}

    def push(self, block: Block) -> list[Reading]:
        """Every reading that this block completes."""
        placed = self._sequencers[block.bed, block.channel].place(block) if len(block.values) else None
        results = self.process(placed) if placed else []
        return [result.run() if isinstance(result, Job) else result for result in results]

    def process(self, placed: Placed, postpone: bool = False) -> list[Reading | Job]:
        """The same for a block that is already placed, leaving the slow readings to the caller.

        With `postpone`, derived series wait for `catch_up`, so that other channels can go first.
        """
        key = (placed.block.bed, placed.block.channel)
        if key in self._errors and not placed.fresh:
            return []
        try:
            channel = self.channels.get(key)
            results: list[Reading | Job] = []
            if channel is None or placed.fresh:
                results = channel.catch_up() if channel else []
                self._errors = {other: error for other, error in self._errors.items() if other != key}
                channel = self._admit(key, Channel(placed, self._rules, self._tap))
            results += channel.push(placed)
            return results if postpone else results + channel.catch_up()
        except Exception as error:
            return self._give_up(key, error)

    def catch_up(self, key: tuple[str, str]) -> list[Reading | Job]:
        try:
            return self.channels[key].catch_up() if key in self.channels else []
        except Exception as error:
            return self._give_up(key, error)

    def errors(self) -> dict[tuple[str, str], str]:
        """Why a channel, by bed and name, is not analysed."""
        return self._errors

    def series(self) -> list[SeriesInfo]:
        return [info for channel in self.channels.values() for info in channel.describe()]

    def find(self, bed: str, name: str) -> Series | None:
        channel = self._channel_of(bed, name)
        return channel.series[name] if channel else None

    def detail(self, bed: str, name: str) -> Detail:
        channel = self._channel_of(bed, name)
        return channel.detail(name) if channel else Detail(bed=bed, series=name)

    def _channel_of(self, bed: str, name: str) -> Channel | None:
        return next((one for one in self.channels.values() if one.bed == bed and name in one.series), None)

    def _admit(self, key: tuple[str, str], channel: Channel) -> Channel:
        for other_key, other in self.channels.items():
            if other.bed == channel.bed and other_key != key and other.series.keys() & channel.series.keys():
                raise InputError(f"its series' names clash with those of {other.name!r}; rename one channel")
        self.channels = {**self.channels, key: channel}
        return channel

    def _give_up(self, key: tuple[str, str], error: Exception) -> list[Reading | Job]:
        """One channel's fault must not stop the others."""
        expected = isinstance(error, InputError)
        log.error("%r of bed %r is not analysed: %s", key[1], key[0], error, exc_info=not expected)
        self._errors = {**self._errors, key: str(error) if expected else f"internal error: {error!r}"}
        self.channels = {other: chain for other, chain in self.channels.items() if other != key}
        return []

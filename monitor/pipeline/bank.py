"""Channels that share their settings and arrive in step, taken through the stages and kernels together."""

import copy
import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.methods.method import Method
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.readings import Result
from monitor.pipeline.recent import Outlet, Tap
from monitor.pipeline.series import Series
from monitor.stages.memory import SenderClock
from monitor.stages.stage import Stage
from streams.wire.sequence import Placed

_LARGEST_SAMPLE = 1e60  # beyond it squares and moments overflow, and no instrument means it
_NO_SAMPLES = np.empty((1, 0))
_UNCHANGING = (SeriesPlan, Stage, Method, type, types.FunctionType, types.MethodType)


class Bank:
    per_channel = ("_declared",)

    def __init__(
        self, first: Sequence[Placed], plan: SeriesPlan, tap: Tap | None, bed_notes: dict[str, Any]
    ) -> None:
        block, names = first[0].block, [placed.block.channel for placed in first]
        self.plan = plan
        self.outlet = Outlet(block.bed, names, plan.signal.kind, tap, bed_notes)
        self._clock = None if block.rate is None else SenderClock(block.rate, first[0].position, block.t)
        self.root = Series(list(names), plan, self._clock, self.outlet)
        self._declared = np.array([[placed.block.resolution] for placed in first], np.float64)  # None is NaN

    def push(self, placed: Sequence[Placed]) -> list[Result]:
        """A block for each channel, in order, all at one position and of one length."""
        block, position = placed[0].block, placed[0].position
        values = np.array([one.block.values for one in placed])
        if not np.abs(values).max() <= _LARGEST_SAMPLE:
            values[~(np.abs(values) <= _LARGEST_SAMPLE)] = np.nan
        if self._declared.shape[1] != values.shape[1]:
            self._declared = np.repeat(self._declared[:, :1], values.shape[1], axis=1)
        if self._clock:
            self._clock.observe(position, block.t)
        self.outlet.source = block.source
        self.root.push(position, values, self._declared, block.times)
        return self._results()

    def catch_up(self) -> list[Result]:
        """Feed the derived series what `push` held back for them."""
        while self.outlet.postponed:
            self.outlet.postponed.pop(0).flush()
        return self._results()

    def follow_others(self) -> list[Result]:
        """Let the methods that also need another channel see what has come of that."""
        for series in self.root.walk():
            for reader in series.readers:
                if reader.method.follows_others and series.started:
                    reader.push(_NO_SAMPLES, _NO_SAMPLES)
        return self._results()

    def finish(self) -> list[Result]:
        for series in self.root.walk():
            for link in series.links:
                link.flush()
            series.finish()
        return self._results()

    def part(self, rows: list[int]) -> "Bank":
        """A bank of some of the channels, which goes on just where this one stands."""
        shared = (self.outlet.tap, self.outlet.bed_notes)
        part: Bank = _with_rows(self, rows, {id(thing): thing for thing in shared})
        return part

    def _results(self) -> list[Result]:
        results, self.outlet.results = self.outlet.results, []
        return results


def _with_rows(thing: Any, rows: list[int], copies: dict[int, Any]) -> Any:
    """A deep copy in which every attribute that its owner lists in `per_channel` keeps only `rows`."""
    if id(thing) in copies:
        return copies[id(thing)]
    if isinstance(thing, _UNCHANGING):
        return thing
    if type(thing) in (list, tuple):
        return type(thing)(_with_rows(item, rows, copies) for item in thing)
    if type(thing) is dict:
        return {key: _with_rows(item, rows, copies) for key, item in thing.items()}
    if isinstance(thing, np.ndarray) and not thing.flags.writeable:
        return thing
    if not hasattr(thing, "__dict__") or callable(thing):
        return copy.deepcopy(thing, copies)
    twin = copies[id(thing)] = copy.copy(thing)
    for name, value in vars(thing).items():
        if name not in getattr(thing, "per_channel", ()) or value is None:
            vars(twin)[name] = _with_rows(value, rows, copies)
        else:
            vars(twin)[name] = value[rows] if isinstance(value, np.ndarray) else [value[row] for row in rows]
    return twin

"""One file through the live monitor's pipeline, at full speed."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from monitor.methods.plugins import load_plugins
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import OK, Readings
from monitor.pipeline.settings import ChannelRule, kind_of, matching
from monitor.review.analysis.parallel import in_parallel
from monitor.review.analysis.rows import Rows
from monitor.review.analysis.summary import Summary
from streams.errors import InputError
from streams.files import ReadOptions, open_file
from streams.files.base import SignalFile
from streams.files.names import listing
from streams.grouping import in_rounds
from streams.joining import joined
from streams.messages import Alert, Artefact, Block, Reading
from streams.vocabulary import Kind

_NAMES_SHOWN = 8
_MOST_REASONS = 100
_TELLING_WEIGHT = 5  # readings or seconds; a fault that is rarer does not explain an empty table


class AlertRules(Protocol):
    def hear(self, block: Block, kind: Kind) -> None: ...

    def observe(self, reading: Reading, kind: Kind) -> list[Alert]: ...

    def finish(self) -> list[Alert]: ...

    def unmatched_rules(self) -> list[str]: ...


@dataclass(frozen=True)
class Analysis:
    """What to do with each file."""

    options: ReadOptions = field(default_factory=ReadOptions)
    rules: Sequence[ChannelRule] = ()
    alerts: Callable[[], AlertRules] | None = None  # with it, the rows are alerts and not readings
    rows: bool = True
    summary: bool = False
    every: float = 0.0  # the fewest seconds between readings
    threads: int = 1
    plugins: Sequence[str] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process must load the plug-ins before it unpacks the rules that name their indices."""
        return _unpack, (self.plugins, pickle.dumps(vars(self)))


def _unpack(plugins: Sequence[str], fields: bytes) -> Analysis:
    load_plugins(plugins)
    return Analysis(**pickle.loads(fields))


@dataclass
class Outcome:
    readings: int = 0
    alerts: int = 0
    summary: list[str] = field(default_factory=list)  # rows of CSV
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def analyse(
    source: Path | SignalFile,
    analysis: Analysis,
    write: Callable[[bytes], object],
    *,
    label: str | None = None,
    say: Callable[[str], None] | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Outcome:
    """Write the file's rows, without a header; `write(b"")` comes first, once the file has opened.

    `label` replaces the bed's name in the rows. Notes go to `say` as they arise, or else into the outcome.
    """
    outcome = Outcome()
    say = say or outcome.notes.append
    with (
        nullcontext(source) if isinstance(source, SignalFile) else open_file(source, analysis.options) as file
    ):
        kinds, told = _kinds(file, analysis.rules), len(file.notes)
        for note in (*file.notes, _describe_kinds(kinds, guessed=analysis.options.kind is None)):
            say(note)
        write(b"")
        pipeline = Pipeline(analysis.rules, every=analysis.every)
        results = _Results(analysis, Rows(label or file.bed, file.start), write, outcome)
        total, done = sum(info.samples for info in file.channels), 0
        for blocks, found in in_parallel(pipeline, in_rounds(joined(file.blocks())), analysis.threads):
            results.take(blocks, found, kinds)
            done += sum(len(block.values) for block in blocks)
            progress(min(done / total, 1.0))
        results.take([], pipeline.finish(), kinds)
        results.finish()

        failed = {channel: error for (_, channel), error in pipeline.errors().items()}
        if failed.keys() >= kinds.keys() and not outcome.readings:
            channel, error = next(iter(failed.items()))
            raise InputError(f"{file.path}: no channel can be analysed. {channel}: {error}")
        for note in (
            *file.notes[told:],
            *(f"{channel} is not analysed: {error}" for channel, error in failed.items()),
            *_shortfalls([name for name in kinds if name not in {*failed, *results.usable}], results.reasons),
        ):
            say(note)
        if results.alerts is not None and (unmatched := results.alerts.unmatched_rules()):
            say(f"These rules match no series here: {listing(unmatched)}.")
        if analysis.summary:
            outcome.summary = results.summary.rows(
                label or file.bed, file.end - file.start, pipeline.series()
            )
    return outcome


class _Results:
    def __init__(
        self, analysis: Analysis, rows: Rows, write: Callable[[bytes], object], outcome: Outcome
    ) -> None:
        self._analysis, self._rows, self._write, self._outcome = analysis, rows, write, outcome
        self.alerts = analysis.alerts() if analysis.alerts else None
        self.summary = Summary()
        self.usable: set[str] = set()  # the channels that gave a fractal index
        self.reasons: dict[str, Counter[str]] = defaultdict(Counter)  # why the others gave none
        self._transitions: list[Alert] = []

    def take(self, blocks: list[Block], found: list[Readings | Artefact], kinds: dict[str, Kind]) -> None:
        tables = [result for result in found if isinstance(result, Readings)]
        for artefact in (result for result in found if isinstance(result, Artefact)):
            self._note_reason(artefact.series, artefact.reason, artefact.duration)
        for table in tables:
            self._outcome.readings += len(table)
            self._note_usable(table)
            for reading in table if self._analysis.summary else ():
                self.summary.add(reading)
        if self.alerts is not None:
            for block in blocks:
                self.alerts.hear(block, kinds.get(block.channel, block.kind))
            readings = sorted(
                ((one, table.kind) for table in tables for one in table), key=lambda pair: pair[0].t
            )
            self._transitions += [alert for pair in readings for alert in self.alerts.observe(*pair)]
        elif tables and self._analysis.rows:
            self._write(b"".join(map(self._rows.of_readings, tables)))

    def finish(self) -> None:
        if self.alerts is not None:
            transitions = sorted([*self._transitions, *self.alerts.finish()], key=lambda alert: alert.t)
            self._outcome.alerts = sum(alert.phase == "started" for alert in transitions)
            if self._analysis.rows:
                self._write(self._rows.of_alerts(transitions))

    def _note_usable(self, table: Readings) -> None:
        is_fractal = any(index.main for index in table.method.known_indices.values())
        for row, channel in enumerate(table.channels):
            if channel not in self.usable:
                for state, reason in (table.standings.get((row, place), OK) for place in range(len(table.t))):
                    if is_fractal and state != "invalid":
                        self.usable.add(channel)
                    elif reason and state != "warming":
                        self._note_reason(channel, reason, 1)

    def _note_reason(self, channel: str, reason: str, seconds: float) -> None:
        if reason in self.reasons[channel] or len(self.reasons[channel]) < _MOST_REASONS:
            self.reasons[channel][reason] += round(seconds)


def _kinds(file: SignalFile, rules: Sequence[ChannelRule]) -> dict[str, Kind]:
    """Each channel's kind, once the configuration has had its say."""
    kinds = {}
    for info in file.channels:
        like = Block(bed=file.bed, channel=info.name, kind=info.kind, index=0, t=0.0, values=np.empty(0))
        kinds[info.name] = kind_of(like, matching(like, rules))
    return kinds


def _describe_kinds(kinds: dict[str, Kind], guessed: bool) -> str:
    groups = [
        f"{_some([name for name in kinds if kinds[name] == kind])} as {kind}"
        for kind in dict.fromkeys(kinds.values())
    ]
    return f"Analysing {'; '.join(groups)}." + (" --kind changes that." if guessed else "")


def _shortfalls(channels: list[str], reasons: dict[str, Counter[str]]) -> list[str]:
    """Why these channels gave no number, which an empty table would not tell."""
    by_reason: dict[str | None, list[str]] = {}
    for name in channels:
        ((reason, weight),) = reasons[name].most_common(1) or [("", 0)]
        by_reason.setdefault(reason if weight >= _TELLING_WEIGHT else None, []).append(name)
    return [
        f"No fractal index for {_some(names)}: {reason}."
        if reason
        else f"No fractal index for {_some(names)}: too short. A first one needs a full hop and about 256 "
        "samples (256 beats of a pressure waveform) without a long gap."
        for reason, names in by_reason.items()
    ]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more

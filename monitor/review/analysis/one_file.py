"""One file through the live monitor's pipeline, at full speed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.settings import ChannelRule, kind_of, matching
from monitor.review.analysis.rows import Rows
from monitor.review.analysis.summary import Summary
from streams.errors import InputError
from streams.files import ReadOptions, open_file
from streams.files.base import SignalFile
from streams.files.names import listing
from streams.joining import joined
from streams.messages import Alert, Block, Reading
from streams.vocabulary import Kind

_NAMES_SHOWN = 8


class AlertRules(Protocol):
    def observe(self, reading: Reading, kind: Kind) -> list[Alert]: ...

    def unmatched_rules(self) -> list[str]: ...


@dataclass(frozen=True)
class Analysis:
    """What to do with each file."""

    options: ReadOptions = field(default_factory=ReadOptions)
    rules: Sequence[ChannelRule] = ()
    alerts: Callable[[], AlertRules] | None = None  # with it, the rows are alerts and not readings
    rows: bool = True
    summary: bool = False


@dataclass
class Outcome:
    readings: int = 0
    alerts: int = 0
    summary: list[str] = field(default_factory=list)  # rows of CSV
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def analyse(
    path: Path,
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
    with open_file(path, analysis.options) as file:
        kinds = _kinds(file, analysis.rules)
        for note in (*file.notes, _describe_kinds(kinds, guessed=analysis.options.kind is None)):
            say(note)
        write(b"")
        pipeline = Pipeline(analysis.rules)
        alerts = analysis.alerts() if analysis.alerts else None
        rows, summary = Rows(label or file.bed, file.start), Summary()
        usable: set[str] = set()  # the channels that gave a number
        reasons: dict[str, str] = {}  # why each last gave none
        total, done = sum(info.samples for info in file.channels), 0
        for block in joined(file.blocks()):
            readings = pipeline.push(block)
            outcome.readings += len(readings)
            for reading in readings:
                if reading.state == "invalid":
                    reasons[block.channel] = reading.reason or "invalid"
                else:
                    usable.add(block.channel)
                if analysis.summary:
                    summary.add(reading)
            if alerts is not None and readings:
                kind = pipeline.channels[block.bed, block.channel].kind
                transitions = [alert for reading in readings for alert in alerts.observe(reading, kind)]
                outcome.alerts += sum(alert.phase == "started" for alert in transitions)
                if transitions and analysis.rows:
                    write(rows.of_alerts(transitions))
            elif readings and analysis.rows:
                write(rows.of_readings(readings))
            done += len(block.values)
            progress(min(done / total, 1.0))

        failed = {channel: error for (_, channel), error in pipeline.errors().items()}
        if len(failed) == len(kinds) and not outcome.readings:
            channel, error = next(iter(failed.items()))
            raise InputError(f"{path}: no channel can be analysed. {channel}: {error}")
        for channel, error in failed.items():
            say(f"{channel} is not analysed: {error}")
        for note in _shortfalls([name for name in kinds if name not in {*failed, *usable}], reasons):
            say(note)
        if alerts is not None and (unmatched := alerts.unmatched_rules()):
            say(f"These rules match no series here: {listing(unmatched)}.")
        if analysis.summary:
            outcome.summary = summary.rows(label or file.bed, file.end - file.start, pipeline.series())
    return outcome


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


def _shortfalls(channels: list[str], reasons: dict[str, str]) -> list[str]:
    """Why these channels gave no number, which an empty table would not tell."""
    by_reason: dict[str | None, list[str]] = {}
    for name in channels:
        by_reason.setdefault(reasons.get(name), []).append(name)
    return [
        f"Every reading of {_some(names)} is invalid; at the end: {reason}."
        if reason
        else f"No readings for {_some(names)}: too short. A first one needs a full hop and about 256 samples "
        "(256 beats of a pressure waveform) without a long gap."
        for reason, names in by_reason.items()
    ]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more

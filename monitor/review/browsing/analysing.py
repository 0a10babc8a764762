"""Fills a file's entry in the cache, on a thread: first a copy of its samples, then its readings."""

import logging
import math
import os
import pickle
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import filelock
import msgspec
from msgspec import Struct, structs

from monitor.review.browsing import cache
from monitor.review.browsing.by_hand import HandSet
from monitor.review.browsing.checkpoints import CheckpointWriter, latest_checkpoint
from streams.api.recordings import ChannelOutline, Progress
from streams.errors import InputError
from streams.files import ReadOptions
from streams.files.base import SignalFile
from streams.marks_file import without_edits
from streams.messages import Block, Mark
from streams.store import Recording, RecordingWriter
from streams.store.as_file import RecordedFile
from streams.store.naming import SUFFIX

if TYPE_CHECKING:  # a file that the cache has is opened without the pipeline
    from monitor.pipeline.settings import ChannelRule
    from monitor.review.browsing.run import Rules, Run

CHECKPOINT_SECONDS = 0.5  # of processor time, which is about what a seek must then spend at most
CHECKPOINT_WORTH = 2.0  # times its own cost, that the work between two checkpoints must have taken
_MOST_OVERDUE = 0.5  # the same, for want of room
_KEEP_SECONDS = 600.0  # of signal
_SHOW_SECONDS, _RAREST_SHOWING = 0.7, 4.0
_CHECKPOINT_SHARE = 0.5  # of the cache, that one file's checkpoints may take

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    channels: Sequence["ChannelRule"]
    rules: Callable[[], "Rules"]
    keep: Callable[["Run", float, RecordingWriter], None]  # records what a monitor does for a seek
    identity: object  # differs wherever the results could
    by_hand: Sequence[HandSet] = field(default_factory=list)


class About(Struct, kw_only=True):
    """What opening the file told, so that it need not be opened again."""

    bed: str
    start: float
    end: float
    channels: list[ChannelOutline]
    marks: list[Mark]  # the file's own
    notes: list[str]
    copied: bool  # its samples are in the cache; a fracmon recording's need not be
    ordered: bool = True  # its clock never steps back
    outgrown: bool = False  # it is too long for the cache to hold all of its checkpoints


class _Stopped(Exception):
    pass


class Analysis:
    """Making one opens the file, unless the cache has it, and raises what that raises."""

    def __init__(self, path: Path, options: ReadOptions, settings: Settings) -> None:
        self.path, self.options, self.settings = path, options, settings
        self.entry = cache.entry_for(
            path, _state_of(path), options, settings.identity, list(settings.by_hand)
        )
        self.results = self.entry / "results.fracmon"
        self.problem: str | None = None
        self.progress: Progress | None = None
        self.begun = False  # until then, the entry may hold what an interrupted analysis left
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._began, self._shown = time.monotonic(), 0.0
        if not self._load():
            from streams.files import open_file

            file = open_file(path, options)
            self.about = _about(file)
            self.progress = Progress(
                stage="reading" if self.about.copied else "analysing", share=0.0, t=file.start
            )
            self._thread = threading.Thread(target=self._run, args=(file,), name="analysis", daemon=True)
            self._thread.start()

    @property
    def samples(self) -> Path:
        return self.entry / "samples.fracmon" if self.about.copied else self.path

    def checkpoint(self, after: float, until: float) -> tuple[float, "Run"] | None:
        """The last state between these times. It has taken every sample before its own time, and no other."""
        return latest_checkpoint(self.entry / "checkpoints.sqlite", after, until)

    @property
    def lacks_checkpoints(self) -> bool:
        """Then it is taken up from its readings, as a monitor's recording is."""
        return self.progress is None and self.problem is None and self.about.outgrown and self.about.ordered

    def as_analysed(self, block: Block) -> Block:
        """A recording's own block, with what the options have changed."""
        kind, species = self.options.kind or block.kind, self.options.species or block.species
        return structs.replace(block, bed=self.about.bed, kind=kind, species=species, source="replay")

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(0.3)
            with suppress(InputError, OSError):
                cache.trim()  # this entry too, if it is over the limit by itself

    def _load(self) -> bool:
        try:
            about = msgspec.json.decode((self.entry / "about.json").read_bytes(), type=About)
            for name in ("results", "samples")[: 1 + about.copied]:
                Recording(self.entry / f"{name}.fracmon").close()
            os.utime(self.entry)
        except (OSError, msgspec.DecodeError, InputError):
            return False
        self.about = about
        return True

    def _run(self, file: SignalFile) -> None:
        try:
            self.entry.mkdir(mode=0o700, exist_ok=True)
            with file, self._take_turn():
                if not self._load():
                    self._fill(file)
        except _Stopped:
            self.problem = "the analysis was stopped"
        except InputError as error:
            self.problem = str(error)
        except (OSError, sqlite3.Error) as error:
            self.problem = f"cannot write the cache {self.entry.parent}: {getattr(error, 'strerror', error)}"
        except Exception as error:
            log.exception("internal error while analysing %s", self.path.name)
            self.problem = f"internal error in the analysis: {error!r}"
        self.progress = None

    def _take_turn(self) -> filelock.AcquireReturnProxy:
        """Another process may be at the same work. Its progress is then shown as ours."""
        lock = cache.lock_of(self.entry)
        while True:
            with suppress(filelock.Timeout):
                return lock.acquire(timeout=0)
            with suppress(OSError, msgspec.DecodeError):
                self.progress = msgspec.json.decode(
                    (self.entry / "progress.json").read_bytes(), type=Progress
                )
                self.begun = True
            if self._stopping.wait(0.2):
                raise _Stopped

    def _fill(self, file: SignalFile) -> None:
        for left_over in self.entry.iterdir():
            if left_over.name != "lock":
                left_over.unlink()
        self.begun = True
        cache.trim()
        if self.about.copied:
            with RecordingWriter(self.samples, file.bed) as out:
                for block in file.blocks():
                    out.add_block(block)
                    self._show(out, Progress(stage="reading", share=0.0, t=block.t))
        self._shown = 0.0
        with RecordingWriter(self.results, file.bed) as out:
            self._show(out, Progress(stage="analysing", share=0.0, t=file.start))
            self._analyse(file, out)
        (self.entry / "about.json").write_bytes(msgspec.json.encode(self.about))
        cache.trim()  # which spares this entry, as its lock is held

    def _analyse(self, file: SignalFile, out: RecordingWriter) -> None:
        from monitor.review.browsing.run import Run, batches

        run, budget = (
            Run(file.bed, self.settings.channels, self.settings.rules()),
            _CHECKPOINT_SHARE * cache.limit_bytes(),
        )
        due, kept = time.thread_time() + CHECKPOINT_SECONDS, file.start
        with closing(CheckpointWriter(self.entry / "checkpoints.sqlite")) as checkpoints:
            for batch in batches(file.blocks(), self.settings.by_hand):
                run.take(batch, out)
                if not batch.in_order:
                    checkpoints.forget()
                    due, self.about.ordered = math.inf, False
                if kept + _KEEP_SECONDS <= batch.t <= file.end:
                    self.settings.keep(run, kept := batch.t, out)
                began = time.thread_time()
                if began >= due and checkpoints.size > budget * self._share(batch.t):
                    self.about.outgrown |= began >= due + _MOST_OVERDUE
                elif began >= due and batch.t <= file.end:
                    try:
                        checkpoints.add(batch.t, run)
                    except (pickle.PicklingError, AttributeError, TypeError) as error:
                        log.warning("seeking in %s will be slow: %s", self.path.name, error)
                        began = -math.inf
                    due = time.thread_time() + max(
                        CHECKPOINT_SECONDS, CHECKPOINT_WORTH * (time.thread_time() - began)
                    )
                self._show(out, Progress(stage="analysing", share=0.0, t=min(batch.t, file.end)))
        run.finish(file.end, out)
        self.about.notes += [
            f"{name} is not analysed: {why}" for (_, name), why in run.pipeline.errors().items()
        ]

    def _share(self, t: float) -> float:
        return min(max((t - self.about.start) / max(self.about.end - self.about.start, 1e-9), 0.0), 1.0)

    def _show(self, out: RecordingWriter, progress: Progress) -> None:
        """Let readers see what there is so far."""
        if self._stopping.is_set():
            raise _Stopped
        # Less often as it goes on, since each showing ends the rows that are being filled.
        if time.monotonic() - self._shown >= min(
            _SHOW_SECONDS + (self._shown - self._began) / 10, _RAREST_SHOWING
        ):
            out.flush(packed=True)
            progress.share = self._share(progress.t)
            self.progress, self._shown = progress, time.monotonic()
            (self.entry / "progress.json").write_bytes(msgspec.json.encode(progress))


def is_recording(path: Path) -> bool:
    return path.suffix == SUFFIX and path.is_file()


def _state_of(path: Path) -> object:
    """A stay grows in files other than the one named, and a new mark leaves its samples as they were."""
    if not is_recording(path):
        return cache.stamps(cache.companions(path))
    with Recording(path) as recording:
        return recording.stay, recording.channels, recording.extent()


def _about(file: SignalFile) -> About:
    recorded = isinstance(file, RecordedFile)
    return About(
        bed=file.bed,
        start=float(file.start),
        end=float(file.end),
        channels=[
            ChannelOutline(channel=c.name, kind=c.kind, unit=c.unit, rate=c.rate) for c in file.channels
        ],
        marks=[] if recorded else without_edits(file.path, file.marks, file.bed, file.start),
        notes=[] if recorded else list(file.notes),
        copied=not recorded,
    )

"""The file that this monitor replays: its marks, what was set by hand in it, and the short way to any time.

An analysis runs ahead of the replay and saves its state. A seek takes up the last state before its target.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from msgspec import structs

from monitor.alerts.offline import AlertPreview
from monitor.review.browsing.reviewed import Reviewed
from monitor.review.browsing.run import HandSet, Run, set_by_hand
from monitor.service.bed import Bed
from monitor.service.clock import BedClock
from monitor.service.config import Config
from monitor.service.feed import Feed
from monitor.service.monitor import Monitor
from monitor.service.reviews import Reviews, as_seen_live
from streams import marks_file
from streams.api.alerts import LimitRequest
from streams.api.review import Timeline
from streams.errors import InputError
from streams.files import ReadOptions
from streams.files.base import SignalFile
from streams.messages import Mark
from streams.store import Recording
from streams.store.as_file import RecordedFile

NEAR_SECONDS = 600.0  # of signal
NEAR_SAMPLES = 300_000  # a seek within both is quicker by sending them than by waiting for a saved state
_REASON = "replay rewound"

log = logging.getLogger(__name__)


class Replayed:
    def __init__(
        self,
        monitor: Monitor,
        reviews: Reviews,
        file: SignalFile,
        options: ReadOptions,
        config: Config,
        as_monitored: bool,
    ) -> None:
        """With `as_monitored`, a recording's limits and baselines are set again at their times."""
        recording = file.recording if isinstance(file, RecordedFile) else None
        self._monitor, self._file = monitor, file
        self.by_hand = set_by_hand(recording, file.bed) if recording and as_monitored else []
        stored = {alert.id: alert for alert in (recording.alerts() if recording else [])}
        self.timeline = Timeline(file.marks, list(stored.values()))
        self._rate = sum(channel.samples for channel in file.channels) / max(file.end - file.start, 1.0)
        self._analyse = partial(reviews.analysed, file.path.absolute(), options, config, self.by_hand)
        self._seen_live = (
            as_seen_live(file.path) if recording and as_monitored and options == ReadOptions() else None
        )
        self._reviewed: Reviewed | None = None
        self._preparing: threading.Thread | None = None
        self._lock = threading.Lock()

    @property
    def earlier_readings(self) -> Path | None:
        """Where the trends from before a seek are."""
        analysis = self._reviewed and self._reviewed.analysis
        return analysis.results if analysis and analysis.results.exists() else None

    def reviewed(self) -> Reviewed:
        """For looking back, and ahead."""
        return self._seen_live or self._analysed()

    def prepare(self) -> None:
        """Begin the analysis, if the file is long enough for a seek to need it."""

        def begin() -> None:
            try:
                self._analysed()
            except InputError as error:
                log.warning("seeking will be slow: %s", error)

        if self._preparing is None and not self._is_near(self._file.start, self._file.end):
            self._preparing = threading.Thread(target=begin, name="opening", daemon=True)
            self._preparing.start()

    def readiness(self, position: float, target: float) -> float:
        if self._is_near(position, target):
            return 1.0
        self.prepare()
        if self._preparing and self._preparing.is_alive():
            return 0.0
        analysis = self._reviewed and self._reviewed.analysis
        progress = analysis.progress if analysis else None
        if progress is None:
            return 1.0
        return (
            (progress.t - self._file.start) / (target - self._file.start)
            if progress.stage == "analysing"
            else 0.0
        )

    def restore(self, after: float, until: float, run_name: Callable[[str], str]) -> float | None:
        analysis = self._reviewed and self._reviewed.analysis
        if not analysis or self._is_near(after, until) or not (saved := analysis.checkpoint(after, until)):
            return None
        t, run = saved
        assert isinstance(run.rules, AlertPreview)
        with Recording(analysis.results) as results:
            past = {alert.id: alert for alert in results.alerts() if alert.t < t}
        own = self._users_limits()
        bed = self._monitor.ward.clear(self._file.bed, _REASON)
        self._take_up(bed, run, run_name)
        bed.marks.extend(mark for mark in self._file.marks if mark.t < t)
        self._monitor.alerts.adopt(bed.name, run.rules, [a for a in past.values() if a.ended is not None])
        self._set_limits(own)
        return t

    def rewind(self) -> None:
        own = self._users_limits()
        self._monitor.ward.clear(self._file.bed, _REASON)
        self._set_limits(own)

    def set_again(self, hand_set: HandSet) -> None:
        change, bed = hand_set.change, self._monitor.ward.beds.get(self._file.bed)
        if isinstance(change, LimitRequest):
            self._set_limits([change])
        elif bed:
            for name, values in change.items():
                with suppress(InputError):
                    if series := bed.pipeline.find(bed.name, name):
                        self._monitor.alerts.set_baseline(
                            bed.name, name, values | series.set_baseline(values)
                        )

    def keep_mark(self, mark: Mark) -> None:
        """Beside the file, which a replay never changes."""
        self.change_mark(None, mark)
        try:
            marks_file.edit_mark(self._file.path, self._file.start, None, mark)
        except InputError as error:
            log.warning("%s", error)

    def change_mark(self, old: Mark | None, new: Mark | None) -> None:
        """In memory, for the timeline and for the next time that this part is played."""
        marks = [mark for mark in self._file.marks if not (old and marks_file.same_mark(mark, old))]
        self._file.marks = self.timeline.marks = sorted(
            [*marks, *filter(None, [new])], key=lambda mark: mark.t
        )

    def close(self) -> None:
        if self._reviewed:
            self._reviewed.close()

    def _analysed(self) -> Reviewed:
        with self._lock:
            self._reviewed = self._reviewed or self._analyse()
            return self._reviewed

    def _is_near(self, position: float, target: float) -> bool:
        seconds = target - position
        return seconds * self._rate <= NEAR_SAMPLES and (seconds <= NEAR_SECONDS or self._rate >= 100)

    def _take_up(self, bed: Bed, run: Run, run_name: Callable[[str], str]) -> None:
        last = [sequencer.last for sequencer in run.sequencers.values() if sequencer.last]
        renamed = [
            structs.replace(p, block=structs.replace(p.block, run=run_name(p.block.run))) for p in last
        ]
        bed.feeds = {placed.block.channel: Feed(time.monotonic(), placed) for placed in renamed}
        bed.pipeline, bed.source, bed.resumed = run.pipeline, "replay", True
        bed.t = max(placed.block.last_time for placed in last)
        bed.started, bed.clock = self._file.start, BedClock(bed.t, time.monotonic(), runs_on=False)
        bed.baseline_details = run.baseline_curves
        for reading in run.latest.values():
            bed.remember(reading)
        bed.revision += 1

    def _users_limits(self) -> list[LimitRequest]:
        """Those set during the replay, which outlast a seek; the recording's own come again in time."""
        recorded = [each.change for each in self.by_hand if isinstance(each.change, LimitRequest)]
        known = {(one.series, one.index, one.above, one.below, one.shift) for one in recorded}
        changed = self._monitor.alerts.changed_limits(self._file.bed)
        return [
            one for one in changed if (one.series, one.index, one.above, one.below, one.shift) not in known
        ]

    def _set_limits(self, requests: list[LimitRequest]) -> None:
        for request in requests:
            with suppress(InputError):  # of an index that is not computed here
                self._monitor.alerts.set_limit(request)

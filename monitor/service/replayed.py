"""The file that this monitor replays: its marks, what was set by hand in it, and the short way to any time.

A recording that is replayed as it was monitored is taken up from its own readings: see midway.py. For any
other file, an analysis runs ahead of the replay, and a seek takes up the last checkpoint before its target.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from msgspec import structs

from monitor.alerts.offline import AlertPreview
from monitor.pipeline.pipeline import Pipeline
from monitor.review.browsing.by_hand import HandSet, set_by_hand
from monitor.review.browsing.reviewed import Reviewed
from monitor.service.bed import Bed
from monitor.service.clock import BedClock
from monitor.service.config import Config
from monitor.service.engine import warm_up_tasks
from monitor.service.feed import Feed
from monitor.service.midway import has_own_readings, take_up
from monitor.service.monitor import Monitor
from monitor.service.recorded_curves import RecordedCurves
from monitor.service.reviews import Reviews, as_seen_live
from monitor.service.stand_in import RecordedStandIn
from streams import marks_file
from streams.api.alerts import LimitRequest
from streams.api.review import Timeline
from streams.errors import InputError
from streams.files import ReadOptions
from streams.files.base import SignalFile
from streams.messages import Block, Mark, Reading
from streams.store import Recording
from streams.store.as_file import RecordedFile
from streams.wire.sequence import Placed

NEAR_SECONDS = 600.0  # of signal
NEAR_SAMPLES = 150_000  # a seek within both is quicker by sending them than by waiting for a saved state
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
        self._config = config
        self._has_own_readings = bool(recording and self._seen_live and has_own_readings(recording, config))
        self._stand_in: RecordedStandIn | None = None
        self._reviewed: Reviewed | None = None
        self._preparing: threading.Thread | None = None
        self._lock = threading.Lock()

    @property
    def earlier_readings(self) -> Path | None:
        """Where the trends from before a seek are."""
        if self._has_own_readings:
            return self._file.path
        analysis = self._reviewed and self._reviewed.analysis
        return analysis.results if analysis and analysis.results.exists() else None

    def reviewed(self) -> Reviewed:
        """For looking back, and ahead."""
        return self._seen_live or self._analysed()

    def prepare(self) -> None:
        """Do ahead what a far seek needs: the analysis or, for a recording, only loading the kernels."""

        def begin() -> None:
            try:
                if self._has_own_readings:
                    for task in warm_up_tasks():
                        task()
                else:
                    self._analysed()
            except InputError as error:
                log.warning("seeking will be slow: %s", error)

        if self._preparing is None and not self._is_near(self._file.start, self._file.end):
            self._preparing = threading.Thread(target=begin, name="opening", daemon=True)
            self._preparing.start()

    def readiness(self, position: float, target: float) -> float:
        if self._has_own_readings or self._is_near(position, target):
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
        if self._is_near(after, until):
            return None
        if self._seen_live and self._has_own_readings:
            as_replayed = partial(structs.replace, source="replay")
            return self._from_readings(self._seen_live, as_replayed, until, run_name)
        analysis = self._reviewed and self._reviewed.analysis
        if self._reviewed and analysis and analysis.lacks_checkpoints:
            return self._from_readings(self._reviewed, analysis.as_analysed, until, run_name)
        if not analysis or not (saved := analysis.checkpoint(after, until)):
            return None
        t, run = saved
        assert isinstance(run.rules, AlertPreview)
        with Recording(analysis.results) as results:
            past = {alert.id: alert for alert in results.alerts() if alert.t < t}
        with self._cleared_bed() as bed:
            last = [sequencer.last for sequencer in run.sequencers.values() if sequencer.last]
            self._take_up(bed, t, run.pipeline, last, run.latest.values(), run_name)
            bed.baseline_details = run.baseline_curves
            self._monitor.alerts.adopt(bed.name, run.rules, [a for a in past.values() if a.ended is not None])
        return t

    def rewind(self) -> None:
        with self._cleared_bed():
            pass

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
        if self._stand_in:
            self._stand_in.close()
        if self._reviewed:
            self._reviewed.close()

    def _analysed(self) -> Reviewed:
        with self._lock:
            self._reviewed = self._reviewed or self._analyse()
            return self._reviewed

    def _is_near(self, position: float, target: float) -> bool:
        seconds = target - position
        return seconds * self._rate <= NEAR_SAMPLES and (seconds <= NEAR_SECONDS or self._rate >= 100)

    def _from_readings(
        self, reviewed: Reviewed, adapted: Callable[[Block], Block], t: float, run_name: Callable[[str], str]
    ) -> float | None:
        alerts = self._monitor.alerts
        with ExitStack() as opened:
            past = opened.enter_context(closing(reviewed.take_snapshot()))
            midway = take_up(past, adapted, t, self._config, self.by_hand)
            if not midway.last:  # damage has taken all that came before
                return None
            opened.pop_all()
        baselines = {each.series: dict(each.baselines) for each in midway.rules.signals.states()}
        with self._cleared_bed() as bed:
            now = partial(alerts.baselines, bed.name)
            curves = RecordedCurves(reviewed, t, baselines, now, bed.revise)
            bed.stand_in = self._stand_in = RecordedStandIn(past, midway.pipeline, midway.streams, curves)
            latest = [stream.latest for stream in midway.streams if stream.latest]
            self._take_up(bed, t, midway.pipeline, midway.last, latest, run_name)
            alerts.adopt(bed.name, midway.rules, midway.past_alerts)
        return t

    @contextmanager
    def _cleared_bed(self) -> Iterator[Bed]:
        own = self._users_limits()
        bed = self._monitor.ward.clear(self._file.bed, _REASON)
        if self._stand_in:
            self._stand_in.close()
        yield bed
        self._set_limits(own)

    def _take_up(
        self,
        bed: Bed,
        t: float,
        pipeline: Pipeline,
        last: list[Placed],
        latest: Iterable[Reading],
        run_name: Callable[[str], str],
    ) -> None:
        renamed = [
            structs.replace(p, block=structs.replace(p.block, run=run_name(p.block.run))) for p in last
        ]
        bed.feeds = {placed.block.channel: Feed(time.monotonic(), placed) for placed in renamed}
        bed.pipeline, bed.source, bed.resumed = pipeline, "replay", True
        bed.t = max(placed.block.last_time for placed in last)
        bed.started, bed.clock = self._file.start, BedClock(bed.t, time.monotonic(), runs_on=False)
        bed.marks.extend(mark for mark in self._file.marks if mark.t < t)
        for reading in latest:
            bed.remember(reading)
        bed.revise()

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

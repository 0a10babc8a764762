"""Going on after a stop or a crash, with each bed's current stay."""

import logging
import secrets
import time
from contextlib import ExitStack

from monitor.alerts.centre import AlertCentre
from monitor.alerts.ledger import Occupant
from monitor.service.clock import BedClock
from monitor.service.feed import Feed
from monitor.service.pace import DAY
from monitor.service.refill import Refills
from monitor.service.stay import Stay
from monitor.service.ward import STAY_LOST, Ward
from streams.errors import InputError
from streams.store import Recorder, Recording, naming
from streams.wire.sequence import Placed

log = logging.getLogger(__name__)


def resume_stays(recorder: Recorder, ward: Ward, alerts: AlertCentre, refills: Refills) -> None:
    """Take up each channel's count at once. The windows follow, on the engine's thread."""
    for found in sorted(recorder.stays(), key=lambda stay: stay.written):
        # A folder that was put back from a copy may be older than it says.
        heard = min(found.written, naming.size_and_time(found.paths)[1] or found.written)
        try:
            with ExitStack() as opened:
                recording = opened.enter_context(Recording(found.path))
                if _resume(recording, heard, ward, alerts, refills):
                    opened.pop_all()
        except (InputError, OSError) as error:
            log.warning("cannot go on from %s: %s", found.path.name, error)
    # With no stay to go on with, nothing else would end them, here or at their receivers.
    for bed in {alert.bed for alert in alerts.active()} - {"", *ward.beds}:
        alerts.enter_stay(bed, secrets.token_hex(8), None, reason=STAY_LOST)
    refills.start()


def _resume(recording: Recording, heard: float, ward: Ward, alerts: AlertCentre, refills: Refills) -> bool:
    """Whether the recording has been handed on, to refill from."""
    stay = Stay(ward.stays, recording.patient, recording.stay)
    stay.resume(recording.kept(), heard)
    last = [Placed(block, position) for block, position in recording.last_blocks()]
    bed = ward.resume(recording.bed, stay)
    # A stay that a sender began on a full disk has no recording, and only the outbox knows of it.
    superseded = stay.id in alerts.stays().get(bed.name, Occupant()).earlier
    if not superseded:
        alerts.resume_stay(bed.name, stay.id, stay.patient, recording)
    bed.marks.extend(recording.marks())
    if last:
        now = time.monotonic()
        bed.feeds = {placed.block.channel: Feed(now, placed) for placed in last}
        times = [placed.block.last_time for placed in last]
        bed.source, bed.started = last[0].block.source, recording.start
        bed.t = max((t for t in times if t < heard + DAY), default=max(times))
        bed.clock = BedClock(bed.t, now - max(time.time() - heard, 0.0), runs_on=bed.source != "replay")
        bed.resumed = True
        stay.notes.slow = all(feed.is_slow for feed in bed.feeds.values())
    if stay.has_lapsed():
        ward.discharge(bed)
        return False
    if superseded:
        ward.supersede(bed)
        return False
    log.info("Continuing the recording of bed %r in %s", bed.name, recording.path.name)
    bed.pipeline.expect(bed.name, stay.notes.anchors)
    refills.add(bed, recording)
    return True

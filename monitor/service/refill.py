"""Going on after a stop or a crash: the windows are filled again from the unfinished recordings."""

import logging
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import msgspec

from monitor.pipeline.readings import Readings
from monitor.service.bed import Bed
from monitor.service.clock import BedClock
from monitor.service.engine import Engine
from monitor.service.feed import Feed
from monitor.service.ward import Ward
from streams.errors import InputError
from streams.joining import joined_tail
from streams.limits import MAX_GAP_SECONDS
from streams.messages import Reading
from streams.store import Recording
from streams.wire.sequence import Placed

_SAME_CLOCK_SECONDS = 1e-4

log = logging.getLogger(__name__)


def resume_recordings(paths: Iterable[Path], ward: Ward, engine: Engine) -> None:
    """Take up each channel's count at once; the windows follow on the engine, ahead of any new block."""
    for path in paths:
        try:
            if _age(path) <= MAX_GAP_SECONDS:  # otherwise no window holds any of it
                _resume(Recording(path), ward, engine)
        except (InputError, OSError) as error:
            log.warning("cannot refill from %s, so its windows start empty: %s", path.name, error)


def _age(path: Path) -> float:
    return time.time() - max(file.stat().st_mtime for file in path.parent.glob(f"{path.name}*"))


def _resume(recording: Recording, ward: Ward, engine: Engine) -> None:
    last = [Placed(block, position) for block, position in recording.last_blocks()]
    if not last:
        recording.close()
        return
    bed = ward.resume(recording.bed, recording.start)
    bed.feeds = {placed.block.channel: Feed(time.monotonic(), placed) for placed in last}
    bed.resumed = True
    bed.marks.extend(recording.marks())
    bed.source, bed.t = last[0].block.source, max(placed.block.last_time for placed in last)
    bed.clock = BedClock(bed.t, time.monotonic() - _age(recording.path), bed.source != "replay")
    log.info("Continuing the recording of bed %r in %s", bed.name, recording.path.name)
    engine.run(partial(_refill, bed, recording, last, engine))


def _refill(bed: Bed, recording: Recording, last: list[Placed], engine: Engine) -> None:
    engine.refilling = bed.name
    try:
        for placed in last:
            _refill_channel(bed, recording, placed)
    except InputError as error:
        log.warning("the windows of bed %r could not all be refilled: %s", bed.name, error)
    finally:
        recording.close()
        engine.refilling = None
        bed.revision += 1


def _refill_channel(bed: Bed, recording: Recording, last: Placed) -> None:
    key = (bed.name, last.block.channel)
    bed.pipeline.process([Placed(last.block.cut(0, 1), last.position, fresh=True)])
    if key not in bed.pipeline.channels:
        return
    channel = bed.pipeline.channels[key]
    stored = {
        (name, method): found[-1]
        for name, series in channel.series.items()
        for method in series.plan.methods
        if (found := recording.sampled_readings(name, method, None, None, 2))
    }
    newest: dict[tuple[str, str], Reading] = dict(stored.items())
    for placed in joined_tail(recording.tail(last.block.channel, channel.memory_seconds())):
        results = bed.pipeline.process([placed])
        for result in (one for found in results if isinstance(found, Readings) for one in found):
            # What was recorded but not yet analysed when the monitor stopped.
            before = stored.get((result.series, result.method))
            if bed.log and (before is None or result.t > before.t + _SAME_CLOCK_SECONDS):
                bed.log.add_reading(result, msgspec.json.encode(result))
            newest[result.series, result.method] = result
    for reading in newest.values():
        bed.remember(reading)
        channel.series[reading.series].go_on_from(reading)

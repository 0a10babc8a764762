"""The curves that a pipeline lacks after a seek, worked out from the recording when they are asked for."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

from monitor.methods.method import METHODS
from monitor.review.browsing.reviewed import Reviewed
from streams.api.series import Detail
from streams.errors import InputError
from streams.messages import Reading

log = logging.getLogger(__name__)

Wanted = tuple[str, str, bool]  # a series, a method, and whether it is the baseline's


class RecordedCurves:
    """Nobody waits: one thread works out one at a time, and calls `changed` when there is a new one."""

    def __init__(
        self,
        reviewed: Reviewed,
        t: float,
        baselines_then: Mapping[str, Mapping[str, float]],
        baselines_now: Callable[[str], Mapping[str, float]],
        changed: Callable[[], None],
    ) -> None:
        """`baselines_then` are those of each series at `t`, the time sought."""
        self._reviewed, self._t, self._changed = reviewed, t, changed
        self._then, self._now = baselines_then, baselines_now
        self._found: dict[Wanted, tuple[float, Detail]] = {}
        self._busy = threading.Lock()

    def complete(self, detail: Detail, lacking: Sequence[Reading]) -> None:
        """Put in the curves behind these readings, and behind the baselines from before the seek."""
        series = detail.series
        for reading in lacking:
            if reading.method in Detail.__struct_fields__:
                found = self._find((series, reading.method, False), reading.t)
                setattr(detail, reading.method, getattr(found, reading.method))
        then, now = self._then.get(series, {}), self._now(series)
        for method in METHODS:
            field, index = f"baseline_{method.name}", method.width_index or ""
            if field in Detail.__struct_fields__ and index in then and then[index] == now.get(index):
                setattr(detail, field, getattr(self._find((series, method.name, True), self._t), method.name))

    def _find(self, wanted: Wanted, t: float) -> Detail:
        """That of an earlier reading, or none, until the right one is ready."""
        known, detail = self._found.get(wanted, (None, Detail(bed="", series=wanted[0])))
        if known != t and self._busy.acquire(blocking=False):
            threading.Thread(target=self._work_out, args=(wanted, t), name="curves", daemon=True).start()
        return detail

    def _work_out(self, wanted: Wanted, t: float) -> None:
        series, method, of_baseline = wanted
        detail = Detail(bed="", series=series)
        try:
            moment = self._baseline_time(series, method) if of_baseline else t
            detail = self._reviewed.curves(series, method, moment).detail
        except (InputError, OSError) as error:
            log.warning("the curves of %r cannot be worked out: %s", series, error)
        finally:
            self._found[wanted] = t, detail
            self._busy.release()
        self._changed()

    def _baseline_time(self, series: str, method: str) -> float:
        """When the baseline was last learned or set."""
        index = next(each.width_index for each in METHODS if each.name == method)
        with closing(self._reviewed.take_snapshot()) as now:
            levels = [e for e in now.levels if (e.series, e.index) == (series, index) and e.t <= self._t]
        return next((each.t for each in levels if each.baseline == levels[-1].baseline), self._t)

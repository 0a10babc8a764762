"""Recording a session with a real monitor, replaying it, and holding a seek against an unbroken run."""

import math
import threading
from collections import defaultdict
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import msgspec
import pytest
from msgspec import structs

from fracmon.file_options import as_flags
from monitor.alerts.offline import AlertPreview
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from monitor.service import monitor as monitoring
from monitor.service.config import parse_config
from monitor.service.replayed import Replayed
from monitor.service.reviews import Files, Reviews
from simulators.cursor import Cursor
from simulators.player import Cue, Player
from streams.files import ReadOptions, open_file
from streams.grouping import in_rounds
from streams.wire.publisher import Publisher
from tests.running import running_monitor, until


def record(folder, blocks, start, end, config="", step=None):
    """Gives the recording's path. The monitor looks at its beds as often, in signal, as it would live."""
    with (
        patch.object(monitoring, "_REVIEW_SECONDS", 0.05),
        running_monitor(folder, config) as client,
        Publisher(client.endpoint) as publisher,
    ):
        cursor, sent = Cursor(blocks, start, end), 0
        while not cursor.exhausted:
            some = [structs.replace(block, bed="b") for block in cursor.take(math.inf, step)]
            publisher.send_blocks(some)
            client.settle(sent := sent + sum(len(block.values) for block in some))
        return client.monitor.ward.beds["b"].log.path


@contextmanager
def replay(path, step=None):
    """A paused replay, with `seek`. `step` is the seconds of signal in a block."""
    reviews = Reviews(None, Files(as_flags))
    with running_monitor(None, reviews=reviews) as client, open_file(path) as file:
        replayed = Replayed(client.monitor, reviews, file, ReadOptions(), parse_config(""), True)
        client.service.reviewing.replayed, client.monitor.timeline = replayed, replayed.timeline
        publisher = Publisher(client.endpoint)
        cues = [Cue(each.t, partial(replayed.set_again, each)) for each in replayed.by_hand]
        hooks = {"backlog": client.monitor.backlog, "rewind": replayed.rewind, "shortcuts": replayed}
        player = client.monitor.player = Player(
            file, publisher, name="", paused=True, cues=cues, block_seconds=step, **hooks
        )
        thread = threading.Thread(target=player.run, args=(True,))
        thread.start()

        def seek(t):
            """Gives the samples that it took."""
            before = player.samples_sent
            client.post("replay", seek=t)
            until(lambda: client.get("replay")["seeking"] is None)
            return player.samples_sent - before

        client.seek = seek
        try:
            yield client
        finally:
            player.stop()
            thread.join()
            publisher.close(0)


class Unbroken:
    """A file through one pipeline and one set of rules, with how they stood at each of `times`."""

    def __init__(self, path, times, step=None):
        pipeline, rules = Pipeline(), AlertPreview([])
        self.readings, self.latest, self.alerts, self.levels, self.curves = defaultdict(list), {}, {}, {}, {}
        alerts = {}
        with open_file(path) as file:
            cursor = Cursor(file.blocks(), file.start, file.end)
            for t in sorted(times):
                while cursor.position < t + 1e-5 and not cursor.exhausted:
                    for together in in_rounds(cursor.take(t + 1e-5, step)):
                        for found in pipeline.push_together(together):
                            for reading in found if isinstance(found, Readings) else ():
                                self.readings[reading.series, reading.method].append(reading)
                                alerts |= {alert.id: alert for alert in rules.observe(reading, found.kind)}
                names = [info.series for info in pipeline.series()]
                self.latest[t] = {key: own[-1] for key, own in self.readings.items()}
                self.alerts[t] = alert_outlines(msgspec.to_builtins(list(alerts.values())))
                self.curves[t] = {name: msgspec.to_builtins(pipeline.detail("b", name)) for name in names}
                self.levels[t] = {
                    name: _levels(rules.baselines("b", name), msgspec.to_builtins(rules.limits("b", name)))
                    for name in names
                }

    def reading_differences(self, client, t, tolerance):
        """What the replay, which stands at `t`, shows otherwise."""
        shown = {(r["series"], r["method"]): r for r in client.get("readings")["readings"]}
        near = partial(pytest.approx, rel=tolerance, abs=1e-9, nan_ok=True)
        for key, reading in self.latest[t].items():
            own = shown.get(key, {"t": 0, "state": "", "indices": {}})
            if own.get("reason") == "no data" or (own["state"] == "warming" and own["t"] > reading.t + 60):
                continue  # the series has stopped, or has begun again
            expected = pytest.approx(reading.t, abs=1e-5), reading.state, near(_numbers(reading.indices))
            if (own["t"], own["state"], _numbers(own["indices"])) != expected:
                yield "reading", own, reading

    def differences(self, client, t, tolerance):
        """The same, with baselines, limits and alerts."""
        yield from self.reading_differences(client, t, tolerance)
        for info in client.get("series")["series"]:
            levels, expected = _levels(info["baseline"], info["limits"]), self.levels[t][info["series"]]
            if levels != pytest.approx(expected, rel=max(10 * tolerance, 1e-5), nan_ok=True):
                yield "limits", info["series"], levels, expected
        if (alerts := alert_outlines(client.get("alerts/history")["alerts"])) != self.alerts[t]:
            yield "alerts", alerts, self.alerts[t]

    def trend_differences(self, client, since, until, tolerance):
        """Between the readings that the replay has made from one of the times to another, and these."""
        for (series, method), own in self.readings.items():
            first, last = (self.latest[t].get((series, method)) for t in (since, until))
            expected = [r for r in own if last and (first.t if first else -math.inf) < r.t <= last.t]
            history = client.monitor.ward.beds["b"].histories.get((series, method))
            rows = history.rows() if history else []
            found = [[row[0] - since, row[2]] for row in rows if not first or row[0] > first.t + 1e-4]
            wanted = [[r.t - since, next(iter(r.indices.values()))] for r in expected][-len(found) :]
            if min(len(expected), 1000) > len(found):
                yield "missing", series, method, len(found), len(expected)
            for one, (t, value) in zip(found, wanted, strict=False):
                if one != pytest.approx(
                    [t, math.nan if value is None else value], tolerance, 1e-5, nan_ok=True
                ):
                    yield "trend", series, method, one, t, value


def alert_outlines(alerts):
    return sorted(
        (a["rule"], round(a["started"], 3), a["ended"] and round(a["ended"], 3))
        for a in alerts
        if a["category"] == "signal"
    )


def _levels(baselines, limits):
    sides = {f"{each['rule']} {side}": each[side] for each in limits for side in ("above", "below")}
    return _numbers(baselines | sides)


def _numbers(values):
    return {name: math.nan if value is None else value for name, value in values.items()}

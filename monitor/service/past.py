"""A bed's trends and waveforms over a range of time: from memory, and from its recording before that."""

import math
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from monitor.methods.method import all_indices
from monitor.service.bed import Bed
from monitor.service.history import as_trend, rows_of
from streams.api.series import Trace, Trend
from streams.errors import InputError
from streams.store import Recording
from streams.vocabulary import Method

MAX_WAVEFORM_SECONDS = 600
_MAX_POINTS_IN_ALL = 400_000
_MAX_RECORDED_POINTS_IN_ALL = 50_000  # each is decoded, on the interpreter that also runs the engine


def trends(
    bed: Bed,
    series: Sequence[str],
    method: Method | None,
    indices: Sequence[str],
    span: tuple[float | None, float | None],
    points: int,
) -> list[Trend]:
    if unknown := set(indices) - set(all_indices()):
        raise InputError(f"there is no index {min(unknown)!r}; there are {', '.join(all_indices())}")
    histories = [
        history
        for (name, its_method), history in list(bed.histories.items())
        if (not series or name in series)
        and method in (None, its_method)
        and (not indices or set(indices) & set(history.names))
    ]
    start, end = -math.inf if span[0] is None else span[0], math.inf if span[1] is None else span[1]
    points = max(min(points, _MAX_POINTS_IN_ALL // max(len(histories), 1)), 2)
    first = max(start, bed.t if bed.started is None else bed.started)
    spacing = max(min(end, bed.t) - first, 0.0) / points
    found = []
    with ExitStack() as opened:
        recording = None
        for history in histories:
            rows = history.rows()
            # Memory serves if it is nearly as fine as what was asked for.
            complete = history.complete_from(4 * spacing)
            if (
                bed.log
                and first < complete - 2 * spacing
                and (bed.resumed or history.has_forgotten(4 * spacing))
            ):
                recording = recording or opened.enter_context(Recording(bed.log.path))
                until = min(end, complete)
                share = math.ceil((until - first) / spacing) + 1 if spacing else points
                count = max(min(share, points, _MAX_RECORDED_POINTS_IN_ALL // len(histories)), 2)
                latest = history.latest
                older = recording.sampled_readings(latest.series, latest.method, span[0], until, count)
                older = sorted((reading for reading in older if reading.t < complete), key=lambda r: r.t)
                rows = np.concatenate([rows_of(older, history.names), rows[rows[:, 0] >= complete]])
            found.append(
                as_trend(history, rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)], indices, points)
            )
    return found


def recorded_waveform(bed: Bed, channel: str, start: float, end: float) -> list[Trace]:
    """The raw samples; the cleaned ones are not recorded."""
    assert bed.log is not None
    with Recording(bed.log.path) as recording:
        blocks = list(recording.blocks(channel, start, end))
    traces: list[Trace] = []
    for block in blocks:
        last = traces[-1] if traces and block.rate and traces[-1].rate == block.rate else None
        if last and block.rate and abs(last.t + len(last.values) / block.rate - block.t) < 0.5 / block.rate:
            last.values += block.values.tolist()
            continue
        times = None if block.times is None else block.times.tolist()
        values = block.values.tolist()
        traces.append(
            Trace(
                bed=bed.name,
                series=channel,
                stage="raw",
                t=block.t,
                rate=block.rate,
                times=times,
                values=values,
            )
        )
    return traces


def clipped(traces: list[Trace], start: float, end: float) -> list[Trace]:
    kept = []
    for trace in traces:
        times = trace.t + np.arange(len(trace.values)) / trace.rate if trace.rate else np.array(trace.times)
        inside = np.flatnonzero((times >= start) & (times <= end))
        if len(inside):
            part = slice(inside[0], inside[-1] + 1)
            trace.t, trace.values = float(times[inside[0]]), trace.values[part]
            trace.times = trace.times and trace.times[part]
            kept.append(trace)
    return kept

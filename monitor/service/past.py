"""A bed's waveforms over a range of time: from memory, and from its recording before that."""

import numpy as np

from monitor.service.bed import Bed
from streams.api.series import Trace
from streams.store import Recording

MAX_WAVEFORM_SECONDS = 600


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

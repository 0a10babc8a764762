"""Readings, statuses and alerts made to order."""

from msgspec import structs

from monitor.alerts.config import Rule
from streams.api.status import ChannelStatus, Listening, RecordingStatus, Status
from streams.messages import Reading

T0 = 1_766_200_000.0
HIGH = Rule(name="high", index="hurst", above=1.1, hold=0.0, hysteresis=0.1)


def reading(t, hurst, **changes):
    made = Reading(
        bed="b",
        series="X",
        method="mfdfa",
        t=T0 + t,
        state="ok",
        indices={"hurst": hurst},
        quality={"coverage": 1.0, "repaired": 0.0, "flat": 0.0, "r2": 0.99},
        window=30.0,
        points=1024,
        scales=(16, 204),
    )
    return structs.replace(made, **changes)


def channel(name="X", **changes):
    made = ChannelStatus(
        bed="b",
        channel=name,
        kind="eeg",
        unit="",
        rate=250.0,
        source="live",
        received=1000,
        lost=0,
        duplicates=0,
        restarts=0,
        t=T0,
        silent_for=0.0,
        stale=False,
    )
    return structs.replace(made, **changes)


def status(wall, channels=(), **changes):
    made = Status(
        version="0",
        notice="",
        time=T0 + wall,
        listening=Listening(bind=None, connect=[], publish=None),
        channels=list(channels),
        beds=[],
        rejected=0,
        last_rejection=None,
        activity=None,
        behind=0.0,
        recording=RecordingStatus(state="ok"),
        sinks=[],
        unmatched_rules=[],
    )
    return structs.replace(made, **changes)


def toggle(centre, count, first=0, **changes):
    """`count` transitions of the rule HIGH: started, ended, started ..."""
    for step in range(first, first + count):
        centre.observe(reading(step, 0.5 if step % 2 else 1.5, **changes), "signal")

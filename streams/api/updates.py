"""The WebSocket's messages."""

from typing import Annotated

from msgspec import Meta, Struct

from streams.api.common import Name, Request
from streams.api.series import Detail, Trace
from streams.api.status import Status
from streams.messages import Alert, Reading


class Subscription(Request):
    """What a WebSocket client wants; each replaces the one before. The default is no waveform or detail."""

    bed: Name | None = None  # None is every bed
    waveforms: Annotated[list[Name], Meta(max_length=64)] = []
    details: Annotated[list[Name], Meta(max_length=16)] = []
    interval: Annotated[float, Meta(ge=0.04, le=0.5)] = 0.04  # seconds between updates


class Update(Struct, kw_only=True, omit_defaults=True):
    """One WebSocket message: what changed since the last. The first after a subscription is a snapshot."""

    status: Status | None = None  # twice a second (once, beyond 256 channels), so also the heartbeat
    alerts: list[Alert] | None = None  # all the active ones, whenever `status` is given
    readings: list[Reading] = []  # the newest of each series and method that changed
    traces: list[Trace] = []
    details: list[Detail] = []

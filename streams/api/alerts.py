"""Alerts, their limits and baselines, and their delivery."""

from typing import Literal

from msgspec import Struct

from streams.api.common import Name, Request
from streams.messages import Alert
from streams.vocabulary import Priority


class SinkStatus(Struct, kw_only=True):
    name: str
    type: str
    state: Literal["ok", "retrying", "disabled"]
    pending: int
    delivered: int
    rejected: int  # set aside; can be sent again
    error: str | None = None


class Rejected(Struct, kw_only=True):
    """A transition that a receiver refused for good."""

    sink: str
    event_id: str
    reason: str
    alert: Alert | None = None


class Limit(Struct, kw_only=True):
    """Where one rule's thresholds stand now for one index of one series."""

    rule: str
    index: str
    priority: Priority
    mode: Literal["level", "shift"]
    above: float | None = None
    below: float | None = None
    shift: float | None = None
    reference: float | None = None  # what the shift is measured from: the baseline, or the patient's level


class AlertList(Struct):
    alerts: list[Alert]


class RejectedList(Struct):
    rejected: list[Rejected]


class BaselineRequest(Request):
    """Take the present readings as the baseline, or give one `value`, or many `values` such as a period's."""

    bed: Name
    series: Name | None = None
    index: Name | None = None
    value: float | None = None
    values: dict[Name, dict[Name, float]] | None = None  # by series and index


class BaselineSet(Struct, kw_only=True):
    count: int  # series that got any
    values: int
    skipped: int  # values that have no trustworthy reading now, and keep the baseline that they had


class LimitRequest(Request):
    """Set the limits of one index of one series: those of `rule`, or of a new rule. All null removes them."""

    bed: Name
    series: Name
    index: Name
    rule: Name | None = None
    above: float | None = None
    below: float | None = None
    shift: float | None = None
    priority: Priority | None = None


class ResendRequest(Request):
    sink: Name
    event_id: Name | None = None  # all that were set aside, by default


class AlertDelivery(Struct, kw_only=True):
    """How far one alert has got with one sink. `delivered` means that its newest state is there."""

    id: str  # of the alert
    sink: str
    state: Literal["delivered", "waiting", "retrying", "rejected", "dropped", "not_sent"]
    detail: str | None = None  # the receiver's words, or why it is not sent
    delivered_at: float | None = None  # wall clock, of the last transition that arrived


class DeliveryList(Struct):
    deliveries: list[AlertDelivery]


class SinkRequest(Request):
    sink: Name


class SinkTest(Struct, kw_only=True):
    """What came of sending a test alert's start and end."""

    sink: str
    delivered: bool
    detail: str

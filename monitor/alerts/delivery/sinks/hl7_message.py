"""An alert as an HL7 v2.6 message in the manner of IHE PCD-04, and the acknowledgement of one."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from monitor.alerts.delivery.sinks.base import Delivery, date_offset, excerpt, marked_text, marking, utc
from streams.messages import Alert
from streams.vocabulary import INDICES

APPLICATION = "FRACMON"
LOCAL_CODES = "99FRM"
_ALARM = "196616^MDC_EVT_ALARM^MDC"
_EVENTS = {"above": ("196648^MDC_EVT_HI^MDC", "H"), "below": ("196670^MDC_EVT_LO^MDC", "L")}
_PHASES = {"started": "start", "acknowledged": "acknowledged", "latched": "update", "updated": "update"}
_PRIORITIES = {"low": "PL", "medium": "PM", "high": "PH"}
_ESCAPES = {code: f"\\X{code:02X}\\" for code in [*range(32), 127]} | {
    ord(character): f"\\{letter}\\" for character, letter in zip("\\|^&~", "EFSTR", strict=True)
}


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def _number(value: float) -> str:
    return format(Decimal(f"{value:.6g}"), "f")


def _time(t: float) -> str:
    moment = utc(t)
    return f"{moment.year:04}{moment:%m%d%H%M%S}.{moment.microsecond // 1000:03}+0000"


def _segment(name: str, fields: dict[int, str]) -> str:
    # MSH-1 is the separator itself.
    numbers = range(2 if name == "MSH" else 1, max(fields) + 1)
    return "|".join([name, *(fields.get(number, "") for number in numbers)]) + "\r"


def alert_message(delivery: Delivery, route: Sequence[str], profile_oid: str, now: float) -> str:
    """`route` is MSH-4 to MSH-6."""
    alert = delivery.alert
    header = {
        2: "^~\\&",
        3: APPLICATION,
        **dict(enumerate(map(escape, route), 4)),
        7: _time(now),
        9: "ORU^R40^ORU_R40",
        10: alert.event_id,
        11: "D" if marking(alert) else "P",
        12: "2.6",
        15: "AL",
        16: "NE",
        18: "UNICODE UTF-8",
        21: f"IHE_PCD_ACM_001^IHE PCD^{escape(profile_oid)}^ISO",
    }
    order = {
        1: "1",
        3: f"{alert.event_id}^{APPLICATION}",
        4: _ALARM,
        7: _time(delivery.made),
        29: f"^{alert.id}&{APPLICATION}",
    }
    happened = _time(alert.t + date_offset(alert.t, delivery.made))
    what = _signal_facets(alert) if alert.category == "signal" else _technical_facets(alert)
    facets = [*(facet | {14: happened} for facet in what), *_state_facets(alert)]
    return "".join(
        [
            _segment("MSH", header),
            # The monitor knows beds, not people.
            _segment("PID", {3: f"UNKNOWN^^^{APPLICATION}^U", 5: "UNKNOWN^^^^^^U", 31: "Y"}),
            _segment("PV1", {2: "I", 3: f"^^{escape(alert.bed)}"}),
            _segment("OBR", order),
            *(
                _segment("OBX", facet | {1: str(number), 4: f"1.1.1.1.{number}", 11: "F"})
                for number, facet in enumerate(facets, 1)
            ),
        ]
    )


def _flags(alert: Alert, *flags: str) -> str:
    mark = ["TEST" if alert.test else "DEMO"] if marking(alert) else []
    return "~".join([*flags, *mark])


def _signal_facets(alert: Alert) -> list[dict[int, str]]:
    evidence, index = alert.evidence, alert.index or ""
    event, flag = _EVENTS[evidence.direction or "above"]
    name = f"{INDICES[index][1]} of {alert.series}"
    source = {
        2: "NM",
        3: f"{index}^{escape(name)}^{LOCAL_CODES}",
        5: "" if evidence.value is None else _number(evidence.value),
        # A mean or SD is in the signal's unit, which an alert does not carry.
        6: "" if index in ("mean", "sd") else "262656^MDC_DIM_DIMLESS^MDC",
        7: "" if evidence.limit is None else ("<" if flag == "H" else ">") + _number(evidence.limit),
        8: _flags(alert),
    }
    return [{2: "ST", 3: event, 5: escape(marked_text(alert)), 8: _flags(alert, flag)}, source]


def _technical_facets(alert: Alert) -> list[dict[int, str]]:
    rule = escape(alert.rule)
    event = f"{rule}^{rule}^{LOCAL_CODES}^^^^^^{escape(marked_text(alert))}"
    return [
        {2: "CWE", 3: _ALARM, 5: event, 8: _flags(alert)},
        {2: "CWE", 3: "68480^MDC_ATTR_ALERT_SOURCE^MDC", 5: f"monitor^fracmon^{LOCAL_CODES}"},
    ]


def _state_facets(alert: Alert) -> list[dict[int, str]]:
    ended = alert.phase == "ended"
    phase = ("reset" if alert.end_reason == "acknowledged" else "end") if ended else _PHASES[alert.phase]
    values = {
        "68481^MDC_ATTR_EVENT_PHASE": phase,
        "68482^MDC_ATTR_ALARM_STATE": "inactive" if ended else "latched" if alert.latched else "active",
        "68483^MDC_ATTR_ALARM_INACTIVATION_STATE": "enabled"
        if alert.acknowledged is None
        else "alert-acknowledged",
        "68484^MDC_ATTR_ALARM_PRIORITY": _PRIORITIES[alert.priority],
        "68485^MDC_ATTR_ALERT_TYPE": "SP" if alert.category == "signal" else "ST",
    }
    return [{2: "ST", 3: f"{code}^MDC", 5: value} for code, value in values.items()]


class Acknowledgement(NamedTuple):
    code: str
    control_id: str
    text: str


def parse_acknowledgement(frame: bytes) -> Acknowledgement | None:
    """MSA-1, MSA-2 and any explanation; None for whatever is not an acknowledgement."""
    text = frame.rpartition(b"\x0b")[2].decode(errors="replace").lstrip("\ufeff\r\n ")
    if not text.startswith("MSH") or len(text) < 4 or text[3].isalnum():
        return None
    segments = [line.split(text[3]) for line in re.split(r"[\r\n]+", text)]
    answer = next((fields for fields in segments if fields[0] == "MSA"), [])
    if len(answer) < 2 or answer[1] not in ("AA", "AE", "AR", "CA", "CE", "CR"):
        return None
    words = answer[3:4] + [
        field for fields in segments if fields[0] == "ERR" for field in fields[1:] if field
    ]
    return Acknowledgement(answer[1], "".join(answer[2:3]).strip(), excerpt(" ".join(words)))

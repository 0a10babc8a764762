"""An alert as an HL7 v2.6 message in the manner of IHE PCD-04, and the acknowledgement of one."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from monitor.alerts.delivery.sinks.base import (
    Delivery,
    Heartbeat,
    date_offset,
    excerpt,
    marked_text,
    marking,
    ucum,
    utc,
)
from monitor.alerts.settings import index_of_series
from streams.messages import Alert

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


class Site(NamedTuple):
    """What the configuration puts in every message."""

    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    profile_oid: str = ""
    assigning_authority: str = APPLICATION


def _header(site: Site, now: float, kind: str, control_id: str, marked: bool, profile: str) -> str:
    fields = {
        2: "^~\\&",
        3: APPLICATION,
        4: escape(site.sending_facility),
        5: escape(site.receiving_application),
        6: escape(site.receiving_facility),
        7: _time(now),
        9: kind,
        10: control_id,
        11: "D" if marked else "P",
        12: "2.6",
        15: "AL",
        16: "NE",
        18: "UNICODE UTF-8",
    }
    return _segment("MSH", fields | ({21: profile} if profile else {}))


def alert_message(delivery: Delivery, site: Site, now: float) -> str:
    alert = delivery.alert
    profile = f"IHE_PCD_ACM_001^IHE PCD^{escape(site.profile_oid)}^ISO"
    patient = {3: f"UNKNOWN^^^{APPLICATION}^U", 5: "UNKNOWN^^^^^^U", 31: "Y"}
    if alert.patient:
        patient |= {3: f"{escape(alert.patient)}^^^{escape(site.assigning_authority)}^PI", 31: "N"}
    visit = {2: "I", 3: f"^^{escape(alert.bed)}"}
    if alert.stay:
        visit[19] = f"{escape(alert.stay)}^^^{APPLICATION}^VN"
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
    evidence = alert.evidence
    further = {"end_reason": alert.end_reason, "by": alert.by, "baseline": evidence.baseline}
    rows = [
        *(facet | {4: f"1.1.1.1.{number}"} for number, facet in enumerate(facets, 1)),
        *_local_rows(further | {"window": evidence.window} | evidence.quality),
    ]
    return "".join(
        [
            _header(site, now, "ORU^R40^ORU_R40", alert.event_id, bool(marking(alert)), profile),
            _segment("PID", patient),
            _segment("PV1", visit),
            _segment("OBR", order),
            *_observations(rows),
        ]
    )


def heartbeat_message(heartbeat: Heartbeat, site: Site) -> str:
    """An ORU^R01 with no patient, so that no receiver takes it for an alarm."""
    order = {1: "1", 3: f"{heartbeat.id}^{APPLICATION}", 4: f"heartbeat^heartbeat^{LOCAL_CODES}"}
    values = {"healthy": int(heartbeat.healthy), "active_alerts": heartbeat.active_alerts}
    return "".join(
        [
            _header(site, heartbeat.t, "ORU^R01^ORU_R01", heartbeat.id, False, ""),
            _segment("OBR", order | {7: _time(heartbeat.t)}),
            *_observations(_local_rows(values | {"every": heartbeat.every})),
        ]
    )


def _observations(rows: list[dict[int, str]]) -> list[str]:
    return [_segment("OBX", row | {1: str(number), 11: "F"}) for number, row in enumerate(rows, 1)]


def _local_rows(values: Mapping[str, str | float | None]) -> list[dict[int, str]]:
    """What the profile has no facet for, each as a metric of its own."""
    rows: list[dict[int, str]] = []
    for name, value in values.items():
        if isinstance(value, str):
            row = {2: "ST", 5: escape(value)}
        elif value is not None and math.isfinite(value):
            row = {2: "NM", 5: _number(value), 6: "s^s^UCUM" if name in ("window", "every") else ""}
        else:
            continue
        rows.append(row | {3: f"{escape(name)}^{escape(name)}^{LOCAL_CODES}", 4: f"1.1.1.{len(rows) + 2}"})
    return rows


def _flags(alert: Alert, *flags: str) -> str:
    mark = ["TEST" if alert.test else "DEMO"] if marking(alert) else []
    return "~".join([*flags, *mark])


def _signal_facets(alert: Alert) -> list[dict[int, str]]:
    evidence, index = alert.evidence, alert.index or ""
    event, flag = _EVENTS[evidence.direction or "above"]
    name = index_of_series(index, alert.series)
    unit = ucum(index)
    source = {
        2: "NM",
        3: f"{escape(index)}^{escape(name)}^{LOCAL_CODES}",
        5: "" if evidence.value is None else _number(evidence.value),
        6: "" if unit is None else "262656^MDC_DIM_DIMLESS^MDC" if unit == "1" else f"{unit}^{unit}^UCUM",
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

"""The alerts page: what is active, what has been, the limits in force, and how deliveries fare."""

from functools import partial

from gui import words
from gui.client.bed import Bed
from gui.client.polled import Polled
from gui.operations import TESTING, Operations
from gui.scene import LOST_RULE
from gui.theme import Theme
from gui.views.page import Page
from gui.views.table import Row, Table
from gui.widgets import across, button, down, titled_card
from streams.api.alerts import AlertDelivery, AlertList, DeliveryList, Limit, SinkStatus
from streams.messages import Alert
from streams.times import format_clock, format_duration

_HISTORY = 500
_ALERT_HEADINGS = ["Priority", "Started", "Alert", "State", "Delivery"]
# From the best to the worst.
_DELIVERY = {
    "not_sent": "not sent",
    "delivered": "delivered",
    "waiting": "waiting",
    "retrying": "retrying",
    "dropped": "dropped",
    "rejected": "refused",
}


class AlertsPage(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self._past = Polled("alerts/history", AlertList)
        self._listed: dict[object, Alert] = {}
        self._deliveries = Polled("alerts/deliveries", DeliveryList)
        self._delivered: dict[str, list[AlertDelivery]] = {}  # by alert
        self.active = Table(theme, _ALERT_HEADINGS, 2, "No alert is active", lines=2)
        self.history = Table(theme, _ALERT_HEADINGS, 2, "No alert has ended yet", lines=2)
        self.limits = Table(theme, ["Series", "Index", "Alert when", "Priority"], 2, "No limit is set")
        headings = ["Name", "Waiting", "Sent", "Refused", "State"]
        self.sinks = Table(theme, headings, 4, "No sink is configured, so alerts are sent nowhere", lines=3)
        self.acknowledge = button("Acknowledge", self._acknowledge)
        self.edit = button("Set a limit…", self._edit)
        self.resend = button("Send refused again", self._resend)
        for table in (self.active, self.history):
            table.doubleClicked.connect(partial(self._look_back, table))
        self.test = button("Send a test", self._test)
        self.test.setToolTip("Send a test alert to the chosen sink, or to each")
        self.limits.doubleClicked.connect(self._edit)
        self._left = down(
            (titled_card(theme, "Active", self.active, self.acknowledge), 2),
            (
                titled_card(
                    theme,
                    "History",
                    self.history,
                    tip=f"The latest {_HISTORY}, newest first. Double-click one to look back at it",
                ),
                4,
            ),
            spacing=4,
        )
        right = down(
            (titled_card(theme, "Limits", self.limits, self.edit), 4),
            (
                titled_card(
                    theme, "Sinks", self.sinks, self.test, self.resend, tip="Where alerts are delivered"
                ),
                2,
            ),
            spacing=4,
        )
        self.setLayout(across((self._left, 62), (right, 38), spacing=4))

    def refresh(self) -> None:
        monitor, bed = self.scene.monitor, self.scene.bed
        if monitor is None:
            return
        active = [each.alert for each in self.scene.alerts_here()]
        query: list[tuple[str, str | int]] = [("limit", _HISTORY), *([("bed", bed.name)] if bed else [])]
        past = self._past.get(monitor, query, ([alert.event_id for alert in active], monitor.reconnections))
        sinks = monitor.status.sinks if monitor.status else []
        sign = ([alert.event_id for alert in active], sinks)
        found = self._deliveries.get(monitor, query, sign) if sinks else None
        self._delivered = {}
        for delivery in found.deliveries if found else []:
            self._delivered.setdefault(delivery.id, []).append(delivery)
        self.active.show_rows([self._alert_row(alert) for alert in active])
        self._left.setStretch(0, 2 if len(active) <= 3 else 5)
        self.history.show_rows(
            [self._alert_row(a) for a in (past.alerts if past else []) if a.ended is not None]
        )
        self._listed = {alert.id: alert for alert in [*(past.alerts if past else []), *active]}
        self.limits.show_rows(self._limit_rows(bed) if bed else [])
        tests = {name: text for (of, name), text in self.operations.sink_tests.items() if of is monitor}
        self.sinks.show_rows(
            [self._sink_row(sink, tests.get(sink.name), known=not monitor.lost) for sink in sinks]
        )
        able = self.scene.may_change and not monitor.lost
        self.acknowledge.setEnabled(bool(self.scene.acknowledgeable()))
        self.edit.setEnabled(able and bed is not None)
        self.resend.setEnabled(able and any(sink.rejected for sink in sinks))
        self.test.setEnabled(able and bool(sinks) and TESTING not in tests.values())

    def _alert_row(self, alert: Alert) -> Row:
        state = "not acknowledged" if alert.acknowledged is None else "acknowledged"
        if alert.ended is not None:
            state = f"lasted {format_duration(round(max(0, alert.ended - alert.started)))}"
        elif alert.latched:
            state = "cause gone, not acknowledged"
        bed, deliveries = self.scene.bed, self._delivered.get(alert.id, [])
        text = ": ".join(
            filter(None, [words.whose(alert.patient), words.alert_text(alert, bed.series if bed else {})])
        )
        priority = f"{words.stars(alert)} {alert.priority} {alert.category}"
        cells = (priority, format_clock(alert.started, date=True), text, state, _delivery(deliveries))
        lines = [text, "" if alert.rule == LOST_RULE else f"Rule: {alert.rule}"]
        lines += [] if alert.acknowledged is None else [f"Acknowledged at {format_clock(alert.acknowledged)}"]
        lines += [f"Ended: {alert.end_reason}"] if alert.end_reason else []
        lines += [f"Last changed by {alert.by}"] if alert.by else []
        lines += [_delivery_line(each) for each in deliveries]
        colour = self.theme.priorities[alert.priority] if alert.ended is None else None
        return Row(alert.id, cells, colour, "\n".join(filter(None, lines)))

    def _limit_rows(self, bed: Bed) -> list[Row]:
        return [
            Row(
                (info.series, limit.index, limit.rule),
                (
                    words.series_title(info),
                    words.index_name(info, limit.index),
                    condition := _condition(limit, info.baseline.get(limit.index)),
                    limit.priority,
                ),
                tip=f"{info.series}: {condition}\nRule: {limit.rule}",
            )
            for info in self.scene.listed_series(bed)
            for limit in info.limits
        ]

    def _sink_row(self, sink: SinkStatus, test: str | None, *, known: bool) -> Row:
        state = (f"{sink.state}: {sink.error}" if sink.error else sink.state) if known else "unknown"
        state = f"{test}. Now {state}" if test else state
        cells = (
            sink.name,
            f"{sink.pending:,}",
            f"{sink.delivered:,}",
            f"{sink.rejected:,}",
            state,
        )
        well = sink.state == "ok" and not sink.rejected and known
        return Row(
            sink.name, cells, None if well else self.theme.warning, f"{sink.name} ({sink.type}): {state}"
        )

    def _acknowledge(self) -> None:
        row = self.active.selected
        waiting = self.scene.acknowledgeable()
        self.operations.acknowledge(
            next((each for each in waiting if row and each.alert.id == row.key), None)
        )

    def _look_back(self, table: Table, *_: object) -> None:
        if (row := table.selected) and (alert := self._listed.get(row.key)):
            self.operations.look_back(alert.started, alert.series, alert.index)

    def _edit(self) -> None:
        row = self.limits.selected
        if self.scene.may_change:
            self.operations.edit_limits(*(row.key if row and isinstance(row.key, tuple) else ()))

    def _test(self) -> None:
        for row in [chosen] if (chosen := self.sinks.selected) else self.sinks.rows:
            self.operations.test_sink(str(row.key))

    def _resend(self) -> None:
        monitor, row = self.scene.monitor, self.sinks.selected
        refused = (
            [sink.name for sink in monitor.status.sinks if sink.rejected]
            if monitor and monitor.status
            else []
        )
        for name in [str(row.key)] if row and row.key in refused else refused:
            self.operations.resend(name)


def _delivery(deliveries: list[AlertDelivery]) -> str:
    """The worst of an alert's deliveries, and where."""
    if not deliveries:
        return ""
    worst = max((each.state for each in deliveries), key=list(_DELIVERY).index)
    sinks = [each.sink for each in deliveries if each.state == worst]
    return _DELIVERY[worst] if len(sinks) == len(deliveries) else f"{_DELIVERY[worst]}: {', '.join(sinks)}"


def _delivery_line(delivery: AlertDelivery) -> str:
    arrived = delivery.delivered_at if delivery.state == "delivered" else None
    line = f"{delivery.sink}: {_DELIVERY[delivery.state]}" + (
        f" at {format_clock(arrived)}" if arrived else ""
    )
    return f"{line} ({delivery.detail[:300]})" if delivery.detail else line


def _condition(limit: Limit, baseline: float | None) -> str:
    sides = (("below", limit.below), ("above", limit.above))
    levels = [f"{side} {words.number(level, limit.index)}" for side, level in sides if level is not None]
    if levels and limit.shift is not None:
        centre = (
            "baseline" if limit.reference in (None, baseline) else words.number(limit.reference, limit.index)
        )
        return f"{words.number(limit.shift, limit.index)} from {centre}"
    return " or ".join(levels) or "awaiting a baseline"

"""The alerts page: what is active, what has been, the limits in force, and how deliveries fare."""

from functools import partial

from gui import words
from gui.client.bed import Bed
from gui.client.polled import Polled
from gui.operations import Operations
from gui.scene import LOST_RULE
from gui.theme import Theme
from gui.views.page import Page
from gui.views.table import Row, Table
from gui.widgets import across, button, down, titled_card
from streams.api.alerts import AlertList, Limit, SinkStatus
from streams.messages import Alert
from streams.times import format_clock, format_duration

_HISTORY = 500
_ALERT_HEADINGS = ["Priority", "Kind", "Started", "Alert", "State"]


class AlertsPage(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self._past = Polled("alerts/history", AlertList)
        self._listed: dict[object, Alert] = {}
        self.active = Table(theme, _ALERT_HEADINGS, 3, "No alert is active", lines=2)
        self.history = Table(theme, _ALERT_HEADINGS, 3, "No alert has ended yet", lines=2)
        self.limits = Table(theme, ["Series", "Index", "Alert when", "Priority"], 2, "No limit is set")
        headings = ["Name", "Type", "Waiting", "Sent", "Refused", "State"]
        self.sinks = Table(theme, headings, 5, "No sink is configured, so alerts are sent nowhere")
        self.acknowledge = button("Acknowledge", self._acknowledge)
        self.edit = button("Set a limit…", self._edit)
        self.resend = button("Send refused again", self._resend)
        for table in (self.active, self.history):
            table.doubleClicked.connect(partial(self._look_back, table))
        self.limits.doubleClicked.connect(self._edit)
        left = down(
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
            (titled_card(theme, "Sinks", self.sinks, self.resend, tip="Where alerts are delivered"), 2),
            spacing=4,
        )
        self.setLayout(across((left, 60), (right, 40), spacing=4))

    def refresh(self) -> None:
        monitor, bed = self.scene.monitor, self.scene.bed
        if monitor is None:
            return
        active = [each.alert for each in self.scene.alerts_here()]
        self.active.show_rows([self._alert_row(alert) for alert in active])
        query: list[tuple[str, str | int]] = [("limit", _HISTORY), *([("bed", bed.name)] if bed else [])]
        past = self._past.get(monitor, query, ([alert.event_id for alert in active], monitor.reconnections))
        self.history.show_rows(
            [self._alert_row(a) for a in (past.alerts if past else []) if a.ended is not None]
        )
        self._listed = {alert.id: alert for alert in [*(past.alerts if past else []), *active]}
        self.limits.show_rows(self._limit_rows(bed) if bed else [])
        sinks = monitor.status.sinks if monitor.status else []
        self.sinks.show_rows([self._sink_row(sink, known=not monitor.lost) for sink in sinks])
        self.acknowledge.setEnabled(any(alert.acknowledged is None for alert in active))
        self.edit.setEnabled(bed is not None and bed.reachable)
        self.resend.setEnabled(any(sink.rejected for sink in sinks))

    def _alert_row(self, alert: Alert) -> Row:
        state = "not acknowledged" if alert.acknowledged is None else "acknowledged"
        if alert.ended is not None:
            state = f"lasted {format_duration(round(max(0, alert.ended - alert.started)))}"
        elif alert.latched:
            state = "cause gone, not acknowledged"
        priority = f"{words.stars(alert)} {alert.priority}"
        cells = (priority, alert.category, format_clock(alert.started, date=True), alert.text, state)
        lines = [alert.text, "" if alert.rule == LOST_RULE else f"Rule: {alert.rule}"]
        lines += [] if alert.acknowledged is None else [f"Acknowledged at {format_clock(alert.acknowledged)}"]
        lines += [f"Ended: {alert.end_reason}"] if alert.end_reason else []
        colour = self.theme.priorities[alert.priority] if alert.ended is None else None
        return Row(alert.id, cells, colour, "\n".join(filter(None, lines)))

    def _limit_rows(self, bed: Bed) -> list[Row]:
        return [
            Row(
                (info.series, limit.index, limit.rule),
                (info.series, words.index_name(info, limit.index), _condition(limit), limit.priority),
                tip=f"{info.series}: {_condition(limit)}\nRule: {limit.rule}",
            )
            for info in self.scene.listed_series(bed)
            for limit in info.limits
        ]

    def _sink_row(self, sink: SinkStatus, *, known: bool) -> Row:
        state = (f"{sink.state}: {sink.error}" if sink.error else sink.state) if known else "unknown"
        cells = (
            sink.name,
            sink.type,
            f"{sink.pending:,}",
            f"{sink.delivered:,}",
            f"{sink.rejected:,}",
            state,
        )
        well = sink.state == "ok" and not sink.rejected and known
        return Row(sink.name, cells, None if well else self.theme.warning, f"{sink.name}: {state}")

    def _acknowledge(self) -> None:
        row = self.active.selected
        waiting = [each for each in self.scene.alerts_here() if each.alert.acknowledged is None]
        self.operations.acknowledge(
            next((each for each in waiting if row and each.alert.id == row.key), None)
        )

    def _look_back(self, table: Table, *_: object) -> None:
        if (row := table.selected) and (alert := self._listed.get(row.key)):
            self.operations.look_back(alert.started, alert.series, alert.index)

    def _edit(self) -> None:
        row = self.limits.selected
        self.operations.edit_limits(*(row.key if row and isinstance(row.key, tuple) else ()))

    def _resend(self) -> None:
        monitor, row = self.scene.monitor, self.sinks.selected
        refused = (
            [sink.name for sink in monitor.status.sinks if sink.rejected]
            if monitor and monitor.status
            else []
        )
        for name in [str(row.key)] if row and row.key in refused else refused:
            self.operations.resend(name)


def _condition(limit: Limit) -> str:
    sides = (("below", limit.below), ("above", limit.above))
    levels = [f"{side} {words.number(level, limit.index)}" for side, level in sides if level is not None]
    if levels and limit.shift is not None:
        return f"{words.number(limit.shift, limit.index)} from baseline"
    return " or ".join(levels) or "awaiting a baseline"

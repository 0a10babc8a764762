"""The monitor in a terminal, for machines with no display."""

import textwrap
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from gui import words
from gui.client.address import addresses
from gui.client.bed import Bed
from gui.client.monitor import Monitor
from gui.standing import (
    Value,
    default_indices,
    default_series,
    notes_of,
    usual_order,
    values_of,
    why_silent,
)
from gui.vitals import drawn_with, is_headline, vital_value, vitals_of
from streams.api.updates import Subscription
from streams.messages import Alert
from streams.times import format_clock
from streams.vocabulary import NOTICE, PRIORITIES

_PLAIN_EVERY_SECONDS = 5.0
_PLAIN_LINES_AT_ONCE = 100  # more than so many come less often, or they would flood a log
_LAST_LOOK_SECONDS = 0.25
_PRIORITY_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": "black on cyan"}


_NAME_WIDTH, _NUMBER_WIDTH, _INDEX_WIDTH, _LEAST_STATE_WIDTH = 18, 14, 10, 16


@dataclass(frozen=True)
class _Row:
    series: str
    title: str
    state: str
    values: tuple[Value, ...] = ()
    headline: Value | None = None

    @property
    def alert(self) -> Alert | None:
        alerts = (each.alert for each in (self.headline, *self.values) if each and each.alert)
        return max(alerts, key=_gravity, default=None)


def run_terminal(
    urls: list[str], stop: threading.Event, token: str | None = None, ca_file: Path | str | None = None
) -> None:
    """Show the monitors until `stop` is set: a live table, or plain lines where output is no terminal."""
    monitors = [Monitor(address) for address in addresses(urls, token, ca_file)]
    for monitor in monitors:
        monitor.watch(Subscription(interval=0.5))
    console = Console()
    try:
        if console.is_terminal and not console.is_dumb_terminal:
            _show_table(monitors, stop, console)
        else:
            _print_lines(monitors, stop)
    finally:
        for monitor in monitors:
            monitor.close()


def _poll(monitors: list[Monitor]) -> None:
    for monitor in monitors:
        monitor.poll()


def _show_table(monitors: list[Monitor], stop: threading.Event, console: Console) -> None:
    with Live(console=console, auto_refresh=False) as live:
        stopping = False
        while not stopping:
            stopping = stop.wait(0.25)
            _poll(monitors)
            live.update(screen(monitors, console.width, console.height), refresh=True)


def _print_lines(monitors: list[Monitor], stop: threading.Event) -> None:
    def report() -> int:
        encoding, lines = Console().encoding, list(_lines(monitors))
        print("\n".join(lines).encode(encoding, "replace").decode(encoding), flush=True)
        return len(lines)

    print(NOTICE, flush=True)
    due = time.monotonic() + _PLAIN_EVERY_SECONDS / 2
    try:
        while not stop.wait(0.1):
            _poll(monitors)
            if time.monotonic() >= due:
                due = time.monotonic() + _PLAIN_EVERY_SECONDS * max(1, report() / _PLAIN_LINES_AT_ONCE)
    finally:
        _catch_up(monitors)
        report()


def _catch_up(monitors: list[Monitor]) -> None:
    """The last lines are what a log keeps. A new subscription is answered at once with how things stand."""
    asked, deadline = time.time(), time.monotonic() + _LAST_LOOK_SECONDS
    for monitor in monitors:
        monitor.watch(Subscription())
    while time.monotonic() < deadline:
        time.sleep(0.01)
        _poll(monitors)
        if all(
            one.problem or (one.status and one.status.time >= asked and one.is_described) for one in monitors
        ):
            return


def _lines(monitors: list[Monitor]) -> Iterator[str]:
    """These may go into a log, so they name no patient."""
    for monitor in monitors:
        yield from (line.plain for line in _news(monitor))
        alerts = sorted([] if monitor.problem else monitor.alerts, key=words.urgency, reverse=True)
        yield from (_alert_line(monitor, alert, alert.text).plain for alert in alerts)
        for bed in monitor.beds.values():
            for row in _rows(bed, monitor.alerts):
                values = " ".join(f"{each.index}={_ascii(each.text)}" for each in row.values)
                now = f"  now {_ascii(row.headline.text)}" if row.headline else ""
                yield f"{_title(bed).plain}  {row.series}  {values}  {row.state}{now}"


def _ascii(text: str) -> str:
    return text.replace(words.DASHES, "--").replace("−", "-").replace("–", "-")


def _gravity(alert: Alert | None) -> int:
    return -1 if alert is None else PRIORITIES.index(alert.priority)


def screen(monitors: list[Monitor], width: int, height: int) -> Text:
    """Never more than fits. What is in alert is left out last."""
    top = [Text(line, "dim") for line in textwrap.wrap(NOTICE, width)]
    top += [line for monitor in monitors for line in _news(monitor)]
    raised = sorted(
        ((m, a) for m in monitors if not m.problem for a in m.alerts),
        key=lambda each: (_gravity(each[1]), words.urgency(each[1])),
        reverse=True,
    )
    most = max(2, height // 5)
    for monitor, alert in raised[: most if len(raised) <= most else most - 1]:
        bed = monitor.beds.get(alert.bed)
        top.append(_alert_line(monitor, alert, words.alert_text(alert, bed.series if bed else {})))
    if len(raised) > most:
        top.append(Text(f"and {len(raised) - most + 1} more alerts", "bold"))
    beds = [
        (monitor.beds[name], list(_rows(monitor.beds[name], monitor.alerts)))
        for monitor in monitors
        for name in sorted(monitor.beds, key=words.natural)
    ]
    lines = top + (_table(beds, width, height - len(top) - 1) if beds else [])
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n", no_wrap=True).join(lines[: height - 1])


def _table(beds: list[tuple[Bed, list[_Row]]], width: int, height: int) -> list[Text]:
    kept = _fitting([rows for _, rows in beds], height - 3)
    uses = Counter(value.name for rows in kept.values() for row in rows for value in row.values)
    room = (width - _NAME_WIDTH - _NUMBER_WIDTH - _LEAST_STATE_WIDTH) // _INDEX_WIDTH
    columns = [name for name, _ in uses.most_common(max(room, 1))]
    headings = [
        [*textwrap.wrap(words.one_line(name), _INDEX_WIDTH - 1, max_lines=2, placeholder="…"), ""]
        for name in columns
    ]
    lines = [
        _cells(first, now, [Text(heading[k]) for heading in headings], last)
        for k, (first, now, last) in enumerate((("Series", Text("Now"), "State"), ("", Text(), "")))
    ]
    for place, rows in sorted(kept.items()):
        bed, every = beds[place]
        title = _title(bed).append(f"  {words.one_line(words.whose(bed.status.patient))}".rstrip())
        lines.append(
            title.append(f"  {len(every) - len(rows)} more" if len(every) > len(rows) else "", "dim")
        )
        for row in rows:
            named = {value.name: value for value in row.values}
            # An index with no column of its own is written out, if it is in alert or the row has no other.
            bare = not named.keys() & columns
            extra = [
                f"{v.name} {_ascii(v.text)}"
                for v in row.values
                if v.name not in columns and (v.alert or bare)
            ]
            state = ", ".join(filter(None, [words.stars(row.alert) if row.alert else "", *extra, row.state]))
            lines.append(
                _cells(f" {row.title}", _cell(row.headline), [_cell(named.get(n)) for n in columns], state)
            )
    left_out = len(beds) - len(kept)
    return lines + [Text(f"and {left_out} more bed{'s' * (left_out > 1)}", "bold")] * bool(left_out)


def _fitting(beds: list[list[_Row]], height: int) -> dict[int, list[_Row]]:
    """By the bed's place: rows in alert, then every bed's first, and so on. A title takes a line too."""
    ranked = sorted(
        (-_gravity(rows[rank].alert) if rows else 1, rank, place)
        for place, rows in enumerate(beds)
        for rank in range(max(len(rows), 1))
    )
    kept: dict[int, list[int]] = {}
    for _, rank, place in ranked:
        if (needed := bool(beds[place]) + (place not in kept)) <= height:
            height -= needed
            kept.setdefault(place, []).append(rank)
    return {
        place: [row for rank, row in enumerate(beds[place]) if rank in ranks] for place, ranks in kept.items()
    }


def _cell(value: Value | None) -> Text:
    if value is None:
        return Text()
    style = "bold" if value.standing.state == "ok" else "dim"
    return Text(_ascii(value.text), _PRIORITY_STYLES[value.alert.priority] if value.alert else style)


def _cells(name: str, now: Text, indices: list[Text], state: str) -> Text:
    line = Text(name)
    line.truncate(_NAME_WIDTH, overflow="ellipsis", pad=True)
    for cell, width in ((now, _NUMBER_WIDTH), *((each, _INDEX_WIDTH) for each in indices)):
        line.append(" " * max(1, width - cell.cell_len)).append(cell)
    return line.append(f"  {words.one_line(state)}")


def _title(bed: Bed) -> Text:
    title = Text.assemble(format_clock(bed.now), "  ", (words.one_line(bed.name), "bold"))
    if bed.status.source != "live":
        title.append("  ").append(f"[{bed.status.source.upper()}]", "bold white on magenta")
    return title


def _rows(bed: Bed, alerts: list[Alert]) -> Iterator[_Row]:
    """A row for each channel, and for any other series of it that is in alert."""
    urgent = [alert for alert in alerts if alert.bed == bed.name and alert.series and alert.index]
    for channel in usual_order(bed):
        name, usual = words.one_line(channel), default_series(bed, channel)
        if usual is None:
            yield _Row(name, name, why_silent(bed, channel) or "no indices yet")
            continue
        first = next((key for key in vitals_of(bed, channel, None) if is_headline(key.index)), None)
        in_headline = (first, *drawn_with(first)) if first else ()
        for info in bed.series_of(channel):
            indices = [
                a.index for a in urgent if a.series == info.series and (a.series, a.index) not in in_headline
            ]
            if info is usual or indices:
                usual_indices = default_indices(info) if info is usual else []
                values = values_of(
                    bed, info, list(dict.fromkeys(filter(None, usual_indices + indices))), urgent
                )
                headline = vital_value(bed, first, urgent) if first and info is usual else None
                notes = notes_of([*values, *filter(None, [headline])])
                title = words.one_line(words.series_title(info))
                yield _Row(
                    words.one_line(info.series), title, "; ".join(notes) or "ok", tuple(values), headline
                )


def _alert_line(monitor: Monitor, alert: Alert, text: str) -> Text:
    seen = "" if alert.acknowledged is None else " (acknowledged)"
    kind = f"{words.stars(alert)} {alert.priority} {alert.category} alert{seen}"
    line = f"{kind}, {alert.bed or monitor.address.url}: {text}"
    return Text(words.one_line(line), _PRIORITY_STYLES[alert.priority])


def _news(monitor: Monitor) -> Iterator[Text]:
    """What stands above the numbers: the connection, and what the monitor is busy with."""
    url, status = monitor.address.url, monitor.status
    if monitor.problem:
        verb = "Lost the monitor" if monitor.lost else "No monitor"
        yield Text(f"{verb} at {url}: {words.one_line(monitor.problem)}. Trying again.", "bold red")
        return
    if status is None:
        yield Text(f"Connecting to {url}")
        return
    if status.activity:
        yield Text(words.one_line(status.activity))
    if not status.beds and status.replay is None:
        where = ", ".join(filter(None, [status.listening.bind, *status.listening.connect]))
        yield Text(f"Waiting for samples on {words.one_line(where)}" if where else "Waiting for samples")

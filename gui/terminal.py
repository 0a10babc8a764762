"""The monitor in a terminal, for machines with no display."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gui import words
from gui.client.address import addresses
from gui.client.bed import Bed
from gui.client.monitor import Monitor
from gui.standing import Standing, default_indices, default_series, standing, usual_order, why_silent
from streams.api.updates import Subscription
from streams.times import format_clock
from streams.vocabulary import NOTICE

_PLAIN_EVERY_SECONDS = 5.0
_PRIORITY_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": "black on cyan"}


@dataclass(frozen=True)
class _Row:
    series: str
    values: dict[str, Standing]
    state: str
    names: dict[str, str] = field(default_factory=dict)  # of the indices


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
            live.update(_screen(monitors, console.height), refresh=True)


def _print_lines(monitors: list[Monitor], stop: threading.Event) -> None:
    def report() -> None:
        encoding = Console().encoding
        print("\n".join(_lines(monitors)).encode(encoding, "replace").decode(encoding), flush=True)

    print(NOTICE, flush=True)
    due = time.monotonic() + _PLAIN_EVERY_SECONDS / 2
    try:
        while not stop.wait(0.1):
            _poll(monitors)
            if time.monotonic() >= due:
                due = time.monotonic() + _PLAIN_EVERY_SECONDS
                report()
    finally:
        _poll(monitors)
        report()


def _lines(monitors: list[Monitor]) -> Iterator[str]:
    for monitor in monitors:
        yield from (line.plain for line in _news(monitor))
        for bed in monitor.beds.values():
            for row in _rows(bed):
                values = " ".join(f"{index}={_plain(each, index)}" for index, each in row.values.items())
                yield f"{_title(bed).plain}  {row.series}  {values}  {row.state}"


def _plain(each: Standing, index: str) -> str:
    return "--" if each.value is None else words.number(each.value, index).replace("−", "-")


def _screen(monitors: list[Monitor], height: int) -> Group:
    news = [line for monitor in monitors for line in _news(monitor)]
    beds = [bed for monitor in monitors for bed in monitor.beds.values()]
    room = max(1, (height - len(news) - 2) // max(len(beds), 1) - 3)
    return Group(Text(NOTICE, "dim"), *news, *(part for bed in beds for part in _table(bed, room)))


def _table(bed: Bed, room: int) -> Iterator[Text | Table]:
    rows = list(_rows(bed))
    indices = {index: name for row in rows[:room] for index, name in row.names.items()}
    table = Table(box=None, pad_edge=False)
    table.add_column("Series", no_wrap=True, max_width=24)
    for name in indices.values():
        table.add_column(Text(name), justify="right")
    table.add_column("State")
    for row in rows[:room]:
        cells = [
            Text(_plain(each, index), "bold" if each.state == "ok" else "dim")
            if (each := row.values.get(index))
            else Text()
            for index in indices
        ]
        table.add_row(Text(row.series), *cells, Text(row.state, no_wrap=True, overflow="ellipsis"))
    yield _title(bed)
    yield table
    yield Text(f"and {len(rows) - room} more channels" if len(rows) > room else "", "dim")


def _title(bed: Bed) -> Text:
    title = Text.assemble(format_clock(bed.status.t), "  ", (words.one_line(bed.name), "bold"))
    if bed.status.source != "live":
        title.append("  ").append(f"[{bed.status.source.upper()}]", "bold white on magenta")
    return title


def _rows(bed: Bed) -> Iterator[_Row]:
    for channel in usual_order(bed):
        info = default_series(bed, channel)
        if info is None:
            yield _Row(words.one_line(channel), {}, why_silent(bed, channel) or "no indices yet")
            continue
        values = {index: standing(bed, info, index) for index in default_indices(info)}
        notes = dict.fromkeys(each.note for each in values.values() if each.note)
        names = {index: words.index_name(info, index, short=True) for index in values}
        yield _Row(words.one_line(info.series), values, "; ".join(notes) or "ok", names)


def _news(monitor: Monitor) -> Iterator[Text]:
    """What stands above the numbers: the connection, what the monitor is busy with, and the alerts."""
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
    for alert in sorted(monitor.alerts, key=words.urgency, reverse=True):
        seen = "" if alert.acknowledged is None else " (acknowledged)"
        line = (
            f"{words.stars(alert)} {alert.priority} {alert.category} alert, {alert.bed or url}: {alert.text}"
        )
        yield Text(words.one_line(line) + seen, _PRIORITY_STYLES[alert.priority])

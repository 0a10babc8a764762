"""Review without a window of its own: as text, or as a server."""

import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from fracmon.live import documents
from fracmon.review_process import data_folder, files_by
from gui import words
from monitor.service.access import Addresses
from monitor.service.config import parse_config
from monitor.service.reviews import Reviews
from monitor.service.service import Service
from streams.api.recordings import Outline, RecordingList
from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.times import format_clock, format_duration

_ORIGINS = {"live": "as seen live", "analysed": "analysed from the file", "reanalysed": "analysed again"}


def without_window(
    path: Path | None,
    options: ReadOptions,
    again: bool,
    config: Path | None,
    data: Path | None,
    http: str | None,
    duration: float | None,
) -> None:
    with closing(Reviews(data_folder(data), files_by(config))) as reviews:
        id = reviews.open(path.absolute(), options, again) if path else None
        if http:
            _serve(reviews, id, http, duration)
        elif id and (reviewed := reviews.find(id)):
            with Console(stderr=True).status("Opening") as status:
                while reviewed.analysis and (progress := reviewed.analysis.progress):
                    status.update(f"{progress.stage.capitalize()}: {progress.share:.0%}")
                    time.sleep(0.1)
            _print_outline(reviewed.outline(id))
        else:
            _print_listing(reviews.listing())


def _serve(reviews: Reviews, id: str | None, http: str, duration: float | None) -> None:
    addresses = Addresses(bind=None, publish=None, http=http)
    with closing(
        Service(parse_config(""), addresses, None, documents(None), warm_up=False, reviews=reviews)
    ) as service:
        print(f"API at {service.url}/api/v1/" + (f"review?id={id}" if id else "recordings"), flush=True)
        with suppress(KeyboardInterrupt):
            threading.Event().wait(duration)


def _print_outline(outline: Outline) -> None:
    if outline.problem:
        raise InputError(outline.problem)
    for note in outline.notes:
        print(note, file=sys.stderr)
    times = f"{format_clock(outline.start, date=True)} to {format_clock(outline.end, date=True)}"
    lines = [
        f"{outline.bed}: {times} ({format_duration(outline.end - outline.start)}), {_ORIGINS[outline.origin]}"
    ]
    lines.append(f"Channels: {', '.join(each.channel for each in outline.channels)}")
    events = [(mark.t, words.event_line(mark)) for mark in outline.marks]
    events += [(alert.started, words.event_line(alert)) for alert in outline.alerts]
    lines += [line for _, line in sorted(events)] or ["No alerts or marks"]
    print(*map(words.one_line, lines), sep="\n")


def _print_listing(listing: RecordingList) -> None:
    if not listing.recordings:
        print(f"No recordings in {listing.folder}; `fracmon run` makes them, and --data names another folder")
        return
    table = Table("Bed", "Patient", "From", "Length", "File", box=None, pad_edge=False)
    for one in listing.recordings:
        times = format_clock(one.start, date=True), format_duration(round(one.end - one.start))
        cells = (one.bed, one.patient or "", *times, str(Path(listing.folder, one.id.partition(":")[2])))
        table.add_row(*(Text(words.one_line(cell)) for cell in cells))
    Console(width=1000, soft_wrap=True).print(table)

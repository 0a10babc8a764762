"""The long recordings that bench_review opens. Each is made once, and kept in the folder given."""

import shutil
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import msgspec
from msgspec import msgpack, structs

from monitor.alerts.offline import AlertPreview
from monitor.alerts.saved_rules import RULES_KEY, SAVE_SECONDS, SavedSeries, save_rules
from monitor.review.browsing.run import Batch, Run
from monitor.service.stay import NOTES_KEY, Notes
from simulators.scenarios import build
from streams.messages import Alert
from streams.store import Recorder, coding, naming, storing, writer
from streams.store.chunks import Outline
from streams.store.format_2 import SELECT_ENTRIES
from streams.store.notes import ChannelTotal, Contents, encoded, pack_notes, unpack_notes
from streams.store.overview import WIDTHS, Overview
from streams.store.schema import Entry
from streams.wire.sequence import Placed
from tests.running import COMMAND, until

T0, HOUR, BED = 1_766_188_800.0, 3600, "bed-1"
STEP = round(writer.PACK_SECONDS)  # of signal, so that the rows are as many as a live monitor's
BLOCK_SECONDS = 0.2


def stay_in(folder):
    return min(folder.glob("*.fracmon"))


def made(path, make):
    """A folder that `make` fills, unless an earlier run has."""
    if not path.exists():
        shutil.rmtree(unfinished := path.with_suffix(".unfinished"), ignore_errors=True)
        unfinished.mkdir(parents=True)
        make(unfinished)
        unfinished.rename(path)
    return path


def files(folder, hours):
    """A recording of so many hours, one ten times as long, and the first as an EDF."""
    day = stay_in(made(folder / f"{hours}h", lambda out: monitor_demo(out, hours)))

    def export(out):
        subprocess.run([*COMMAND, "export", day, "--out", out / "day.edf"], check=True, capture_output=True)

    foreign = made(folder / f"{hours}h-edf", export) / "day.edf"
    long = made(folder / f"{10 * hours}h", lambda out: repeat(day, out, hours * HOUR, 10))
    return day, stay_in(long), foreign


def as_sent(block):
    """In blocks as short as a device's."""
    size = max(round(BLOCK_SECONDS * block.rate), 1)
    return [Placed(block.cut(n, n + size), block.index + n) for n in range(0, len(block.values), size)]


class Held:
    """Keeps a step's calls of a log, so that the recorder gets them together."""

    def __init__(self):
        self.calls = []

    def __getattr__(self, name):
        return lambda *arguments: self.calls.append((name, arguments))

    def pass_on(self, log):
        for name, arguments in self.calls:
            getattr(log, name)(*arguments)


def monitor_demo(folder, hours):
    """The demo's ABP, ICP, EEG and monitor value, with all that a monitor records of them."""
    scenario, run = build("demo", bed=BED, start=T0, duration=hours * HOUR), Run(BED, [], AlertPreview([]))
    channels = [replace(one, rate=float(one.rate)) for one in scenario.make_channels()]  # as off the wire
    with patch.object(writer, "PACK_SECONDS", 0.0), Recorder(folder, "") as recorder:
        log = recorder.open(BED)
        for since in range(0, hours * HOUR, STEP):
            held = Held()
            for minute in range(since, since + STEP, 60):
                blocks = [block for one in channels if (block := one.block(BED, T0, minute, minute + 60))]
                t = T0 + minute + 60
                held.add_blocks([placed for block in blocks for placed in as_sent(block)])
                run.take(Batch(blocks, t), held)
                held.keep(t, NOTES_KEY, _text(Notes(anchors=run.pipeline.anchors())))
            if (since + STEP) % SAVE_SECONDS == 0:
                held.keep(t, RULES_KEY, save_rules(run.rules.signals, BED))
            held.pass_on(log)
            recorder.flush(60)
        log.finish()
        assert recorder.flush(60) and recorder.status().dropped == 0
        until(lambda: not any(folder.glob("*-wal")))  # packed and closed, as after "New patient"


def repeat(path, folder, seconds, times):
    """That recording over and over, as one stay. Its rows are copied, as recording it would take an hour."""
    sources, out = naming.files_like(path), folder / path.name
    for number, (lap, source) in enumerate(product(range(times), sources), 1):
        with closing(sqlite3.connect(source)) as db:
            rows = [Entry(*row[2:]) for row in db.execute(f"{SELECT_ENTRIES} ORDER BY id")]
        head = unpack_notes("head", next(row.data for row in rows if row.kind == "head"))[0].body
        is_last = number == times * len(sources)
        storing.create(out, structs.replace(head, part=number, finished=time.time() if is_last else None), [])
        with closing(sqlite3.connect(out)) as db, db:
            storing.append(db, [_later_row(row, lap * seconds) for row in rows if row.kind != "head"])
        out = naming.next_file(out)


def _later_row(row, shift):
    if row.level:
        bins = Overview.unpack(WIDTHS[row.level], row.data)
        data = replace(bins, t=bins.t + shift, first=bins.first + shift, last=bins.last + shift).pack()
    elif row.kind == "samples":
        outline, blocks, starts, *rest = msgpack.decode(row.data)
        outline = _later(msgspec.convert(outline, Outline), shift)
        data = msgpack.encode([outline, blocks, _later_times(starts, blocks, shift), *rest])
    elif row.kind == "readings":
        size, *about, t, values = msgpack.decode(row.data)
        data = msgpack.encode([size, *about, _later_times(t, size, shift), values])
    else:
        later = {NOTES_KEY: _later_anchors, RULES_KEY: _later_rules}.get(row.name, _later)
        notes = unpack_notes(row.kind, row.data)
        data = pack_notes(encoded(row.kind, note.t + shift, later(note.body, shift)) for note in notes)
    return row._replace(t_min=row.t_min + shift, t_max=row.t_max + shift, data=data)


def _later_times(packed, count, shift):
    return coding.pack_shared(coding.unpack_times(packed, count) + shift)


def _later(thing, shift):
    names = ("t", "started", "ended", "t_min", "t_max")
    changes = {name: t + shift for name in names if (t := getattr(thing, name, None))}
    match thing:
        case Outline():
            samples = round(shift * thing.rate)
            changes |= {"index": thing.index + samples, "position": thing.position + samples}
        case Alert():
            changes["id"] = f"{thing.id}+{shift}"
        case ChannelTotal():
            changes["newest"] = _later(thing.newest, shift)
        case Contents():
            changes["channels"] = {name: _later(total, shift) for name, total in thing.channels.items()}
    return structs.replace(thing, **changes) if changes else thing


def _later_anchors(text, shift):
    anchors = msgspec.json.decode(text, type=Notes).anchors
    return _text(Notes(anchors={channel: (number, t + shift) for channel, (number, t) in anchors.items()}))


def _later_rules(text, shift):
    saved = msgspec.json.decode(text, type=dict[str, SavedSeries])
    for progress in (each for series in saved.values() for each in series.progress.values()):
        progress.t += shift
    return _text(saved)


def _text(value):
    return msgspec.json.encode(value).decode()

"""What recording costs in disk and processor time, and how quickly a long stay serves its contents.

Give `size`, `writing` or `serving` to run one part.
"""

import os
import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from msgspec import structs

from monitor.pipeline.pipeline import Pipeline
from streams.files import open_file
from streams.files.options import ReadOptions
from streams.messages import Reading
from streams.store import Recorder, Recording, RecordingWriter, list_stays
from streams.wire.sequence import Placed
from tests.benchmarks.measuring import DATA, FIELD, best_seconds, show
from tests.streams.store.making import T0, block

DAY = 86_400
BYTES_A_SAMPLE = 2.3
SAMPLES_A_FILE = 1_500_000  # of as many channels as that allows
EEG = [
    (DATA / "eeg/S001R01.edf", {}),
    (DATA / "eeg/S001R03.edf", {}),
    (DATA / "eeg/short_psg.edf", {"channels": ("EEG*",)}),
    (DATA / "eeg/test_bdf_stim_channel.bdf", {"channels": ("C*",)}),
    (FIELD / "eeg/seizure.edf", {}),
    (FIELD / "eeg/chb01_01_edfm.mat", {"rate": 256}),
    (FIELD / "eeg/SC4001E0-PSG_edfm.mat", {"rate": 100}),
    (FIELD / "eeg/muse.csv", {"channels": ("TP*", "AF*")}),
    (FIELD / "eeg/openbci_hum.txt.gz", {"channels": ("*EXG*",)}),
    (FIELD / "anaesthesia/sevoflurane_1.edf", {}),
    (FIELD / "anaesthesia/case18.mat", {"rate": 128, "channels": ("EEG",)}),
]
METHODS = {
    "mfdfa": ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max"),
    "dimensions": ("katz", "katz_corrected", "higuchi"),
}
rng = np.random.default_rng(0)


def size_of(source, options, path):
    """Recorded as a monitor would: in blocks of 100 ms, with the readings of the default preset."""
    pipeline, samples = Pipeline(), 0
    with open_file(source, ReadOptions(kind="eeg", **options)) as file, RecordingWriter(path, "bed") as out:
        first = file.channels[0]
        names = [info.name for info in file.channels][: max(SAMPLES_A_FILE // first.samples, 1)]
        for big in (each for each in file.blocks() if each.channel in names):
            step = round(big.rate / 10)
            for start in range(0, len(big.values), step):
                out.add_block(big.cut(start, start + step))
            out.add_readings(pipeline.push(big))
            samples += len(big.values)
    with open_file(source, ReadOptions(**options)) as file, Recording(path) as recording:
        sent = b"".join(each.values.tobytes() for each in file.blocks() if each.channel == first.name)
        assert b"".join(each.values.tobytes() for each in recording.blocks(first.name)) == sent
    with closing(sqlite3.connect(path)) as db:
        parts = dict(db.execute("SELECT kind, sum(length(data)) FROM entries WHERE level = 0 GROUP BY kind"))
    whole = path.stat().st_size / samples
    show(
        f"`{source.name}`: {len(names)} × {first.rate:.0f} Hz, {first.samples / first.rate:.0f} s",
        f"{whole:.2f} bytes a sample (samples {parts['samples'] / samples:.2f}, "
        f"readings {parts['readings'] / samples:.2f})",
        str(BYTES_A_SAMPLE),
        whole <= BYTES_A_SAMPLE,
    )


def size(folder):
    for number, (source, options) in enumerate(EEG):
        if source.exists():
            size_of(source, options, folder / f"{number}.fracmon")
        else:
            show(f"`{source.name}`", "not measured: the file is absent")


def stock_of_readings(method, count=1009):
    """Readings that wander as real ones do; making each afresh would take longer than storing it."""
    names = METHODS[method]
    walks = 1 + rng.normal(0, 0.004, (count, 2 * len(names))).cumsum(axis=0)
    return [
        Reading(
            bed="icu-3",
            series="",
            method=method,
            t=0.0,
            state="ok",
            indices=dict(zip(names, row, strict=False)),
            errors={name: value / 30 for name, value in zip(names, row[::-1], strict=False)},
            quality={"coverage": 1.0, "flat": 0.0, "r2": 1 - row[0] / 100, "repaired": 0.0},
            window=30.0,
            points=15_000,
            scales=(64, 3000) if method == "mfdfa" else None,
        )
        for row in walks.tolist()
    ]


def traffic(channels, rate, block_seconds, values, hop=0.25, start=T0):
    """For ever, each message's blocks and the readings that follow them."""
    stock = [stock_of_readings(method) for method in METHODS]
    names = [f"C{channel}" for channel in range(channels)]
    size, index, made = round(rate * block_seconds), 0, 0
    while True:
        firsts = [(index + 7919 * channel) % (len(values) - size) for channel in range(channels)]
        blocks = [
            Placed(
                block(
                    index, 0, name, float(rate), values=values[first : first + size], t=start + index / rate
                ),
                index,
            )
            for name, first in zip(names, firsts, strict=True)
        ]
        index += size
        readings = []
        while (made + 1) * hop <= index / rate:
            made += 1
            t = start + made * hop - 1 / rate
            readings += [
                structs.replace(some[made % len(some)], series=name, t=t) for some in stock for name in names
            ]
        yield blocks, readings


def converted(step):
    """A wandering signal from a converter with this step, or with none."""
    wave = 90 + 20 * np.sin(np.arange(2_000_000) / 17.3) + rng.normal(0, 3, 2_000_000)
    return wave if step is None else np.round(wave / step) * step


def write_ward(folder, what, beds, values, seconds, target=None):
    """Beds of 64 channels. Commits as often as in real time, without waiting for it."""
    messages = traffic(64, 500, 0.1, values, hop=0.2)
    start, making = time.process_time(), 0.0
    with Recorder(folder, "") as recorder:
        logs = [recorder.open(f"bed-{bed}") for bed in range(beds)]
        for _ in range(round(seconds / 0.4)):
            began = time.thread_time()
            some = [next(messages) for _ in range(4)]
            making += time.thread_time() - began
            for blocks, readings in some:
                for log in logs:
                    log.add_blocks(blocks)
                    log.add_readings(readings)
            assert recorder.flush(60)
        for log in logs:
            log.finish()
        while any(folder.glob("*-wal")):
            time.sleep(0.1)
        assert recorder.status().dropped == 0
    share = (time.process_time() - start - making) / seconds
    a_day = sum(stay.size for stay in list_stays(folder)) / seconds * DAY / 1e9
    title = f"Record {64 * beds:,} channels at 500 Hz and {640 * beds:,} readings a second, {what}"
    show(
        title,
        f"{share:.1%} of a core; {a_day:.0f} GB a day",
        f"{target:.0%}" if target else "",
        target and share < target,
    )
    shutil.rmtree(folder)


def writing(folder):
    seconds = int(os.environ.get("FRACMON_BENCH_SECONDS", 260))  # long enough to need overviews
    write_ward(folder / "a", "in steps of 0.1", 16, converted(0.1), seconds, target=0.2)
    write_ward(folder / "b", "in steps of 0.1", 1, converted(0.1), seconds)
    write_ward(folder / "c", "with noise in all 64 bits", 1, converted(None), seconds)


def long_stay(folder, days):
    """Four channels at 125 Hz, each with eight readings a second."""
    with Recorder(folder, "") as recorder:
        log = recorder.open("icu-3")
        for _, (blocks, readings) in zip(
            range(days * DAY // 20), traffic(4, 125, 20, converted(0.1)), strict=False
        ):
            log.add_blocks(blocks)
            log.add_readings(readings)
            if recorder.backlog > 8 << 20:
                recorder.flush()
        assert recorder.flush(60) and recorder.status().dropped == 0
    return log.path


def serve(path, days):
    def trends():
        with Recording(path) as recording:
            found = [recording.overview(*stream, None, None, 2000) for stream in recording.reading_streams()]
            found += [recording.sample_overview(info.name, None, None, 2000) for info in recording.channels]
        assert [each.states.sum() for each in found] == [4 * days * DAY] * 8 + [125 * days * DAY] * 4

    def moment(t):
        assert sum(len(each.values) for each in recording.blocks(None, t - 9.9999, t + 0.0001)) == 4 * 1250
        found = [recording.last_reading(*stream, t) for stream in recording.reading_streams()]
        assert [t - reading.t < 0.3 for reading in found] == [True] * 8

    def zoom(seconds):
        for stream in recording.reading_streams():
            assert len(recording.overview(*stream, T0, T0 + seconds, 2000).t) > 900

    times = T0 + rng.integers(60, days * DAY - 60, size=20)
    with Recording(path) as recording:
        return {
            "Open it and read its 12 whole trends, each pixel's range": (best_seconds(trends), 1.0),
            "10 s of samples and all readings at a moment; slowest of 20": (
                max(best_seconds(lambda t=t: moment(t), repeats=2) for t in times.tolist()),
                0.1,
            ),
            "The trends of 4 hours, the longest span that no overview serves": (
                best_seconds(lambda: zoom(14_400), 2),
                1.0,
            ),
        }


def serving(folder):
    one = serve(long_stay(folder / "one", 1), 1)
    ten = serve(long_stay(folder / "ten", 10), 10)
    for what, (took, target) in one.items():
        show(f"A stay of 24 h. {what}", f"{took * 1e3:.0f} ms", f"{target:g} s", took < target)
        ratio = ten[what][0] / took
        show("The same for 10 days", f"{ten[what][0] * 1e3:.0f} ms, {ratio:.1f} times", "2 times", ratio < 2)
    show("List the 10 days' folder", f"{best_seconds(lambda: list_stays(folder / 'ten')) * 1e3:.0f} ms")
    show("The size of the 24 h", f"{list_stays(folder / 'one')[0].size / 1e6:.0f} MB")


def main():
    for part in (size, writing, serving):
        if part.__name__ in sys.argv or not {"size", "writing", "serving"} & set(sys.argv):
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))


if __name__ == "__main__":
    main()

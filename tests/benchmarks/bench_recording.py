"""How quickly a day's recording serves its contents, and what recording costs in processor time and disk."""

import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

from streams.messages import Reading
from streams.store import Recorder, Recording
from tests.benchmarks.measuring import show
from tests.streams.store.making import T0, block

DAY = 86_400
MFDFA = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max")
METHODS = {"mfdfa": MFDFA, "dimensions": ("katz", "katz_corrected", "higuchi")}
rng = np.random.default_rng(0)


def stock_of_readings(method):
    """Readings with as many digits as real ones; making each afresh would take longer than storing it."""
    return [
        Reading(
            bed="icu-3",
            series="",
            method=method,
            t=0.0,
            state="ok",
            indices=dict(zip(METHODS[method], rng.random(6).tolist(), strict=False)),
            quality={"coverage": 1.0, "flat": 0.0, "r2": 1 - rng.random() / 100, "repaired": 0.0},
            window=30.0,
            points=15_000,
            scales=(64, 3000) if method == "mfdfa" else None,
        )
        for _ in range(1009)
    ]


def traffic(channels, rate, seconds, block_seconds, readings_a_second, values):
    """For each second, its blocks and its readings with their JSON."""
    stock = {method: stock_of_readings(method) for method in METHODS}
    size, made = round(rate * block_seconds), 0
    for second in range(seconds):
        blocks, readings = [], []
        for index in range(second * rate, (second + 1) * rate, size):
            for channel in range(channels):
                first = (index + 7919 * channel) % (len(values) - size)
                blocks.append(
                    block(index, 0, f"C{channel}", float(rate), values=values[first : first + size])
                )
        for step in range(readings_a_second):
            for channel in range(channels):
                for choice in stock.values():
                    made += 1
                    t = T0 + second + step / readings_a_second
                    reading = msgspec.structs.replace(choice[made % 1009], series=f"C{channel}", t=t)
                    readings.append((reading, msgspec.json.encode(reading)))
        yield blocks, readings


def store(log, blocks, readings):
    for each in blocks:
        log.add_block(each, each.index, 0)
    for reading, encoded in readings:
        log.add_reading(reading, encoded)


def converted(step):
    """A wandering signal from a converter with this step, or with none."""
    wave = 90 + 20 * np.sin(np.arange(2_000_000) / 17.3) + rng.normal(0, 3, 2_000_000)
    return wave if step is None else np.round(wave / step) * step


def wall_seconds(call):
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def serving_a_day(folder):
    with Recorder(folder, "") as recorder:
        log = recorder.open("icu-3")
        for blocks, readings in traffic(4, 125, DAY, 0.2, 1, converted(0.1)):
            store(log, blocks, readings)
            if recorder.backlog > 16 << 20:
                recorder.flush()
        assert recorder.flush(60) and recorder.status().dropped == 0

    def opening():
        with Recording(log.path) as recording:
            return [info.samples for info in recording.channels], recording.end - recording.start

    def minute(start):
        with Recording(log.path) as recording:
            return sum(len(b.values) for b in recording.blocks(None, start, start + 59.999))

    def trend(points, count=8):
        with Recording(log.path) as recording:
            streams = recording.reading_streams()[:count]
            return [len(recording.sampled_readings(*stream, None, None, points)) for stream in streams]

    took, (samples, length) = wall_seconds(opening)
    assert samples == [125 * DAY] * 4 and length > DAY - 1
    show("Open a recording of 24 h, 4 channels, 125 Hz", f"{took * 1e3:.0f} ms", "1 s", took < 1)
    minutes = [
        wall_seconds(lambda s=s: minute(T0 + s)) for s in (0, DAY - 60, *rng.integers(DAY - 60, size=20))
    ]
    assert {count for _, count in minutes} == {4 * 125 * 60}
    took = max(took for took, _ in minutes)
    show("Open it and read a minute of all channels; slowest of 22", f"{took * 1e3:.0f} ms", "1 s", took < 1)
    took, counts = wall_seconds(lambda: trend(1000))
    assert len(counts) == 8 and min(counts) > 500
    show(
        "Open it and read the day's 8 trends, up to 1,000 points each",
        f"{took * 1e3:.0f} ms",
        "1 s",
        took < 1,
    )
    took, counts = wall_seconds(lambda: trend(4000, 1))
    assert counts[0] > 3900
    show(
        "The same for 1 trend of 4,000 points, which unpacks it all", f"{took * 1e3:.0f} ms", "1 s", took < 1
    )
    show("Its size, with 8 readings a second", f"{log.path.stat().st_size / 1e6:.0f} MB")


def writing(folder, what, channels, values, seconds=40):
    """Commits as often as in real time, without waiting for it."""
    spent = 0.0
    with Recorder(folder, "") as recorder:
        log = recorder.open("icu-3")
        for blocks, readings in traffic(channels, 500, seconds, 0.1, 4, values):
            start = time.process_time()
            for third in range(3):
                store(log, *(x[len(x) * third // 3 : len(x) * (third + 1) // 3] for x in (blocks, readings)))
                recorder.flush()
            spent += time.process_time() - start
        start = time.process_time()
        log.finish()
        while Path(f"{log.path}-wal").exists():
            time.sleep(0.05)
        spent += time.process_time() - start
    a_day = log.path.stat().st_size / seconds * DAY / 1e9
    title = f"Record {channels} channels at 500 Hz and {8 * channels} readings a second, {what}"
    show(title, f"{spent / seconds:.1%} of a core; {a_day:.0f} GB a day")


def main():
    with tempfile.TemporaryDirectory() as name:
        serving_a_day(Path(name, "day"))
        writing(Path(name, "a"), "in steps of 0.1", 64, converted(0.1))
        writing(Path(name, "b"), "in full double precision", 64, converted(None))
        writing(Path(name, "c"), "in steps of 0.1", 256, converted(0.1), seconds=20)


if __name__ == "__main__":
    main()

"""Damage sound files at random; each must then be read consistently, or refused with an InputError.

A long run, under a memory cap on Linux: python -m tests.streams.files.fuzzing FIRST_SEED COUNT
"""

import gzip
import io
import json
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl

from streams import limits
from streams.errors import InputError
from streams.files import ReadOptions, open_file
from streams.files.summary import as_text, summarise
from streams.files.tables.live import LiveTable
from streams.messages import Block
from streams.wire import codec
from tests.conftest import FIELD
from tests.streams.files import making
from tests.streams.files.making import edf_bytes, lines, pressure, vital_bytes

TOKENS = [
    *(bytes([code]) for code in b"\0\t\n\r \"#',-.0:;9[e|\xff\x14"),
    *b"1e308 -1e308 1e-320 99999999999999999999 nan inf True 0001-01-01 9999-12-31 25:61".split(),
    b"1,234",
    b"x99999",
    b"\n\n",
    "\u2028²٣".encode(),
]
OPTIONS = [{}] * 6 + [
    {"rate": 125},
    {"kind": "beats"},
    {"kind": "cuff"},
    {"time_unit": "d"},
    {"decimal": "comma"},
]
OPTIONS += [{"time_column": "2"}, {"separator": "space"}, {"date_order": "ymd"}, {"encoding": "utf-16"}]


# Nothing here writes these formats, so real files are damaged, where they are at hand.
LAB_FORMATS = FIELD / "lab-formats"
REAL = [("a.acq", "r42_test.acq", None), ("a_raw.fif", "data_resting_EO_200Hz_raw.fif", 12_000)]


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


@cache
def samples():
    n = range(40)
    rr = np.random.default_rng(0).integers(700, 1100, 40)
    tables = [
        lines("time,ABP (mmHg),event", np.arange(40) / 125, pressure(40), ["", "x"] * 20),
        lines(
            "Ward 7\ndate;time;SBP",
            ["13.02.2024"] * 40,
            (f"{i // 2}:{i % 2 * 3}0" for i in n),
            rr / 8,
            separator=";",
        ),
        lines("t\tHR", (f"2024-10-27T02:59:{i:02}" for i in n), rr // 12, separator="\t"),
        lines("clock EEG", (f"23:59:5{i // 10}" for i in n), rr, separator=" "),
        lines("RR,SBP", rr, rr / 8),
        lines("time,channel,value", np.arange(40) // 2, ["HR", "NBP"] * 20, rr),
        lines("", np.cumsum(rr) / 1000, rr),
        lines("start,end", rr, rr + 5),
        lines(
            "MRN;Datum;Zeit;BP",
            ["X1"] * 20 + ["X2"] * 20,
            ["13.02.2024"] * 40,
            (f"{i // 2}.{i % 2 * 3}0" for i in n),
            (f"{x // 7}/80" for x in rr),
            separator=";",
        ),
        lines("Timestamp,RR", 1.7e12 + np.cumsum(rr) // 2000 * 2000, rr),
        lines("R_peaks", np.cumsum(rr)),
        lines("time,x[0],x[1],x[2],x[3]", np.arange(40) / 8, *pressure(160).reshape(-1, 4).T),
        lines("timestamps,TP9,AF7,AF8,TP10,Marker0", np.round(np.arange(40) / 256, 3), *[rr] * 4, rr % 2),
        making.labchart_text(pressure(30), {5: "tilt"}) + making.labchart_text(pressure(30), day=45_731),
        making.acqknowledge_text(pressure(40)),
        making.openbci_text(np.arange(230, 290), burst=10),
    ]
    digital = np.arange(400).reshape(10, 40)
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "HR"), *zip(n, rr.tolist(), strict=True)]:
        book.active.append(row)
    book.save(workbook)
    record = {
        "a.hea": b"a 2 125 100 10:00:00 01/02/2003\n"
        b"a.dat 212x2 10(5)/mmHg 12 0 0 0 0 ABP\na.dat 212:1 200 12 0 0 0 0 II\n",
        "a.dat": digital.astype("<i2").tobytes(),
        "a.atr": b"\x10\x04\x50\x04\x50\x04\x20\x58\x02\xfchi\0\0",
    }
    return [
        *({"a.csv": table.encode()} for table in tables),
        {
            "a.edf": edf_bytes(
                [("Cz", digital), ("NBP", digital[:, :1])], variant="EDF+D", onsets=range(0, 20, 2)
            )
        },
        {"a.vital": vital_bytes([(1.7e9 + t, values) for t, values in enumerate(digital)])},
        {"a.xlsx": workbook.getvalue()},
        {"a.hrm": making.polar_text(rr).encode()},
        {"a.mat": making.matlab_bytes({"rec": {"data": digital[:2], "fs": 125.0, "labels": ["Cz", "Pz"]}})},
        {
            "a.mat": making.matlab_bytes(
                {"t": np.arange(40) / 125, "abp": pressure(40), "RR": rr[:20]}, format="4"
            )
        },
        {"a.mat": making.matlab_bytes(making.labchart_variables())},
        {"a.set": making.matlab_bytes(making.eeglab_variables(digital.reshape(2, -1) * 1.0))},
        {"a.npy": saved(np.save, digital)},
        {"a.npz": saved(np.savez, abp=pressure(40), fs=125)},
        {"a.xdf": making.xdf_bytes(np.arange(40) / 100, digital[:2].T, [(0.1, "go")])},
        making.brainvision_files(digital.reshape(-1, 2)),
        *(
            {name: (LAB_FORMATS / real).read_bytes()[:size]}
            for name, real, size in REAL
            if LAB_FORMATS.is_dir()
        ),
        record,
        {"a.atr": record["a.atr"], "a.hea": record["a.hea"]},
        {"m.hea": b"m/3 2 125 250\na 100\n~ 50\na 100\n", **record},
    ]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        at = chance.randrange(min(len(data), chance.choice([60, 1100, 10**6])) + 1)
        token = chance.choice(TOKENS)
        match chance.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + chance.randrange(30)]
            case 2:
                data[at:at] = data[at : at + chance.randrange(60)] * chance.choice([1, 50])
            case 3:
                data[at:at] = token
            case 4:
                data[at : at + 2] = chance.randbytes(2)
            case 5:
                data = data.replace(data[at : at + 1] or b"0", token)[:100_000]
            case _:
                data[at : at + len(token)] = token
    return bytes(data)


def damaged_inside(name, data, chance):
    """Under the compression, mostly: its checksum would stop all else."""
    if name.endswith(".vital") and chance.random() < 0.8:
        return gzip.compress(damaged(gzip.decompress(data), chance))
    if name.endswith(".xlsx") and chance.random() < 0.8:
        rebuilt = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(rebuilt, "w") as new:
            for member in old.namelist():
                new.writestr(
                    member, damaged(old.read(member), chance) if "sheet1" in member else old.read(member)
                )
        return rebuilt.getvalue()
    return damaged(data, chance)


def try_seed(seed, folder):
    """Whether the damaged file was read."""
    chance = random.Random(seed)
    files = chance.choice(samples())
    first = next(iter(files))
    for old in folder.iterdir():
        old.unlink()
    for name, data in files.items():
        is_hit = name == first or chance.random() < 0.3
        (folder / name).write_bytes(damaged_inside(name, data, chance) if is_hit else data)
    options = ReadOptions(**chance.choice(OPTIONS))
    if first.endswith(".csv"):
        with suppress(InputError):
            check_live((folder / first).read_bytes(), options, chance.choice([200, 10**6]))
    try:
        with open_file(folder / first, options, allow_empty=True) as file:
            check(file)
    except InputError:
        return False
    return True


def check_live(data, options, size):
    """Whatever a live table gives must be fit for the wire; the monitor's refusal is no clear error."""
    table = LiveTable(options, lambda _: None)
    for chunk in [*(data[at : at + size] for at in range(0, len(data), size)), b""]:
        for item in table.feed(chunk, 1.7e9):
            if isinstance(item, Block):
                try:
                    codec.decode(codec.encode_block(item))
                except ValueError as error:
                    raise AssertionError(error) from error


def check(file):
    summary = summarise(file)
    json.dumps(summary, allow_nan=False)
    as_text(summary)
    counts, latest = dict.fromkeys((info.name for info in file.channels), 0), -np.inf
    for block in file.blocks():
        assert latest <= block.t <= limits.MAX_TIME
        assert 0 < len(block.values) <= limits.MAX_BLOCK_SAMPLES
        assert not np.isinf(block.values).any()
        assert block.times is None or (np.diff(block.times) >= 0).all()
        latest = block.t
        counts[block.channel] += len(block.values)
    assert list(counts.values()) == [info.samples for info in file.channels]


def main(first, count):
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (2 * 1024**3, 2 * 1024**3))
    warnings.simplefilter("error", RuntimeWarning)
    read = failed = slowest = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            began = time.process_time()
            try:
                read += try_seed(seed, Path(folder))
            except Exception as error:
                failed += 1
                place = [
                    frame
                    for frame in traceback.extract_tb(error.__traceback__)
                    if "streams" in frame.filename
                ][-1]
                print(
                    f"seed {seed}: {error!r:.150} at {Path(place.filename).name}:{place.lineno}", flush=True
                )
            if time.process_time() - began > 5:
                print(f"seed {seed}: slow", flush=True)
            slowest = max(slowest, time.process_time() - began)
    print(
        f"{count} files: {read} read, {count - read - failed} refused, {failed} failed; worst {slowest:.1f} s"
    )
    return failed > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))

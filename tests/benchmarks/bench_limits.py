"""Each limit of docs/reference/limits.md, at it and past it, and random damage, with memory capped."""

import json
import random
import resource
import socket
import subprocess
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import psutil

from streams import limits
from streams.wire import codec
from streams.wire.publisher import Publisher
from tests.benchmarks.loading import fresh_monitor
from tests.benchmarks.measuring import show
from tests.blocks import block
from tests.running import COMMAND, until

CAP = 3072 << 20  # bytes of data segment, thread stacks included
FUZZED = 50_000
GOOD = {"v": 1, "bed": "b0", "channel": "X", "kind": "eeg", "rate": 500, "index": 0, "t": 1e9, "values": [1]}


def message(*extra, **changes):
    body = {key: value for key, value in {**GOOD, **changes}.items() if value is not None}
    return [b"samples/x/", json.dumps(body).encode(), *extra]


def wire_cases():
    """Each message, and whether it is accepted."""
    most = limits.MAX_BLOCK_SAMPLES
    yield message(channel="longest", values=np.random.default_rng(0).random(most).round(3).tolist()), True
    yield message(values=[0] * (most + 1)), False
    yield message(bytes(limits.MAX_MESSAGE_BYTES), values=None, dtype="f8"), False
    yield message(bytes(limits.MAX_FRAME_BYTES), values=None, dtype="f8"), False
    yield message(*[b"x"] * 1000), False
    for key, at, past in [
        ("rate", limits.MAX_RATE, 2049),
        ("rate", limits.MIN_RATE, 1e-6),
        ("unit", "x" * 100, "x" * 101),
        ("t", limits.MAX_TIME, 3e11),
        ("t", limits.MIN_TIME, -2e10),
        ("index", limits.MAX_INDEX, limits.MAX_INDEX + 1),
    ]:
        yield message(**{key: at}, channel=f"{key} {at}"[:50]), True
        yield message(**{key: past}), False
    for kind, rate in [("icp", 125), ("numeric", 1), ("eeg", 2048)]:
        for index in (0, 25 * 3600 * rate, 60 * 3600 * rate, 2**52):
            yield message(channel=f"gap {kind}", kind=kind, rate=rate, index=index), True
    yield message(channel="huge", values=[1e300, -1e60, 1e60, 0] * 500), True
    for number in range(1, limits.MAX_BEDS + 1):
        yield message(bed=f"b{number}"), number < limits.MAX_BEDS


def try_wire(monitor, publisher):
    refused = 0
    for frames, accepted in wire_cases():
        publisher._send(frames)
        refused += not accepted
    until(lambda: monitor.get("status")["rejected"] >= refused)
    for number in range(limits.MAX_CHANNELS + 1 - len(monitor.get("status")["channels"])):
        publisher._send(message(channel=f"E{number}", values=[1, 3, 2] * 200))
    until(lambda: monitor.get("status")["rejected"] > refused and monitor.get("status")["behind"] == 0)
    status = monitor.get("status")
    full = (len(status["channels"]), len(status["beds"])) == (limits.MAX_CHANNELS, limits.MAX_BEDS)
    return full and status["rejected"] == refused + 1 and not any(c["error"] for c in status["channels"])


def try_api(monitor):
    answers = [
        monitor.request("marks", b" " * 65_537)[0] == 413,
        monitor.request("marks", {"bed": "b0", "text": "x" * 1001})[0] == 400,
        monitor.request("history", bed="b0", points=20_000)[0] == 200,
        monitor.request("history", bed="b0", points=20_001)[0] == 400,
        monitor.request("waveform", bed="b0", series="E0", **{"from": 1e9, "to": 1e9 + 600})[0] == 200,
        monitor.request("waveform", bed="b0", series="E0", **{"from": 1e9, "to": 1e9 + 601})[0] == 400,
    ]
    with ExitStack() as clients:
        for number in range(1, 65):  # the monitor's own terminal view is the first
            client = clients.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(monitor.url).port))
            )
            client.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            answers.append(client.recv(12) == (b"HTTP/1.1 200" if number < 64 else b"HTTP/1.1 503"))
    return all(answers)


def try_configurations(folder):
    entries = [
        "mfdfa.window = 2000001",
        "mfdfa = {window = 2000000, hop = 1, overlap = 1}",
        "wtmm = {window = 65537, hop = 1}",
        f"mfdfa.q = {list(np.linspace(-5, 5, 102).tolist())}",
        "mfdfa.order = 6",
        "series.a.series.b.series.c = {}",
        "\n".join(f"series.s{number} = {{}}" for number in range(17)),
        "[[channel]]\n" * 256,
        "#" * 262_144,
    ]
    slowest, refused = 0.0, True
    for entry in entries:
        (folder / "bad.toml").write_text(f"[[channel]]\nkind = 'signal'\n{entry}")
        began = time.monotonic()
        run = subprocess.run(
            [*COMMAND, "alerts", "test", folder / "bad.toml"],
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
        )
        slowest = max(slowest, time.monotonic() - began)
        refused &= run.returncode == 2 and "bad.toml" in run.stderr and "Traceback" not in run.stderr
    return refused, slowest


def damaged(rng, count):
    """Sound messages with a field or a few bytes changed."""
    odd = [
        None,
        -1,
        0,
        0.5,
        3,
        1e9,
        1e300,
        2**53,
        "",
        "abp",
        "cuff",
        "flow",
        "beats",
        "rat",
        [],
        [None],
        [1, 2],
    ]
    for number in range(count):
        sound = block(rng.choices(range(100), k=20), 20 * (number // 4), channel=f"F{number % 4}", bed="fuzz")
        frames = codec.encode_block(sound, binary=rng.random() < 0.5)
        if rng.random() < 0.5:
            key = rng.choice([*GOOD, "times", "run", "dtype", "resolution", "species"])
            frames[1] = json.dumps({**json.loads(frames[1]), key: rng.choice(odd)}).encode()
        else:
            at = rng.randrange(len(frames[-1]))
            frames[-1] = (
                frames[-1][:at] + rng.randbytes(rng.randrange(3)) + frames[-1][at + rng.randrange(3) :]
            )
        yield frames


def capped(monitor):
    process = psutil.Process(monitor.process.pid)
    process.rlimit(psutil.RLIMIT_DATA, (CAP, CAP))
    return process


def unharmed(monitor):
    log = (monitor.folder / "log").read_text()
    return monitor.get("/healthz") and "Traceback" not in log and "internal error" not in log


def main():
    with fresh_monitor() as monitor, Publisher(monitor.endpoint) as publisher:
        process = capped(monitor)
        held = try_wire(monitor, publisher) and try_api(monitor) and unharmed(monitor)
        figure = f"{process.memory_info().rss / 1e6:.0f} MB with 1,024 channels"
        show(f"Wire and API limits, at and past each, under {CAP >> 20} MiB", figure, "all hold", held)
        refused, slowest = try_configurations(monitor.folder)
        show("Configuration limits, the same", f"slowest refusal {slowest:.1f} s", "all refused", refused)
    with fresh_monitor() as monitor, Publisher(monitor.endpoint) as publisher:
        capped(monitor)
        publisher.send_block(block([1], bed="last"))
        for frames in damaged(random.Random(0), FUZZED):
            publisher._send(frames)
        publisher.send_mark(codec.Mark(bed="last", t=0, text="end"))
        until(lambda: monitor.get("marks", bed="last")["marks"] and monitor.get("status")["behind"] == 0)
        figure = f"{monitor.get('status')['rejected']:,} rejected"
        show(f"{FUZZED:,} damaged messages, the same", figure, "no internal error", unharmed(monitor))


if __name__ == "__main__":
    main()

"""How long a user waits: for `--help`, for the demo's first index, and for a command to end."""

import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measuring import show
from tests.running import ANY, COMMAND, FREE_PORTS, monitor_process, until

OWN_PORTS = ["--publish", ANY, "--http", "127.0.0.1:0"]


def help_seconds():
    began = time.monotonic()
    subprocess.run([*COMMAND, "--help"], check=True, capture_output=True)
    return time.monotonic() - began


def demo_seconds(folder):
    began = time.monotonic()
    with monitor_process(folder / "log", "demo", *OWN_PORTS) as demo:
        until(lambda: any(r["indices"].get("hurst") for r in demo.get("readings")["readings"]))
        first = time.monotonic() - began
        until(lambda: not demo.get("status")["activity"])
        return first, time.monotonic() - began


def ending_seconds(folder, arguments, number):
    """The command is left to run, or to wait for a peer that is not there, and then signalled."""
    with subprocess.Popen(
        [*COMMAND, *arguments], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        time.sleep(4)
        assert process.poll() is None, process.stderr.read()
        began = time.monotonic()
        process.send_signal(number)
        process.wait(10)
        ended = time.monotonic() - began
        assert b"Traceback" not in process.stderr.read(), arguments
    return ended


def main():
    seconds = statistics.median(help_seconds() for _ in range(7))
    show("`fracmon --help`", f"{seconds:.2f} s", "0.3 s", seconds <= 0.3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        demo_seconds(folder)
        first, full = map(statistics.median, zip(*(demo_seconds(folder) for _ in range(3)), strict=True))
        show(
            "`demo` to its first index, once compiled",
            f"{first:.1f} s; all windows full at {full:.1f} s",
            "5 s",
            first <= 5,
        )

        with monitor_process(folder / "log", "run", *FREE_PORTS, "--data", folder / "gone") as gone:
            nobody, no_api = gone.endpoint, gone.url
        table = folder / "long.csv"
        table.write_text("\n".join(str(value % 997) for value in range(0, 60_000_000, 31)))
        file = [str(table), "--rate", "500", "--kind", "eeg"]
        commands = [
            ["run", "--headless", *FREE_PORTS, "--connect", nobody, "--data", str(folder / "data")],
            ["demo", "--headless", *OWN_PORTS],
            ["replay", *file, "--headless", "--speed", "max", "--loop", *OWN_PORTS],
            ["replay", *file, "--to", nobody],
            ["simulate", "patient", "--to", nobody],
            ["send", "--to", nobody, "--rate", "1"],
            ["view", no_api],
            ["analyze", *file, "--out", str(folder / "out.csv")],
            ["report", *file, "--out", str(folder / "out.html")],
        ]
        slowest = max(
            ending_seconds(folder, one, number)
            for one in commands
            for number in (signal.SIGINT, signal.SIGTERM)
        )
    show(
        f"Ctrl-C or SIGTERM to exit, slowest of {len(commands)} commands",
        f"{slowest:.1f} s",
        "2 s",
        slowest <= 2,
    )


if __name__ == "__main__":
    main()

"""Each bridge as users start it, with a real source and a real monitor that is killed on the way."""

import re
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import fracmon
from streams.noise import fgn
from streams.store import Recording, list_stays
from tests.forking import Forked
from tests.running import COMMAND, until
from tests.streams.bridges import lsl_lab

EXACT = "[recording]\nexact_readings = true\n"
_WAVEFORM = """OBX|1|NA|150036^MDC_PRESS_BLD_ART_ABP^MDC|1.1.1.150036|{}|262656^MDC_DIM_DIMLESS^MDC
OBX|2|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.1.1.150036.1|125|264608^MDC_DIM_PER_SEC^MDC
OBX|3|NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|1.1.1.150036.2|0.0625|266016^MDC_DIM_MMHG^MDC
OBX|4|NM|262196^MDC_EVT_INOP^MDC|1.1.1.150036.3|32767"""


class Bench(ExitStack):
    """A folder, and a monitor that can be started again at the same address."""

    def __init__(self, config=""):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))  # short, for ipc://
        self.endpoint, self.log = f"ipc://{self.folder}/in", self.folder / "bridge.log"
        (self.folder / "monitor.toml").write_text(config + EXACT)

    def start_monitor(self):
        flags = ["--bind", self.endpoint, "--data", self.folder / "data"]
        self.monitor = Forked(self.folder / "monitor.toml", *flags, log=self.folder / "monitor.log")
        return self.enter_context(self.monitor)

    def start_bridge(self, *words):
        return self.enter_context(running_bridge(self.log, *words, "--to", self.endpoint))

    def recorded(self):
        """Each stay's patient, blocks and readings, once the monitor has stopped."""
        self.monitor.__exit__()
        for stay in list_stays(self.folder / "data"):
            with Recording(stay.path) as recording:
                yield recording.patient, list(recording.blocks()), list(recording.readings())


@contextmanager
def running_bridge(log, *words):
    with open(log, "wb") as output:
        command = [*COMMAND, "bridge", *map(str, words)]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def eeg(channels, seconds):
    """A row for each sample at 500 Hz, in values that float32 and text both hold exactly."""
    return np.array([np.round(160 * fgn(500 * seconds, 0.8, seed)) / 8 for seed in range(channels)]).T


class LslSource:
    bed, rate = "amp", 500

    def __init__(self, bench, rows):
        self.times, names = np.arange(len(rows)) / 500, [f"EEG{n + 1}" for n in range(rows.shape[1])]
        self.samples = dict(zip(names, rows.T, strict=True))
        self.analysed = lambda: fracmon.analyze(self.samples, rate=500, unit="µV")
        np.save(path := bench.folder / "rows.npy", np.ascontiguousarray(rows, np.float32))
        self.lab, self._path = bench.enter_context(closing(lsl_lab.Remote())), str(path)
        self.lab("open", "serial-1", "amp", names, 500)
        self.pid = self.lab("start", str(bench.log), "--name", "amp", "--to", bench.endpoint)
        until(lambda: self.lab("is_heard", "serial-1"))

    def feed(self, start, stop, paced=False):
        self.lab("push", "serial-1", self._path, start, stop, 500, paced)


class FileSource:
    bed, rate = "growing", 500

    def __init__(self, bench, rows):
        self.times, names = np.arange(len(rows)) / 500, [f"EEG{n + 1}" for n in range(rows.shape[1])]
        self.samples = dict(zip(names, rows.T, strict=True))
        self._path = bench.folder / "growing.csv"
        self._path.write_text(",".join(["time", *(f"{name} [uV]" for name in names)]) + "\n")
        self._lines = [",".join(map(str, row)) + "\n" for row in np.c_[self.times, rows].tolist()]
        self.analysed = lambda: fracmon.analyze(self._path)
        self.pid = bench.start_bridge("follow", self._path).pid

    def feed(self, start, stop, paced=False):
        with self._path.open("a") as file:
            for first in _paced(range(start, stop, 50), 0.1 * paced):
                text = "".join(self._lines[first : min(first + 50, stop)])
                for part in (text[:-7], text[-7:]):  # so that the file often ends in mid-number
                    file.write(part)
                    file.flush()


class Hl7Source:
    """Messages are made by hl7apy, and sent by python-hl7's client."""

    bed, rate = "ICU-3-1", 125

    def __init__(self, bench, path, count=None):
        from hl7.client import MLLPClient

        lines = path.read_text().splitlines(keepends=True)[1:][:count]
        same = bench.folder / "same.csv"
        same.write_text("".join(["time,ABP [mmHg]\n", *lines]))
        self.analysed = lambda: fracmon.analyze(same)
        self.times, values = np.loadtxt(lines, delimiter=",").T
        self.samples, self._began = {"ABP": values}, round(time.time())
        self.pid = bench.start_bridge("hl7", "--listen", "127.0.0.1:0").pid
        self.client = bench.enter_context(MLLPClient("127.0.0.1", listening_port(bench.log)))

    def feed(self, start, stop, paced=False):
        steps = np.flatnonzero(np.diff(self.times) > 0.009) + 1
        cuts = sorted({*range(start, stop, 125), *steps[(steps > start) & (steps < stop)], stop})
        for number in _paced(range(len(cuts) - 1), 1.0 * paced):
            first, last = cuts[number : number + 2]
            message = self.message(self._began + self.times[first], self.samples["ABP"][first:last])
            assert b"MSA|AA|" in self.client.send_message(message)

    @staticmethod
    def message(t, values, patient="MRN1"):
        from hl7apy.core import Message
        from hl7apy.parser import parse_segment

        message = Message("ORU_R01", version="2.6")
        message.msh.msh_9, message.msh.msh_10 = "ORU^R01^ORU_R01", f"{t:.3f}"
        message.add_segment("PID").pid_3 = f"{patient}^^^STUDY^PI"
        message.add_segment("PV1").pv1_3 = "ICU^3^1"
        request = message.add_segment("OBR")
        request.obr_7, request.obr_8 = hl7_time(t), hl7_time(t + len(values) / 125)
        counts = "^".join(str(round(16 * value)) for value in values)
        results = [parse_segment(line, version="2.6") for line in _WAVEFORM.format(counts).splitlines()]
        return "\r".join(part.to_er7() for part in (*message.children, *results))


def hl7_time(t):
    return datetime.fromtimestamp(round(t, 3), UTC).strftime("%Y%m%d%H%M%S.%f")[:-3] + "+0000"


def listening_port(log):
    return int(until(lambda: re.search(r"Listening for HL7 on \S+:(\d+)", log.read_text()))[1])


def _paced(steps, seconds):
    began = time.monotonic()
    for number, step in enumerate(steps):
        time.sleep(max(began + number * seconds - time.monotonic(), 0))
        yield step


class Outcome(NamedTuple):
    samples_equal: bool
    expected: int  # values that `analyze` gives
    missing: int  # of those, in the recording
    extra: int
    difference: float  # the largest
    core: float | None  # the share that the bridge takes at the pace of life


def across_a_kill(bench, source, paced_seconds=0):
    """The monitor is killed with samples on their way, and more come while it is away."""
    count = len(source.times)
    last = count - paced_seconds * source.rate
    marks = [last * part // 5 for part in range(6)]

    def await_analysed(stop):
        span = source.times[stop - 1] - 0.75 / source.rate
        until(lambda: (bed := bench.monitor.bed(source.bed)) and bed["t"] - bed["started"] >= span)

    bench.start_monitor()
    source.feed(0, marks[2])
    await_analysed(marks[2])
    source.feed(marks[2], marks[3])
    bench.monitor.kill()
    source.feed(marks[3], marks[4])
    bench.start_monitor()
    source.feed(marks[4], last)
    await_analysed(last)
    core = None
    if paced_seconds:
        bridge = psutil.Process(source.pid)
        used, began = sum(bridge.cpu_times()[:2]), time.monotonic()
        source.feed(last, count, paced=True)
        core = (sum(bridge.cpu_times()[:2]) - used) / (time.monotonic() - began)
        await_analysed(count)
    until(lambda: not (status := bench.monitor.get("status"))["activity"] and not status["behind"])
    ((_, blocks, readings),) = bench.recorded()
    return Outcome(
        _are_equal(blocks, source.samples), *_compare(readings, blocks[0].t, source.analysed()), core
    )


def _are_equal(blocks, samples):
    return all(
        np.array_equal(np.concatenate([one.values for one in blocks if one.channel == name]), values)
        for name, values in samples.items()
    )


def _compare(readings, began, table):
    ours = {
        (one.series, index, round(one.t - began, 3), one.state): value
        for one in readings
        for index, value in one.indices.items()
        if value is not None
    }
    rows = table.dropna(subset="value")[["series", "index", "elapsed", "state", "value"]].values.tolist()
    theirs = {(series, index, round(t, 3), state): value for series, index, t, state, value in rows}
    differences = [abs(ours[key] - theirs[key]) for key in ours.keys() & theirs.keys()]
    return len(theirs), len(theirs.keys() - ours.keys()), len(ours.keys() - theirs.keys()), max(differences)

"""Patients coming and going while a real monitor meets faults, and an audit of what it kept.

A sample's value tells whose it is: that of patient n lies near 1000 n.
"""

import json
import random
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from http.client import HTTPException

import msgspec
import numpy as np

from streams.store import Recording, list_stays
from streams.wire.publisher import Interrupted, Publisher
from tests.blocks import block
from tests.forking import Forked
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import until

RATE, SIZE = 1000.0, 50
EMPTY_SECONDS = 0.3  # for which a bed is empty before "New patient" is pressed
SETTLE_SECONDS = 6.5  # for the monitor to see that the sender keeps time
FAULTS = ("kill", "full disk", "full disk, then kill", "closed log", "receiver outage")
PRESSED, STATED, BYSTANDER = BEDS = ("pressed", "stated", "bystander")
CONFIG = """
default_rules = false
[[channel]]
mfdfa = false
dimensions = {{ window = 256, hop = 50, sparse = true }}
[[rule]]
name = "occupied"
index = "mean"
above = 500
for = 0
[[rule]]
name = "restless"  # so that every fault meets transitions on their way
bed = "bystander"
index = "mean"
above = 1000
hysteresis = 0
for = 0
[[sink]]
name = "ward"
type = "webhook"
url = "{url}"
secret_env = "SECRET"
max_backoff = "0.25 s"
"""
_ENVIRONMENT = {"SECRET": "whsec_" + "A" * 32}
_DOWN = (OSError, HTTPException, AssertionError)


def whose(value):
    return f"P{round(value / 1000)}"


class Device(threading.Thread):
    """Samples three beds without pause. What the monitor cannot take waits, and keeps its true time."""

    def __init__(self, endpoint):
        super().__init__()
        self.publisher = Publisher(endpoint)
        self.origin, self.index = time.time(), 0
        self.occupants = {bed: [(0.0, 1 if bed == BYSTANDER else None)] for bed in BEDS}
        self.stopping = threading.Event()

    def put(self, bed, patient):
        self.occupants[bed].append((time.time(), patient))

    def run(self):
        noise = np.random.default_rng(0)
        with suppress(Interrupted):
            while not self.stopping.wait(self.origin + (self.index + SIZE) / RATE - time.time()):
                t = self.origin + self.index / RATE
                for bed in BEDS:
                    patient = next(who for since, who in reversed(self.occupants[bed]) if since <= t)
                    if patient and bed == STATED:
                        self.publisher.send_patient(bed, f"P{patient}")
                    values = 1000 * (patient or np.nan) + noise.normal(0, 20, SIZE)
                    self.publisher.send_block(block(values, self.index, bed=bed, rate=RATE, t=t, run="r"))
                self.index += SIZE


class Trial:
    """With a `SmallDisk`, half of the full disks are that, and the others a size limit."""

    def __init__(self, folder, seed, disk=None):
        self.folder, self.disk = folder, disk
        self.chance = random.Random(seed)
        self.faults = Counter()
        self.strikes = []  # when each fault began, and which
        self.answers = Counter()
        self.wrong = defaultdict(list)  # what kind of thing was under the wrong stay -> each case
        self.shown = {}  # each alert that the API has shown, by its id
        self.at_risk = 0  # transitions delivered between a full disk and a kill
        self.unhealthy = 0
        self.patient = 1

    def run(self, rounds):
        with HttpReceiver() as self.receiver:
            (self.folder / "monitor.toml").write_text(CONFIG.format(url=self.receiver.url))
            self._start()
            self.device = Device(self.monitor.endpoint)
            self.device.start()
            try:
                time.sleep(SETTLE_SECONDS)
                for number in range(rounds):
                    self._round(FAULTS[number] if number < len(FAULTS) else self.chance.choice(FAULTS))
                self.device.stopping.set()
                self.device.join()
                until(lambda: all(self._has_reached(bed, self.device.index) for bed in BEDS), 30)
                self.active = self.monitor.get("alerts")["alerts"]
                until(lambda: not self.monitor.get("status")["sinks"][0]["pending"], 30)
                self.active += self.monitor.get("alerts")["alerts"]
            finally:
                self.device.publisher.interrupt()
                self.device.stopping.set()
                self.device.join()
                self.device.publisher.close(0)
                self.monitor.__exit__()
            return self._audit()

    def _start(self):
        places = ["--data", self.folder / "data", "--bind", f"ipc://{self.folder}/in"]
        prepare = self.disk and self.disk.enter
        self.monitor = Forked(self.folder / "monitor.toml", *places, env=_ENVIRONMENT, prepare=prepare)

    def _has_reached(self, bed, index):
        channel = self.monitor.channels(bed).get("X")
        return channel and channel["t"] > self.device.origin + (index - 2) / RATE

    def _round(self, fault):
        if "disk" in fault and not (self.disk and self.chance.random() < 0.5):
            fault = fault.replace("full disk", "size limit")
        self.faults[fault] += 1
        self.patient += 1
        # Half of the faults come within milliseconds of the request, and the rest a little before or after.
        spread = self.chance.choice([0.02, EMPTY_SECONDS])
        delay, length = EMPTY_SECONDS + self.chance.uniform(-spread, spread), self.chance.uniform(0.05, 0.45)
        striking = threading.Timer(delay, self._strike, [fault, length])
        striking.start()
        self.device.put(PRESSED, None)
        self.device.put(STATED, self.patient)
        time.sleep(EMPTY_SECONDS)
        until(self._press, 60)
        self.device.put(PRESSED, self.patient)
        striking.join()
        try:
            until(self._look, 60)
        except AssertionError as error:
            error.add_note(f"patient {self.patient}; last faults {self.strikes[-3:]}; now {time.time()}")
            error.add_note(f"the device has reached {self.device.origin + self.device.index / RATE}")
            for path in ("status", "alerts", "readings"):
                error.add_note(str(self.monitor.get(path)))
            error.add_note(self.monitor.log())
            raise
        for bed in (PRESSED, STATED):
            self.monitor.post("baseline", bed=bed, series="X", index="mean", value=1000 * self.patient)
        self.unhealthy += self.monitor.request("/healthz")[0] != 200

    def _strike(self, fault, length):
        struck = len(self.receiver.received)
        self.strikes.append((time.time(), fault))
        if fault == "closed log":
            self.monitor.close_log()
            self.monitor.post("sinks/resend", sink="ward")  # which is logged
        if fault == "receiver outage":
            self.receiver.answer = 503
            threading.Timer(5 * length, setattr, [self.receiver, "answer", 200]).start()
        if "disk" in fault or "limit" in fault:
            with self.disk.full() if "disk" in fault else self.monitor.disk_full():
                time.sleep(length)
                if "kill" in fault:
                    self.monitor.kill()
                    self.at_risk += len(self.receiver.received) - struck
        if "kill" in fault:
            self.monitor.kill()
            time.sleep(length)
            self._start()
            self._look()

    def _press(self):
        try:
            status = self.monitor.request("new-patient", {"bed": PRESSED, "patient": f"P{self.patient}"})[0]
        except _DOWN:
            status = "none"
        self.answers[status] += 1
        return status == 200

    def _look(self):
        """Check what the API shows. True once both new patients have their alert."""
        monitor, ready = self.monitor, 0
        for bed in (PRESSED, STATED):
            before = monitor.bed(bed)
            series = monitor.get("series", bed=bed)["series"] if before else []
            alerts = monitor.get("alerts", bed=bed)["alerts"]
            if before is None or before["stay"] != (monitor.bed(bed) or {}).get("stay"):
                continue
            baselines = [one["baseline"]["mean"] for one in series if "mean" in one["baseline"]]
            self.wrong["baseline"] += [(before, b) for b in baselines if whose(b) != before["patient"]]
            self.wrong["alert"] += [alert for alert in alerts if alert["stay"] != before["stay"]]
            self.shown |= {alert["id"]: alert for alert in alerts}
            raised = bool(series) and any(alert["rule"] == "occupied" for alert in alerts)
            ready += raised and before["patient"] == f"P{self.patient}"
        time.sleep(0.02)
        return ready == 2

    def _audit(self):
        held, counted, owners = defaultdict(list), 0, {}
        if self.disk:
            self.disk.copy_out()
        for stay in list_stays(self.folder / "data"):
            patient = "P1" if stay.bed == BYSTANDER else stay.patient
            with Recording(stay.path) as recording:
                for one in recording.blocks():
                    held[stay.bed] += range(one.index, one.index + len(one.values), SIZE)
                    values = one.values[np.isfinite(one.values)]
                    if len(values) and stay.bed == STATED:
                        # After a stay that was never recorded comes one with no id, for one patient.
                        patient = patient or whose(values[0])
                    if len(values) and {whose(values.min()), whose(values.max())} != {patient}:
                        self.wrong["sample"].append((stay.bed, patient, one.index, whose(values[0])))
                owners[stay.id] = patient
                counted += sum(gap.lost for gap in recording.gaps())
                self.wrong["alert"] += [a for a in recording.alerts() if a.bed and a.stay != stay.id]
                self.shown |= {
                    a.id: msgspec.to_builtins(a) for a in recording.alerts() if a.id not in self.shown
                }
        delivered = [json.loads(one.body)["data"] for one in self.receiver.received if one.answer == 200]
        for alert in delivered:
            if alert["rule"] == "occupied":
                patient = "P1" if alert["bed"] == BYSTANDER else alert["patient"]
                if (
                    whose(alert["evidence"]["value"]) != patient
                    or owners.get(alert["stay"], patient) != patient
                ):
                    self.wrong["alert"].append(alert)
        last_word = {alert["id"]: alert for alert in delivered}
        indices = [[-SIZE, *sorted(held[bed]), self.device.index] for bed in BEDS]
        steps = np.concatenate([np.diff(own) for own in indices])
        resumed = self.device.origin + np.concatenate([own[1:] for own in indices])[steps.argmax()] / RATE
        active = {alert["id"] for alert in self.active}
        never_ended = [alert for id, alert in last_word.items() if not alert["ended"] and id not in active]
        undelivered = [alert for id, alert in self.shown.items() if id not in last_word]
        return {
            "wrong": {kind: cases for kind, cases in self.wrong.items() if cases},
            "alerts": len(self.shown),
            "undelivered": undelivered,
            "never ended": never_ended,
            "longest loss": (steps.max() - SIZE) / RATE,
            "longest loss after": [fault for t, fault in self.strikes if t < resumed + 0.1][-2:],
            "missing": int((steps[steps > 0] - SIZE).sum()),
            "counted": counted,
            "twice": int(np.count_nonzero(steps == 0)),
            "bystander's stays": sum(patient == "P1" for patient in owners.values()),
        }

"""False and missed alerts of the default rules, through the real pipeline; and what the rules cost.

Name sections to run only those: stationary fall patient artefacts recordings cost
"""

import sys
from collections import Counter

import numpy as np
from msgspec import structs

from monitor.alerts.centre import AlertCentre
from monitor.alerts.config import Rule
from simulators.faults import Faults
from simulators.scenarios import build
from streams.files import ReadOptions, open_file
from streams.noise import fgn
from streams.times import format_duration
from tests.benchmarks.measuring import DATA, best_seconds, show
from tests.monitor.alerts.making import reading
from tests.monitor.alerts.rules.through_pipeline import (
    BURSTS,
    LEAN,
    ONE_HERTZ,
    falling_hurst,
    numeric_blocks,
    readings_of,
    starts,
    with_bursts,
)

DAY = 86_400
RECORDINGS = {
    "abp/03700181.hea": {},
    "abp/surgery_abp.csv": {},
    "icp/abp_icp.csv": {},
    "numerics/surgery_numerics.csv": {},
    "numerics/mouse_telemetry.csv": {},
    "beats/surgery_beats.csv": {},
    "beats/12726.wabp": {},
    "beats/rr-intervals": {"kind": "beats"},
    "eeg/S001R03.edf": {},
    "eeg/short_psg.edf": {},
}


def stationary():
    readings = list(readings_of(numeric_blocks(80 + 5 * fgn(30 * DAY, 0.9, seed=0)), ONE_HERTZ))
    count = len(starts(readings))
    show("False alerts a day, 30 days of fGn, one baseline", f"{count / 30:.2f}", "at most 1", count <= 30)
    # One baseline may be lucky. Each day here spends its first 3,072 s on a new one.
    days = [len(starts(r for r in readings if r[0].t // DAY == day)) for day in range(30)]
    rate = sum(days) / (30 * (1 - 3072 / DAY))
    show("The same, a new baseline each day", f"{rate:.2f} (worst day {max(days)})", "at most 1", rate <= 1)


def fall(runs=200, at=4500):
    """The default waits for a change to outlast the window. "auto" is for those who want it sooner."""
    auto, delays = Rule(name="auto", index="hurst", shift="auto"), []
    for seed in range(runs):
        alerts = starts(readings_of(numeric_blocks(falling_hurst(seed, at)), ONE_HERTZ), [auto])
        own = [
            [a.t - at for a in alerts if a.t > at and a.rule == name] for name in ("auto", "default-numeric")
        ]
        delays.append([min(found, default=np.inf) for found in own])
    cases = (('"auto"', 1280, 0.9), ("the default", 3072, None))
    for (name, within, target), found in zip(cases, np.array(delays).T, strict=True):
        caught = np.mean(found <= within)
        figure = f"{caught:.1%} of {runs} (median {np.median(found):.0f} s)"
        what = f"Fall from H = 0.9 to 0.55 caught within {within:,} s by {name}"
        show(what, figure, *((f"{target:.0%}", caught >= target) if target else ()))


def patient():
    """The simulated pressures are not fGn, so this is also a harder test of false alerts."""
    for name, faults in (
        ("clean", None),
        ("with spikes, flushes and drop-outs", Faults(spikes=2, flushes=0.1, dropouts=0.2)),
    ):
        scenario = build("patient", 1, duration=3 * 3600, start=0.0, faults=faults)
        readings = list(readings_of(scenario.blocks(), LEAN))
        trusted = np.mean([r.state == "ok" for r, _ in readings if r.method == "mfdfa" and r.t > 1800])
        figure = f"{len(starts(readings))} ({trusted:.0%} of readings ok)"
        show(f"Signal alerts, 3 h of a steady patient, {name}", figure)


def artefacts():
    clean = 80 + 5 * fgn(DAY, 0.9, seed=3)
    for name, spoil in BURSTS.items():
        values = with_bursts(clean, spoil)
        count = len(starts(readings_of(numeric_blocks(values), ONE_HERTZ)))
        show(f"Signal alerts, a day at 1 Hz with {name} every 52 min", count, "0", not count)
    early = [
        with_bursts(80 + 5 * fgn(20_000, 0.9, seed), BURSTS["an 8 s flush"], 500 + 400 * seed, 2200)
        for seed in range(4)
    ]
    count = sum(len(starts(readings_of(numeric_blocks(values), ONE_HERTZ))) for values in early)
    show("The same, 4 runs of 5.6 h with an 8 s flush every 37 min from the start", count, "0", not count)
    bump = with_bursts(clean, lambda x: x[:20] + 30)
    count = len(starts(readings_of(numeric_blocks(bump), ONE_HERTZ)))
    show("The same with a rise of 6 SD for 20 s, which is hardly an artefact", count)


def eeg_session():
    """Eyes open, eyes closed and hand movement of one person, end to end: each alone is too short."""
    sent = Counter()
    for run in ("01", "02", "03", "01", "02"):
        with open_file(DATA / f"eeg/S001R{run}.edf") as file:
            for block in file.blocks():
                index = sent[block.channel]
                sent[block.channel] += len(block.values)
                yield structs.replace(block, bed="S001", run="", index=index, t=index / block.rate)


def judge(name, blocks):
    """A count means little without the time for which a rule had limits and a trustworthy reading."""
    seen, judged, before = [], Counter(), {}
    centre = AlertCentre([], [], None, notify=seen.append)
    for one, kind in readings_of(blocks, LEAN):
        centre.observe(one, kind)
        if one.method == "mfdfa":
            if one.state == "ok" and any(limit.above for limit in centre.limits(one.bed, one.series)):
                judged[one.series] += one.t - before[one.series]
            before[one.series] = one.t
    count = sum(alert.phase == "started" for alert in seen)
    span = f"{len(judged)} series judged, for up to {format_duration(max(judged.values()))}" if judged else ""
    show(f"Default alerts on {name}", f"{count} ({span or 'too short for a baseline'})")


def recordings():
    judge("eeg/S001, runs 1, 2, 3, 1, 2 joined", eeg_session())
    for name, options in RECORDINGS.items():
        with open_file(DATA / name, ReadOptions(**options)) as file:
            judge(name, file.blocks())


def cost():
    rules = [Rule(name="level", index="hurst", above=1.5)]
    centre = AlertCentre(rules, [], None, notify=print)
    readings = [reading(t, 0.9, series=f"EEG{channel}") for t in range(200) for channel in range(64)]

    def observe_all():
        for one in readings:
            centre.observe(one, "eeg")

    show("Judging a reading against two rules", f"{best_seconds(observe_all) / len(readings) * 1e6:.1f} µs")


if __name__ == "__main__":
    for section in (stationary, fall, patient, artefacts, recordings, cost):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()

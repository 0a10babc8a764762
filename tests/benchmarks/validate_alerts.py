"""The default rules and technical alerts on real ICU and theatre recordings. Sections: icu eeg."""

import sys
from statistics import median

import numpy as np
from msgspec import structs

from monitor.alerts.config import Rule
from tests.benchmarks.alert_cases import (
    AWAKE,
    FALL_AT,
    ICU,
    INDUCTIONS,
    SEIZURE_AT,
    SEVOFLURANE,
    blocks_of,
    readings_by_time,
    starts,
    transitions,
    with_fall,
)
from tests.benchmarks.measuring import FIELD, show

FORMER = Rule(name="former", index="hurst", shift="auto")
LOSS_AT, LOSS_FOR = 3 * 3600, 900
EMERGENCE = 300  # the last seconds of each sevoflurane recording, which are not steady


def with_loss(blocks):
    """The monitor shows 0 for the diastolic pressure, as it does when the line is off."""

    def zeroed(block):
        lost = (block.sample_times() >= LOSS_AT) & (block.sample_times() < LOSS_AT + LOSS_FOR)
        return structs.replace(block, values=np.where(lost, 0.0, block.values))

    early = [block for block in blocks if block.channel == "ABPDias" and block.t < LOSS_AT + LOSS_FOR]
    return [zeroed(block) for block in early]


def first_after(alerts, t):
    return min((alert.t - t for alert in alerts if alert.t > t), default=np.inf)


def falls_among(alerts):
    return [alert for alert in alerts if alert.evidence.direction == "below"]


def icu():
    rows, losses, formerly = [], [], 0
    for name in ICU:
        blocks = blocks_of(FIELD / f"icu/{name}.csv.gz")
        readings = readings_by_time(blocks)
        alerts = transitions(blocks, readings)
        fall = first_after(falls_among(starts(transitions(with_fall(blocks)))), FALL_AT)
        formerly += len(starts(transitions(blocks, readings, [FORMER], default_rules=False)))
        days = max(block.last_time for block in blocks) / 86_400
        rows.append((days, len(starts(alerts)), len(starts(alerts, "technical")), fall))
        losses.append(first_after(starts(transitions(with_loss(blocks)), "technical"), LOSS_AT))
    for label, part in (("all 25", rows), ("the odd 13", rows[::2]), ("the even 12", rows[1::2])):
        days, signal, technical, falls = np.array(part).T
        for what, counts, most in (("Signal", signal, 1.5), ("Technical", technical, 4)):
            rate = counts.sum() / days.sum()
            figure = f"{rate:.2f} ({counts.sum():.0f} in {24 * days.sum():.0f} h)"
            show(f"{what} alerts a bed-day, {label}", figure, f"at most {most}", rate <= most)
        caught = falls[falls <= 5400]
        figure = f"{len(caught)} of {len(falls)}, median {median(caught) / 60:.0f} min"
        show(f"Planted falls caught within 90 min, {label}", figure, "75%", len(caught) >= 0.75 * len(falls))
    show("Signal alerts a bed-day by the former default", f"{formerly / sum(row[0] for row in rows):.1f}")
    caught = [delay for delay in losses if delay <= LOSS_FOR]
    show(
        "Planted 15 min losses that raise a technical alert",
        f"{len(caught)} of 25, median {median(caught):.0f} s",
    )


def steady_anaesthesia(path, induced):
    """From 3 min after the induction until 3 min before BIS last stood at 60 or less."""
    blocks = blocks_of(path, rate=128, channels=("EEG",))
    bis = np.concatenate([block.values for block in blocks_of(path, rate=0.2, channels=("bis",))])
    last = np.flatnonzero((bis > 0) & (bis <= 60))[-1] / len(bis) * blocks[-1].last_time
    return transitions(blocks), induced + 180, last - 180


def eeg():
    anaesthesia, waking = [], []
    for name, induced in INDUCTIONS.items():
        anaesthesia.append(run := steady_anaesthesia(FIELD / f"anaesthesia/{name}.mat", induced))
        delay = min((alert.t - induced for alert in starts(run[0])), key=abs, default=np.inf)
        show(
            f"Alert after BIS first falls to 60, {name}", f"{delay:+.0f} s", "within 180 s", abs(delay) <= 180
        )
    for name in SEVOFLURANE:
        blocks = blocks_of(FIELD / name)
        anaesthesia.append((transitions(blocks), 0, blocks[-1].last_time - EMERGENCE))
    for name, rate in AWAKE.items():
        blocks = blocks_of(FIELD / name, rate=rate, kind="eeg")
        waking.append((transitions(blocks), 0, blocks[-1].last_time))
    for label, runs in (("steady anaesthesia", anaesthesia), ("waking", waking)):
        hours = sum(end - start for _, start, end in runs) / 3600
        for category in ("signal", "technical"):
            count = sum(start < a.t < end for alerts, start, end in runs for a in starts(alerts, category))
            target = ("at most 1", count <= hours) if category == "signal" else ()
            figure = f"{count / hours:.2f} ({count} in {hours:.1f} h)"
            show(f"{category.capitalize()} alerts an hour, {label}", figure, *target)
    alerts = starts(transitions(blocks_of(FIELD / "eeg/seizure.edf", kind="eeg")))
    delay, early = first_after(alerts, SEIZURE_AT), sum(alert.t <= SEIZURE_AT for alert in alerts)
    show("Alert after the seizure's onset", f"{delay:.0f} s; {early} before it", "one", delay < np.inf)


if __name__ == "__main__":
    if not FIELD.is_dir():
        raise SystemExit(f"the recordings are not at {FIELD}; set FRACMON_TEST_DATA")
    for section in (icu, eeg):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()

"""Kills, a full disk, a closed log and receiver outages, at random moments around "New patient".

python -m tests.benchmarks.bench_faults [ROUNDS [SEED]]
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import show
from tests.fracmon.admissions import Trial
from tests.small_disk import small_disk


def main(rounds=200, seed=0):
    with tempfile.TemporaryDirectory() as folder, small_disk(Path(folder, "data"), 64 + rounds // 2) as disk:
        trial = Trial(Path(folder), seed, disk)
        found = trial.run(rounds)
    verdicts = []

    def judge(what, figure, target, met):
        show(what, figure, target, met)
        verdicts.append(met)

    show(f"Faults in {rounds} rounds", "; ".join(f"{name} {count}" for name, count in trial.faults.items()))
    show('Answers to "New patient"', "; ".join(f"{name}: {count}" for name, count in trial.answers.items()))
    show("Transitions delivered while there was no room, just before a kill", trial.at_risk)
    for kind in ("sample", "baseline", "alert"):
        cases = found["wrong"].get(kind, [])
        judge(f"{kind.capitalize()}s under the wrong stay", len(cases), 0, not cases)
    stays = found["bystander's stays"]
    judge("Stays of a bed whose patient never changed", stays, 1, stays == 1)
    for what in ("undelivered", "never ended"):
        judge(f"Alerts {what}", f"{len(found[what])} of {found['alerts']}", 0, not found[what])
    longest = f"{found['longest loss']:.2f} s, after: {'; '.join(found['longest loss after'])}"
    judge("Longest loss of signal", longest, "1 s", found["longest loss"] <= 1)
    exact = found["counted"] == found["missing"] and not found["twice"]
    judge(
        "Missing samples that are counted as lost", f"{found['counted']} of {found['missing']}", "all", exact
    )
    judge("Rounds after which `/healthz` failed", trial.unhealthy, 0, not trial.unhealthy)
    for cases in (*found["wrong"].values(), found["undelivered"], found["never ended"]):
        for case in cases[:5]:
            print(case, file=sys.stderr)
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

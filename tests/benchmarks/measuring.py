"""What the benchmarks share: one way to time, and one way to print a figure beside its target."""

import os
import time
from pathlib import Path

DATA = Path(os.environ.get("FRACMON_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
FIELD = DATA.parent / "field"


def best_seconds(call, repeats=5, calls=1):
    """Processor seconds a call takes: the best of `repeats` rounds, after one call to compile and warm."""
    call()
    rounds = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(calls):
            call()
        rounds.append((time.process_time() - start) / calls)
    return min(rounds)


def show(what, figure, target="", met=None):
    """Print one row of a Markdown table."""
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"| {what} | {figure} | {target} | {verdict} |", flush=True)

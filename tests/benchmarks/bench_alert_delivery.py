"""1,000 transitions from `fracmon run` to receivers that are down, fail and hang, with kill -9 between."""

import tempfile
from pathlib import Path

from tests.benchmarks.measuring import show
from tests.monitor.alerts.delivery.outage import outage
from tests.monitor.alerts.delivery.receivers import HANG

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # The totals are odd, so that an alert is active at each kill.
        results = outage(Path(folder), [333, 334, 332], [None, 500, HANG], kill_while_delivering=True)
    for sink, (arrived, in_order, repeats) in results.items():
        figure = f"{arrived}, {'in' if in_order else 'OUT OF'} order, {repeats} repeated"
        show(
            f"Transitions that reached the {sink} sink",
            figure,
            "1000, in order",
            arrived == 1000 and in_order,
        )

"""Whether a 15 s spike in a monitor's value leaves widths that are `ok` and wrong, on real ICU patients.

A spike of 45 is planted about once an hour, as a step and as a raised cosine, since monitors smooth.
"""

import numpy as np

from tests.benchmarks.measuring import FIELD, show
from tests.benchmarks.signal_cases import icu_values, readings_of

SHAPES = {"square": np.full(15, 45.0), "smooth": np.round(45 * np.hanning(17)[1:-1])}
FIRST, APART, AFTER = 2500, 3700, 1800  # seconds


def widths(values, unit, channel):
    return readings_of(values, 1.0, "numeric", unit, channel, every=30, dimensions=False)["mfdfa"]


def main():
    patients = [icu_values(path) for path in sorted((FIELD / "icu").glob("*.csv.gz"))]
    for channel in ("HR", "ABPDias"):
        plain_ok, after = [], {shape: [] for shape in SHAPES}
        for patient in patients:
            unit, values = patient[channel]
            plain = widths(values, unit, channel)
            plain_ok += plain.ok.tolist()
            starts = np.arange(FIRST, len(values) - AFTER, APART)
            since = plain.index.to_numpy()[:, None] - starts
            follows = ((since >= 0) & (since < AFTER)).any(axis=1)
            for shape, spike in SHAPES.items():
                spiked = values.copy()
                for start in starts:
                    spiked[start : start + 15] += np.where(values[start : start + 15] > 0, spike, 0)
                table = widths(spiked, unit, channel)
                wrong = table.ok & ((table.width - plain.width).abs() > 0.15)
                after[shape] += zip(wrong[follows], table.ok[follows], strict=True)
        for shape, found in after.items():
            wrong, ok = np.mean(found, axis=0)
            what = f"{channel}: widths `ok` yet off by over 0.15 in the half-hour after a {shape} spike"
            show(what, f"{wrong:.1%} ({ok:.0%} are `ok`)", "at most 5%", wrong <= 0.05)
        share = np.mean(plain_ok)
        what = f"{channel}: full-window readings `ok` with no spike, {len(patients)} patients"
        show(what, f"{share:.1%}", "75%", share >= 0.75)


if __name__ == "__main__":
    main()

"""The default EEG chain on three real operations: hum, the rate, clipping, and agreement with BIS.

Agreement with BIS checks the software. It is no clinical claim.
"""

import numpy as np
import pandas as pd
from scipy.signal import resample_poly
from scipy.stats import mannwhitneyu

from tests.benchmarks.measuring import FIELD, show
from tests.benchmarks.signal_cases import (
    EEG_RATE,
    OPERATIONS,
    clipped_share,
    eeg_readings,
    operation,
    with_hum,
)

CHANGES = {
    "10 µV rms of 50 Hz": lambda eeg: (with_hum(eeg, 50), EEG_RATE),
    "10 µV rms of 60 Hz": lambda eeg: (with_hum(eeg, 60), EEG_RATE),
    "resampling to 500 Hz": lambda eeg: (resample_poly(eeg, 500, EEG_RATE), 500),
}


def median_katz(table):
    return table.katz_corrected[table.ok].median()


def auc(table):
    awake, asleep = (table.katz_corrected[table.ok & chosen] for chosen in (table.bis >= 80, table.bis <= 60))
    return mannwhitneyu(awake, asleep).statistic / len(awake) / len(asleep)


def main():
    tables = {"dimensions": [], "mfdfa": []}
    moves = {change: [] for change in CHANGES}
    for name in OPERATIONS:
        eeg, bis = operation(FIELD, name)
        found = eeg_readings(eeg)
        for method, own in tables.items():
            table = found[method]
            at = np.round(table.index.to_numpy() * EEG_RATE).astype(int)
            own.append(table.assign(bis=bis[at], clipped=clipped_share(eeg, table)))
        for change, changed in CHANGES.items():
            other = eeg_readings(*changed(eeg), mfdfa=False)["dimensions"]
            moves[change].append(abs(median_katz(other) - median_katz(found["dimensions"])))

    for change, moved in moves.items():
        what = f"Median corrected Katz moved by {change}, worst operation"
        show(what, f"{max(moved):.3f}", "under 0.05", max(moved) < 0.05)
    for method, own in tables.items():
        table = pd.concat(own)
        clipped = table.ok[table.clipped >= 0.2]
        figure = f"{clipped.mean():.1%} of {len(clipped)}"
        show(f"`ok` among {method} windows a fifth clipped", figure, "under 5%", clipped.mean() < 0.05)
        figure = f"{table.ok.mean():.1%} ({', '.join(f'{one.ok.mean():.0%}' for one in own)})"
        show(f"`ok` among all {method} windows (each operation)", figure, "80%", table.ok.mean() >= 0.8)
    pooled = auc(pd.concat(tables["dimensions"], ignore_index=True))
    figure = f"{pooled:.3f} ({', '.join(f'{auc(one):.3f}' for one in tables['dimensions'])})"
    show("AUC of corrected Katz, BIS ≥ 80 against ≤ 60 (each operation)", figure, "0.93", pooled >= 0.93)


if __name__ == "__main__":
    main()

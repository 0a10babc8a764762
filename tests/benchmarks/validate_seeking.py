"""Real recordings through a monitor, then replayed: after each seek, and played on, against an unbroken run.

python -m tests.benchmarks.validate_seeking [NAME ...]
"""

import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from monitor.service import replayed
from streams.files import ReadOptions, open_file
from streams.store import Recording
from tests.benchmarks.measuring import DATA, FIELD, show
from tests.monitor.review.browsing.seeking import Unbroken, record, replay

FILES = {
    "icp": (DATA / "icp/abp_icp.csv", {}),
    "surgery": (DATA / "abp/surgery_abp.csv", {}),
    "clipped": (FIELD / "anaesthesia/case5.mat", {"rate": 128, "kind": "eeg"}),
    "induction": (FIELD / "anaesthesia/sevoflurane_1.edf", {}),
    "seizure": (FIELD / "eeg/seizure.edf", {}),
    "icu": (FIELD / "icu/A01.csv.gz", {}),
    "cuff": (DATA / "abpm/CLGi001.dat", {}),
}
SHARES = (0.83, 0.31, 0.62, 0.47, 0.92)  # of the recording; it is then played on for a twentieth
ROUNDING = 2e-5  # of a ratio of two readings in a recording


def main(names):
    for name in names:
        source, options = FILES[name]
        with tempfile.TemporaryDirectory() as folder, open_file(source, ReadOptions(**options)) as file:
            step = 20 if any((each.rate or 0) > 10 for each in file.channels) else None
            path = record(Path(folder), file.blocks(), file.start, file.end, "[recording]", step)
            with Recording(path) as recording:
                start, end = recording.extent()
            spans = [[start + (share + on) * (end - start) for on in (0, 0.05)] for share in SHARES]
            unbroken, wrong = Unbroken(path, [t for span in spans for t in span], step), []
            with replay(path, step) as client:
                for t, later in spans:
                    with patch.object(replayed, "NEAR_SAMPLES", 0):
                        client.seek(t)
                    wrong += unbroken.differences(client, t, ROUNDING)
                    with patch.multiple(replayed, NEAR_SAMPLES=1e9, NEAR_SECONDS=1e9):
                        client.seek(later)
                    wrong += unbroken.differences(client, later, ROUNDING)
                    wrong += unbroken.trend_differences(client, t, later, ROUNDING)
        for each in wrong:
            print(each, file=sys.stderr)
        what = f"{source.name}: {len(unbroken.readings)} trends, {len(unbroken.alerts[spans[-1][1]])} alerts"
        show(what, f"{len(wrong)} differences at {len(spans)} seeks and after them", "0", not wrong)


if __name__ == "__main__":
    main(sys.argv[1:] or FILES)

"""With `preset = "0.1"`, `analyze` gives the numbers that release 0.1 gives on the public recordings."""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.measuring import DATA, show
from tests.benchmarks.released import released_command
from tests.running import COMMAND

FILES = (
    *(
        "eeg/S001R01.edf",
        "eeg/short_psg.edf",
        "edf-format/edfPlusD.edf",
        "beats/rr-intervals",
        "beats/BRS.csv",
    ),
    *("abp/surgery_abp.csv", "abp/03700181.hea", "icp/abp_icp.csv", "abpm/CLGi001.dat"),
    *("numerics/surgery_numerics.csv", "numerics/mouse_telemetry.csv"),
)


def rows(command, env, folder, *flags):
    out = folder / "rows.csv"
    arguments = [*command, "analyze", *(DATA / name for name in FILES), "--out", out, *flags]
    subprocess.run(arguments, env=env, check=True, capture_output=True)
    table = pd.read_csv(out, usecols=["elapsed", "bed", "series", "index", "value", "state"])
    table["count"] = table.groupby(["bed", "series", "index"]).cumcount()
    return table.set_index(["bed", "series", "index", "count"])


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "former.toml").write_text('[[channel]]\npreset = "0.1"')
        old = rows(*released_command(), folder)
        new = rows(COMMAND, None, folder, "--config", folder / "former.toml").reindex(old.index)
    same = ((old.value - new.value).abs() <= 1e-9) | (old.value.isna() & new.value.isna() & new.state.notna())
    for (bed, index), count in (~same).groupby(["bed", "index"]).sum().items():
        if count:
            show(f"{bed}: {index}", f"{count:,} values differ")
    what = f"{len(old):,} values of {len(FILES)} recordings, against release 0.1"
    show(
        what,
        f"{same.mean():.2%} within 1e-9; {(old.state != new.state).mean():.1%} in another state",
        "100%",
        same.all(),
    )


if __name__ == "__main__":
    main()

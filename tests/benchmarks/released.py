"""Release 0.1, taken from the git history, to run beside today's code."""

import os
import subprocess
import sys
from pathlib import Path

COMMIT = "4fc2ef0"
ROOT = Path(__file__).parents[2]


def released_command():
    """The command and environment that run it. It is kept in build/, with the kernels that it compiles."""
    folder = ROOT / "build" / COMMIT
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        folder.mkdir(parents=True)
        subprocess.run(["tar", "x"], cwd=folder, input=archive, check=True)
    return [sys.executable, "-P", "-m", "fracmon"], {**os.environ, "PYTHONPATH": str(folder)}

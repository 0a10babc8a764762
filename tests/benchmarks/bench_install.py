"""Both ways of installing, each into a clean environment outside the checkout. Needs the package index.

The committed state is what is installed. The second installation's package folder is then made read-only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from streams.noise import fgn
from tests.benchmarks.measuring import show
from tests.running import ANY

ROOT = Path(__file__).parents[2]
# Root ignores permissions unless it gives up the right to.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def install(folder, requirement):
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin" / "pip", "install", requirement)
    return folder


def use(environment, home, what):
    (home / "noise.csv").write_text("\n".join(map(str, fgn(4000, 0.7))))
    command = [*UNPRIVILEGED, environment / "bin" / "fracmon"]
    options = {
        "cwd": home,
        "env": {"HOME": str(home), "PATH": os.environ["PATH"], "QT_QPA_PLATFORM": "offscreen"},
    }
    began = time.monotonic()
    demo = run(
        *command, "demo", "--headless", "--duration", 8, "--publish", ANY, "--http", "127.0.0.1:0", **options
    )
    first_run = time.monotonic() - began - 8
    window = run(*command, "demo", "--duration", 5, "--publish", ANY, "--http", "127.0.0.1:0", **options)
    rows = run(*command, "analyze", "noise.csv", "--rate", 100, **options)
    run(*command, "report", "noise.csv", "--rate", 100, "--out", "report.html", **options)
    run(*command, "init", **options)
    worked = "hurst=" in demo.stdout and ",hurst," in rows.stdout and "window" not in window.stderr
    cached = "Compiling" in demo.stderr and "Compiling" not in window.stderr
    show(
        what,
        f"demo, window, analyze and report run; the first demo compiles for {first_run:.0f} s",
        "works",
        worked and cached,
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("git", "clone", ROOT, folder / "source")
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder / "source")
        for home in ("first", "second"):
            (folder / home).mkdir()
        use(install(folder / "wheel", next(folder.glob("*.whl"))), folder / "first", "A wheel")
        environment = install(folder / "git", f"git+{ROOT.as_uri()}")
        run("chmod", "-R", "a-w", environment)
        try:
            use(environment, folder / "second", "`pip install git+file://...`, then read-only")
            assert not list(environment.glob("lib/*/site-packages/monitor/**/*.nbi")), "it was not read-only"
        finally:
            run("chmod", "-R", "u+w", environment)


if __name__ == "__main__":
    main()

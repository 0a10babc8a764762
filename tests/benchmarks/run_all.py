"""Every `bench_` or `validate_` module, or those named, each in a process of its own on one thread."""

import os
import platform
import subprocess
import sys
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def main():
    prefix = f"{sys.argv[1]}_"
    topics = sys.argv[2:] or sorted(
        path.stem.removeprefix(prefix) for path in Path(__file__).parent.glob(f"{prefix}*.py")
    )
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for topic in topics:
        print(f"\n{topic}\n\n| Work | Measured | Target | |\n|---|---|---|---|", flush=True)
        command = [sys.executable, "-m", f"tests.benchmarks.{prefix}{topic}"]
        if subprocess.run(command, env={**os.environ, **ONE_THREAD}).returncode:
            failed.append(topic)
    sys.exit(f"did not run to the end: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()

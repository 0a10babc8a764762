"""Whether a window can open here, and if not, why. Qt's own message blames the wrong thing."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

_PROBE_SECONDS = 15

# Qt aborts the process when it finds no platform, so it is tried in another, which leaves before the abort.
_PROBE = """
import os, sys
from PyQt6 import QtCore, QtWidgets
def hear(kind, context, text):
    print(text, file=sys.stderr, flush=True)
    if kind == QtCore.QtMsgType.QtFatalMsg:
        os._exit(1)
QtCore.qInstallMessageHandler(hear)
application = QtWidgets.QApplication(["fracmon"])
os._exit(0)
"""

# Debian names a library's package after the library, except for these.
_PACKAGES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libz.so.1": "zlib1g",
}


def window_problem() -> str | None:
    """A sentence on why no window can open, with the remedy; None if one can."""
    qt = importlib.util.find_spec("PyQt6")
    if qt is None or not qt.submodule_search_locations:
        return "PyQt6 is not installed; install it with: pip install PyQt6"
    if sys.platform in ("win32", "darwin") and not os.environ.get("QT_QPA_PLATFORM"):
        return None
    platform = _platform()
    if platform is None:
        return "there is no display (neither DISPLAY nor WAYLAND_DISPLAY is set); over SSH, use ssh -X"
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"the display did not answer within {_PROBE_SECONDS} s; check DISPLAY"
    if probe.returncode == 0:
        return None
    return _diagnose(Path(qt.submodule_search_locations[0]), platform, probe.stderr)


def _platform() -> str | None:
    if chosen := os.environ.get("QT_QPA_PLATFORM"):
        return re.split("[:;]", chosen)[0]
    if os.environ.get("WAYLAND_DISPLAY"):
        return "wayland"
    return "xcb" if os.environ.get("DISPLAY") else None


def _diagnose(qt: Path, platform: str, qt_said: str) -> str:
    variable = {"xcb": "DISPLAY", "wayland": "WAYLAND_DISPLAY"}.get(platform)
    if variable and not os.environ.get(variable):
        return f"there is no display ({variable} is not set); over SSH, use ssh -X"
    plugins = (qt / "Qt6" / "plugins" / "platforms").glob(f"libq{platform}*.so")
    if missing := _missing_libraries([*qt.glob("QtWidgets*.so"), *plugins]):
        packages = " ".join(sorted({_package_of(library) for library in missing}))
        return (
            f"Qt needs system libraries that are missing ({', '.join(missing)}); "
            f"on Debian or Ubuntu: sudo apt-get install {packages}"
        )
    if variable:
        return (
            f"the display {variable}={os.environ[variable]} cannot be reached; "
            "check that it is running and that this user may open windows on it"
        )
    first_line = next((line for line in qt_said.splitlines() if line.strip()), "it gave no reason")
    return f"Qt cannot start with QT_QPA_PLATFORM={platform}: {first_line}"


def _missing_libraries(binaries: list[Path]) -> list[str]:
    try:
        listing = subprocess.run(["ldd", *binaries], capture_output=True, text=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


def _package_of(library: str) -> str:
    name, _, version = library.lower().partition(".so.")
    return _PACKAGES.get(library, f"{name}-{version}" if name[-1].isdigit() else f"{name}{version}")

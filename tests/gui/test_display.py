import os
import socket
import sys

import pytest

from gui import display

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the causes are those of Linux")


@pytest.fixture(autouse=True)
def bare(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def test_no_display_is_named_and_offscreen_needs_none(monkeypatch):
    assert "there is no display" in display.window_problem()
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert display.window_problem() is None


def fake_ldd(folder, monkeypatch, *missing):
    lines = "".join(f"echo '\t{library} => not found'\n" for library in missing)
    (folder / "ldd").write_text(f"#!/bin/sh\n{lines}")
    (folder / "ldd").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


@pytest.fixture
def dead_display(monkeypatch):
    """A display whose port is ours, and refuses."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DISPLAY", name := f"127.0.0.1:{held.getsockname()[1] - 6000}")
        yield name


def test_a_display_that_refuses_is_not_blamed_on_packages(dead_display, tmp_path, monkeypatch):
    fake_ldd(tmp_path, monkeypatch)
    assert f"DISPLAY={dead_display} cannot be reached" in display.window_problem()


def test_missing_libraries_come_with_the_command_that_installs_them(dead_display, tmp_path, monkeypatch):
    missing = ("libxcb-cursor.so.0", "libxcb-icccm.so.4", "libxkbcommon-x11.so.0", "libEGL.so.1")
    fake_ldd(tmp_path, monkeypatch, *missing)
    assert display.window_problem().endswith(
        "apt-get install libegl1 libxcb-cursor0 libxcb-icccm4 libxkbcommon-x11-0"
    )

"""A small file system that can really be filled, in a mount namespace of its own."""

import ctypes
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

_MOUNT = 'mount -t tmpfs -o size=$1m,mode=700 small "$2" && echo mounted && read -r _'


class SmallDisk:
    """Only a process that has called `enter` sees it at `folder`. Others reach it by `outside`."""

    def __init__(self, folder, holder):
        self.folder, self.outside = folder, Path(f"/proc/{holder}/root{folder}")
        self.enter = partial(_enter, holder)

    @contextmanager
    def full(self):
        filler = self.outside / "filler"
        with filler.open("wb") as file:
            while (status := os.statvfs(self.outside)).f_bavail:
                with suppress(OSError):  # another writer took some of it
                    os.posix_fallocate(
                        file.fileno(), filler.stat().st_size, status.f_bavail * status.f_frsize
                    )
        try:
            yield
        finally:
            filler.unlink()

    def copy_out(self):
        """For SQLite, which would resolve the link in `outside`."""
        shutil.copytree(self.outside, self.folder, dirs_exist_ok=True)


@contextmanager
def small_disk(folder, megabytes):
    """None where the system allows no such namespace."""
    folder.mkdir()
    if not shutil.which("unshare"):
        yield None
        return
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", _MOUNT, "sh", str(megabytes), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        yield SmallDisk(folder, holder.pid) if holder.stdout.readline() else None


def _enter(holder):
    library, place = ctypes.CDLL(None, use_errno=True), os.getcwd()
    for namespace in ("user", "mnt"):
        with open(f"/proc/{holder}/ns/{namespace}") as file:
            if library.setns(file.fileno(), 0):
                raise OSError(ctypes.get_errno(), f"cannot enter the {namespace} namespace")
    os.chdir(place)

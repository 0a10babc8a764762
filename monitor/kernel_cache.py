"""Somewhere for compiled kernels, without which numba refuses even to define them."""

import os
import tempfile
from pathlib import Path


def provide_cache() -> None:
    """numba tries the package's folder, then the user's cache. If both are read-only, compile each run."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    nearest = next(
        folder for folder in (user_cache.absolute(), *user_cache.absolute().parents) if os.path.exists(folder)
    )
    if "NUMBA_CACHE_DIR" not in os.environ and not any(
        os.access(place, os.W_OK) for place in (Path(__file__).parent, nearest)
    ):
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="fracmon-kernels-")

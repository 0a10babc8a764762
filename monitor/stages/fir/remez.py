"""SciPy's Remez exchange, with its results kept on disk: importing scipy.signal takes most of a second."""

import hashlib
import zlib
from contextlib import suppress

import numpy as np
import platformdirs
import scipy

from streams.messages import Floats

_SLOTS = 1024  # files, of at most 12 kB; a design takes the place of another with the same slot


def remez(count: int, edges: list[float], gains: list[float], weights: list[float]) -> Floats:
    """So many taps, which are NaN if it does not converge. Edges are in cycles a sample."""
    asked = repr((scipy.__version__, count, edges, gains, weights)).encode()
    path = (
        platformdirs.user_cache_path("fracmon", appauthor=False) / "filters" / str(zlib.crc32(asked) % _SLOTS)
    )
    with suppress(OSError), path.open("rb") as file:
        data = file.read(8 * count)
        if file.read(64) == _seal(asked, data):
            return np.frombuffer(data).copy()
    from scipy import signal

    try:
        taps: Floats = signal.remez(count, edges, gains, weight=weights, fs=1.0)
    except ValueError:
        taps = np.full(count, np.nan)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(taps.tobytes() + _seal(asked, taps.tobytes()))
    return taps


def _seal(asked: bytes, data: bytes) -> bytes:
    """Tells these taps from another design's, and from a file that is damaged or half written."""
    return hashlib.sha256(asked + data).digest()

"""fracmon: the fractal structure of pressure and EEG signals. Research software, not a medical device.

Each name loads its module when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.fractal.cascade import fit_cascade as fit_cascade
    from monitor.fractal.dimensions import corrected_katz as corrected_katz
    from monitor.fractal.dimensions import higuchi as higuchi
    from monitor.fractal.dimensions import katz as katz
    from monitor.fractal.mfdfa import mfdfa as mfdfa
    from monitor.fractal.multiscale import multiscale_dfa as multiscale_dfa
    from monitor.fractal.sliding_dimensions import SlidingDimensions as SlidingDimensions
    from monitor.fractal.sliding_mfdfa import SlidingMFDFA as SlidingMFDFA
    from monitor.fractal.sliding_multiscale import SlidingMultiscale as SlidingMultiscale
    from monitor.fractal.surrogates import phase_randomised as phase_randomised
    from monitor.fractal.surrogates import shuffled as shuffled
    from monitor.fractal.variogram import variogram as variogram
    from monitor.fractal.wtmm import wtmm as wtmm
    from monitor.stages.beats import detect_beats as detect_beats
    from streams.curve import Curve as Curve
    from streams.errors import InputError as InputError
    from streams.files import read as read
    from streams.publisher import Publisher as Publisher

_HOMES = {
    "Curve": "streams.curve",
    "InputError": "streams.errors",
    "Publisher": "streams.publisher",
    "SlidingDimensions": "monitor.fractal.sliding_dimensions",
    "SlidingMFDFA": "monitor.fractal.sliding_mfdfa",
    "SlidingMultiscale": "monitor.fractal.sliding_multiscale",
    "corrected_katz": "monitor.fractal.dimensions",
    "detect_beats": "monitor.stages.beats",
    "fit_cascade": "monitor.fractal.cascade",
    "higuchi": "monitor.fractal.dimensions",
    "katz": "monitor.fractal.dimensions",
    "mfdfa": "monitor.fractal.mfdfa",
    "multiscale_dfa": "monitor.fractal.multiscale",
    "phase_randomised": "monitor.fractal.surrogates",
    "read": "streams.files",
    "shuffled": "monitor.fractal.surrogates",
    "variogram": "monitor.fractal.variogram",
    "wtmm": "monitor.fractal.wtmm",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fracmon")
    if name not in _HOMES:
        raise AttributeError(f"module 'fracmon' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

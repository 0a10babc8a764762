"""fracmon: the fractal structure of pressure and EEG signals. Research software, not a medical device.

Each name loads its module when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracmon import own_packages

if TYPE_CHECKING:
    from fracmon.library.recordings import analyze as analyze
    from fracmon.library.recordings import compare as compare
    from fracmon.library.recordings import study as study
    from fracmon.library.stages import fir as fir
    from fracmon.library.stages import hampel as hampel
    from monitor.fractal.dimensions.batch import corrected_katz as corrected_katz
    from monitor.fractal.dimensions.batch import higuchi as higuchi
    from monitor.fractal.dimensions.batch import katz as katz
    from monitor.fractal.dimensions.sliding import SlidingDimensions as SlidingDimensions
    from monitor.fractal.mfdfa.batch import mfdfa as mfdfa
    from monitor.fractal.mfdfa.cascade import fit_cascade as fit_cascade
    from monitor.fractal.mfdfa.sliding import SlidingMFDFA as SlidingMFDFA
    from monitor.fractal.multiscale.batch import multiscale_dfa as multiscale_dfa
    from monitor.fractal.multiscale.sliding import SlidingMultiscale as SlidingMultiscale
    from monitor.fractal.surrogates import phase_randomised as phase_randomised
    from monitor.fractal.surrogates import shuffled as shuffled
    from monitor.fractal.variogram import variogram as variogram
    from monitor.fractal.wtmm.batch import wtmm as wtmm
    from monitor.methods.user_index import index as index
    from monitor.stages.beats.detector import detect_beats as detect_beats
    from simulators.generators import cascade as cascade
    from simulators.generators import fbm as fbm
    from streams.errors import InputError as InputError
    from streams.files import read as read
    from streams.noise import fgn as fgn
    from streams.wire.curve import Curve as Curve
    from streams.wire.publisher import Publisher as Publisher

_HOMES = {
    "Curve": "streams.wire.curve",
    "InputError": "streams.errors",
    "Publisher": "streams.wire.publisher",
    "SlidingDimensions": "monitor.fractal.dimensions.sliding",
    "SlidingMFDFA": "monitor.fractal.mfdfa.sliding",
    "SlidingMultiscale": "monitor.fractal.multiscale.sliding",
    "analyze": "fracmon.library.recordings",
    "cascade": "simulators.generators",
    "compare": "fracmon.library.recordings",
    "corrected_katz": "monitor.fractal.dimensions.batch",
    "detect_beats": "monitor.stages.beats.detector",
    "fbm": "simulators.generators",
    "fgn": "streams.noise",
    "fir": "fracmon.library.stages",
    "fit_cascade": "monitor.fractal.mfdfa.cascade",
    "hampel": "fracmon.library.stages",
    "higuchi": "monitor.fractal.dimensions.batch",
    "index": "monitor.methods.user_index",
    "katz": "monitor.fractal.dimensions.batch",
    "mfdfa": "monitor.fractal.mfdfa.batch",
    "multiscale_dfa": "monitor.fractal.multiscale.batch",
    "phase_randomised": "monitor.fractal.surrogates",
    "read": "streams.files",
    "shuffled": "monitor.fractal.surrogates",
    "study": "fracmon.library.recordings",
    "variogram": "monitor.fractal.variogram",
    "wtmm": "monitor.fractal.wtmm.batch",
}
__all__ = list(_HOMES)

own_packages.claim_from_script()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fracmon")
    if name not in _HOMES:
        raise AttributeError(f"module 'fracmon' has no attribute {name!r}")
    home = _HOMES[name].partition(".")[0]
    own_packages.claim("streams", *(["monitor", "simulators"] if home == "fracmon" else [home]))
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

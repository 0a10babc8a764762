"""The fixed words of the wire, the API and the configuration. Imports no numerical library."""

from typing import Literal, get_args

Kind = Literal["eeg", "abp", "icp", "beats", "numeric", "cuff", "flow", "signal"]
Species = Literal["human", "rodent", "rat", "mouse"]
Source = Literal["live", "replay", "simulated"]
State = Literal["warming", "ok", "degraded", "invalid"]
Priority = Literal["low", "medium", "high"]
Method = str  # the name of a registered one

KINDS: tuple[Kind, ...] = get_args(Kind)
SPECIES: tuple[Species, ...] = get_args(Species)
STATES: tuple[State, ...] = get_args(State)
PRIORITIES: tuple[Priority, ...] = get_args(Priority)

NOTICE = "Research software, not a medical device. Its indices have no established clinical meaning."

# Index name -> the method that gives it, and its plain name.
INDICES: dict[str, tuple[Method, str]] = {
    "hurst": ("mfdfa", "Hurst exponent"),
    "width": ("mfdfa", "Spectrum width"),
    "asymmetry": ("mfdfa", "Spectrum asymmetry"),
    "alpha_min": ("mfdfa", "Smallest Hölder exponent"),
    "alpha_peak": ("mfdfa", "Hölder exponent at the peak"),
    "alpha_max": ("mfdfa", "Largest Hölder exponent"),
    "cascade_a": ("mfdfa", "Cascade a"),
    "cascade_b": ("mfdfa", "Cascade b"),
    "katz": ("dimensions", "Katz dimension"),
    "katz_corrected": ("dimensions", "Corrected Katz dimension"),
    "higuchi": ("dimensions", "Higuchi dimension"),
    "mean": ("dimensions", "Mean"),
    "sd": ("dimensions", "Standard deviation"),
    "count": ("dimensions", "Number of readings"),
    "mf_index": ("multiscale", "Multifractality index"),
    "alpha_sd": ("multiscale", "Spread of α over q"),
    "wtmm_width": ("wtmm", "WTMM width"),
    "wtmm_holder": ("wtmm", "WTMM Hölder exponent"),
    "wtmm_width_relative": ("wtmm", "WTMM width relative to baseline"),
}

"""Short names for IEEE 11073 (MDC) terms, so that presets and rules know the channels."""

_BY_CODE = {
    "150036": "MDC_PRESS_BLD_ART_ABP",
    "150037": "MDC_PRESS_BLD_ART_ABP_SYS",
    "150038": "MDC_PRESS_BLD_ART_ABP_DIA",
    "150039": "MDC_PRESS_BLD_ART_ABP_MEAN",
    "153608": "MDC_PRESS_INTRA_CRAN",
    "153611": "MDC_PRESS_INTRA_CRAN_MEAN",
    "266016": "MDC_DIM_MMHG",
}
# The first that fits wins. A pulmonary artery must not pass for a systemic one.
_BEGINNINGS = {
    "PRESS_BLD_ART_ABP": "ABP",
    "PRESS_BLD_ART_PULM": "PAP",
    "PRESS_BLD_ART": "ART",
    "PRESS_BLD_AORT": "AO",
    "PRESS_BLD_NONINV": "NBP",
    "PRESS_CUFF": "NBP",
    "PRESS_BLD_VEN_CENT": "CVP",
    "PRESS_INTRA_CRAN": "ICP",
    "PRESS_CEREB_PERF": "CPP",
    "PULS_RATE_NON_INV": "NBP_PULSE",
    "BLD_PULS_RATE_INV": "PULSE_INV",
    "PULS_RATE": "PULSE",
    "PULS_OXIM_PULS_RATE": "PLETH_PULSE",
    "PULS_OXIM_PLETH": "PLETH",
    "PULS_OXIM_SAT_O2": "SpO2",
    "ECG_HEART_RATE": "HR",
    "ECG_ELEC_POTL": "ECG",
    "EEG_ELEC_POTL_CRTX": "EEG",
}
_UNITS = {
    "MMHG": "mmHg",
    "MM[HG]": "mmHg",
    "KILO_PASCAL": "kPa",
    "CM_H2O": "cmH2O",
    "CM[H2O]": "cmH2O",
    "VOLT": "V",
    "MILLI_VOLT": "mV",
    "MICRO_VOLT": "µV",
    "PERCENT": "%",
    "BEAT_PER_MIN": "bpm",
    "PULS_PER_MIN": "bpm",
    "RESP_PER_MIN": "/min",
    "DEGC": "°C",
    "SEC": "s",
    "MILLI_SEC": "ms",
    "DIMLESS": "",
}


def term(parts: list[str]) -> str:
    """The name in a coded field: code, name, system."""
    code, name = [*parts, ""][:2]
    return name if name.startswith("MDC_") else _BY_CODE.get(code) or name or code


def channel_name(name: str) -> str:
    if not name.startswith("MDC_"):
        return name
    name = name.removeprefix("MDC_")
    for beginning, short in _BEGINNINGS.items():
        if f"{name}_".startswith(f"{beginning}_"):
            return short + name.removeprefix(beginning)
    return name


def unit_name(parts: list[str]) -> str:
    for name in (term(parts), parts[0]):
        if (key := name.removeprefix("MDC_DIM_").upper()) in _UNITS:
            return _UNITS[key]
    return term(parts).removeprefix("MDC_DIM_")

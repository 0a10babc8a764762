"""What a channel is, guessed from its label, unit and rate. Imports no numerical library."""

import re

from streams.vocabulary import Kind

SLOWEST_WAVEFORM = 20.0  # Hz; below it a pulse has no shape
FASTEST_NUMERIC = 5.0  # Hz
LONGEST_BEAT = 2.5  # s
SHORTEST_CUFF_SPACING = 240.0  # s


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ARTERIAL = _words(
    "abp art arterial ibp bp ap aobp ao aorta aortic fap uap bap rad fem finap fiap rebap cnap "
    "blutdruck blodtryk blodtrykk blodtryck bloeddruk verenpaine"
)
_CUFF = _words("nbp nibp cuff abpm")
_OTHER_PRESSURES = _words(
    "cvp pap pa rap lap lvp rvp pawp pcwp uvp iap awp paw airway venous co etco pulmonary"
)
_PRESSURE_VALUES = _words(
    "sys systolic dia dias diastolic sbp dbp systole diastole map mbp abps abpd abpm sap dap pp cpp"
)
_RATES = _words("hr pulse pr heart heartrate bpm rr spo sao sat")
_FLOW = _words("cbf rcbf cbfv flow ldf lsci flux perfusion mcav fv tcd")
_NOT_BLOOD_FLOW = _words("air airflow airway nasal resp oro aw awf vent gas insp exp cpap")
_INTERVALS = _words("rr rri ibi nn nni ppi interbeat")
_BIOPOTENTIALS = _words("ecg ekg eog emg erg loc roc chin leg")
_NOT_EEG = _BIOPOTENTIALS | _words(
    "status trigger trig stim marker event resp snore pleth ppg temp gsr eda aux accel dc"
)
_COUNTS = _words("count counts cnt pvc pvcs vpc ectopic events")
_BREATHING = _words("resp respiration respiratory breath breaths breathing aw awrr co vent")
# Electrodes whose names mean nothing else; T1, P2 and O2 are a temperature, a pressure and oxygen too.
_PLAIN_ELECTRODE = re.compile(
    r"((fp|af|ft|fc|tp|cp|po)(z|10|[1-9])|[fcpo]z|[fc][34]|[fpt][78]|o1)([-_: /].*)?"
)
_ELECTRODE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|10|[1-9])h?([-_: /].*)?")
_VOLTS = _words("v mv uv nv microvolt microvolts")
_PRESSURE_UNITS = _words("mmhg kpa cmh2o torr")
_RATE_UNITS = _words("bpm /min 1/min pm beats/min")
_TIME_UNITS = _words("s sec ms msec")


def label_words(label: str) -> frozenset[str]:
    """The words of a label in lower case, without its device: "Intellivue/ABPSys2" has abp and sys."""
    own = label.rpartition("/")[2] or label
    return frozenset(
        word.lower()
        for word in re.findall(r"[^\W\d_]+", own) + re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", own)
    )


def _plain(unit: str) -> str:
    return unit.lower().replace(" ", "").replace("µ", "u").replace("μ", "u")


def names_interval(label: str) -> bool:
    """Whether the label is one that beat intervals go by. "RR" may be a rate of breathing too."""
    words = label_words(label)
    if words & _BREATHING or ("/" in label and words == {"rr"}):  # a bedside monitor's RR is breathing
        return False
    return bool(
        words & _INTERVALS
        or re.search(r"(?<![a-z])r[-_ ]r(?![a-z])", label.lower())
        or words in ({"interval"}, {"intervals"})
        or (words & {"beat", "pulse", "heart"} and words & {"len", "length", "interval", "period"})
    )


def is_interval(label: str, unit: str = "") -> bool:
    """Whether a beat series holds times between beats, rather than pressures or rates."""
    return _plain(unit) in _TIME_UNITS if unit else names_interval(label)


def zero_is_missing(label: str, unit: str = "") -> bool:
    """Whether a monitor's value of exactly 0 means "no value": so for arterial pressures and rates.

    Intracranial and venous pressures can truly be 0.
    """
    words = label_words(label)
    if words & (_OTHER_PRESSURES | _COUNTS | {"icp", "delta", "change", "diff"}):
        return False
    return bool(words & (_ARTERIAL | _CUFF | _PRESSURE_VALUES | _RATES)) or _plain(unit) in _RATE_UNITS


def names_monitor_value(label: str) -> bool:
    """Whether the label is that of a figure which a monitor displays, and so not of a waveform."""
    return bool(label_words(label) & (_PRESSURE_VALUES | _RATES | {"mean", "temp"}))


def names_pressure_value(label: str) -> bool:
    return bool(label_words(label) & (_PRESSURE_VALUES | _CUFF))


def names_biopotential(label: str) -> bool:
    """Whether the label is that of an EEG, ECG or the like, which is never sampled slowly."""
    return bool(
        label_words(label) & (_BIOPOTENTIALS | {"eeg", "exg"}) or _PLAIN_ELECTRODE.fullmatch(_bare(label))
    )


def _bare(label: str) -> str:
    """In lower case, without padding, brackets, or the "POL" of Nihon Kohden's exports."""
    return label.lower().strip(". []()").removeprefix("pol ")


def guess_kind(label: str, unit: str = "", rate: float | None = None, spacing: float | None = None) -> Kind:
    """The preset for a channel. An irregular one has no `rate`, but may have a usual `spacing` (s)."""
    words, plain_unit = label_words(label), _plain(unit)
    if rate is None:
        if words & _CUFF or (spacing or 0) >= SHORTEST_CUFF_SPACING:
            return "cuff"
        is_breathing = "rr" in words and not is_interval(label, unit)
        return "numeric" if is_breathing or (spacing or 0) > LONGEST_BEAT else "beats"
    is_doppler = plain_unit == "cm/s" and words & {"mca", "aca", "pca"}
    if (
        (words & _FLOW or is_doppler)
        and not words & _NOT_BLOOD_FLOW
        and rate >= 2
        and not plain_unit.startswith("l/")
    ):
        return "flow"
    if rate <= FASTEST_NUMERIC:
        return "cuff" if words & (_CUFF - {"abpm"}) or rate <= 1 / SHORTEST_CUFF_SPACING else "numeric"
    if rate < SLOWEST_WAVEFORM:
        return "signal"
    if not names_monitor_value(label):
        if words & {"icp", "intracranial"}:
            return "icp"
        is_pressure = plain_unit in _PRESSURE_UNITS
        if not words & _OTHER_PRESSURES and (
            words & _CUFF
            or (words & _ARTERIAL and (is_pressure or not unit or words & {"abp", "art", "arterial"}))
            or ("pressure" in words and ("blood" in words or plain_unit == "mmhg"))
        ):
            return "abp"
    return "eeg" if _is_eeg(label, words, plain_unit, rate) else "signal"


def _is_eeg(label: str, words: frozenset[str], unit: str, rate: float) -> bool:
    if "eeg" in words:
        return True
    if words & _NOT_EEG or rate < 64:
        return False
    is_electrode = _ELECTRODE.fullmatch(_bare(label)) is not None
    if label.lower().startswith("pol "):  # any input of the headbox, in µV whatever is plugged into it
        return is_electrode
    if "exg" in words:  # OpenBCI's electrodes; BioSemi's EXG1 to EXG8 are the spare ones
        return "channel" in words
    return unit == "uv" or (is_electrode and (not unit or unit in _VOLTS))

"""Every public recording and known case opens as its description says, or asks for exactly what it lacks."""

import sys
from fnmatch import fnmatch

from streams.files import MissingOption, ReadOptions, find_recordings, open_file
from streams.files.summary import summarise
from tests.benchmarks.measuring import DATA, show

MINUTE, HOUR = 60, 3600
# A pattern of paths: a channel, its kind and rate, the file's length in seconds (or its bounds), and the
# rate that it must ask for, if any. From the descriptions that come with the files; the first match holds.
DESCRIBED = {
    "data/abp/03700181.hea": ("ABP", "abp", 125, 10 * MINUTE),
    "data/abp/3975656_0015.hea": ("ABP", "abp", 125, 5 * MINUTE),
    "data/abp/finger_1000hz*": ("abp", "abp", 1000, 336),
    "data/abp/finger_deleted*": None,
    "data/abp/mixedsignals.hea": ("ABP", "abp", 124.945, 230),
    "data/abp/s25047/*": ("ABP", "abp", 125, 72 * MINUTE),
    "data/abp/surgery_abp.csv": ("ABP", "abp", 125, 20.8 * MINUTE),
    "data/abp/surgery_ecg*": ("ECG_II", "signal", 500, 20.8 * MINUTE),
    "data/abp/surgery_r_peaks.csv": ("RR", "beats", None, 20.8 * MINUTE),
    "*/abp/v*s.hea": ("ABP", "abp", 250, 300),
    "*/abp/v*l.hea": ("ABP", "abp", 250, 330),
    "data/abpm/*": ("column4", "cuff", None, 7 * 24 * HOUR),
    "data/beats/12726.hea": ("RR_wqrs", "beats", None, (54 * MINUTE, 56 * MINUTE)),
    "data/beats/BRS.csv": ("RR", "beats", None, 8.6 * MINUTE),
    "data/beats/rr-intervals": ("RR", "beats", None, 22.4 * HOUR),
    "data/beats/surgery_beats.csv": ("sys", "beats", None, 20.8 * MINUTE),
    "*Hypnogram.edf": None,
    "*/duplicate_channel_labels.edf": ("EEG F1-Ref #2", "eeg", 250, 10),
    "*/edfPlusD.edf": ("ECG", "signal", 200, 20),
    "*/test.bdf": ("Fp1", "eeg", 2048, 1),
    "*uneven*.edf": (1, "signal", 12.8, 110),
    "*/test_utf8_annotations.edf": ("ECG", "signal", 200, 10),
    "data/eeg/S001R0[12].edf": ("O1", "eeg", 160, 61),
    "data/eeg/S001R03.edf": ("O1", "eeg", 160, 125),
    "data/eeg/short_psg.edf": ("EEG Fpz-Cz", "eeg", 100, 5 * MINUTE),
    "data/eeg/test_bdf*": ("Cz", "eeg", 500, 10),
    "data/icp/*": ("icp", "icp", 125, 20 * MINUTE),
    "data/numerics/mouse*": ("1024084_HR", "numeric", 1 / 120, 4 * 24 * HOUR),
    "data/numerics/s00001*": ("HR", "numeric", 1 / 60, 32 * HOUR),
    "data/numerics/surgery*": ("ABP_SYS", "numeric", 1 / 1.024, 20.8 * MINUTE),
    "data/rodent/*": (8, "signal", 100, 120, 100),
    "data/vital/animal*": ("GE alt/IBP1", "abp", 100, 30 * MINUTE),
    "data/vital/test*": ("Intellivue/RR", "numeric", 1 / 1.024, 219),
    "field/icu/*": ("ABPDias", "numeric", 1, 10 * HOUR),
    "field/anaesthesia/*.mat": ("EEG", "eeg", 128, (40 * MINUTE, 63 * MINUTE), 128),
    "field/anaesthesia/*.edf": ("EEG", "eeg", 128, (28 * MINUTE, 31 * MINUTE)),
    "field/eeg/seizure.edf": (7, "eeg", 100, 326),
    "field/eeg/SC*": ("val", "signal", 100, 10_000, 100),
    "field/eeg/chb*": ("val", "signal", 256, HOUR, 256),
    "field/eeg/muse.csv": ("TP9", "eeg", 256, 120),
    "field/eeg/openbci*": ("EXG Channel 7", "eeg", 250, 90),
    "field/flow/*": ("MCA L", "flow", 100, 303),
    "*/Subject_2.mat": ("Blodtryk", "abp", 1000, 164),
    "*/labchart_six*": ("PushSWE", "signal", 100, 92 * MINUTE),
    "*/r42_test.acq": (3, "signal", 1000, 7.9),
    "*/exercise_rri.hrm": ("RR", "beats", None, 42.7 * MINUTE),
    "*/test_NO.vhdr": (64, "eeg", 5000, 0.45),
    "*_raw.fif": (1, "eeg", 200, 6 * MINUTE),
    "cases/cuff_two*": ("X2 SYS", "cuff", None, 29.5 * HOUR),
    "cases/cuff_*": (1, "cuff", None, 29.5 * HOUR),
    "cases/folded_rows.tsv": ("ch", "signal", 128, 40),
    "cases/iabp*": (0, "abp", ..., ...),
    "cases/*padded*": (0, "eeg", ..., ...),
    "cases/ibi_missing*": ("IBI", "beats", None, ...),
    "cases/labchart.txt": ("ABP", "abp", 200, 20),
    "cases/mne_ms_256.csv": ("Fz", "eeg", 256, 3000 / 256),
    "cases/openbci_burst.txt": (0, "eeg", 250, 12),
    "cases/polar*": (0, "beats", None, 644),
    "cases/r_peaks*": ("RR", "beats", None, 1499 * 0.8, 256),
    "cases/vscapture*": (0, "numeric", 1 / 1.024, 2500 * 1.024),
    "cases/w_exponent.hea": ("ABP", "abp", 360, 10),
    "cases/w_unit.hea": ("LDF", "flow", 360, 10),
    "cases/w_isodate.hea": ("ABP", "abp", 125, 20),
}


def fault(path, described):
    """What is wrong, or None. `described` is None for a file of marks alone; `...` is not stated."""
    name, kind, rate, seconds, asked = (*(described or [None] * 4), None)[:5]
    try:
        open_file(path, allow_empty=True).close()
        if asked:
            return "does not ask for its rate"
    except MissingOption as error:
        if error.option != "rate" or not asked:
            return str(error)
    with open_file(path, ReadOptions(rate=asked), allow_empty=True) as file:
        summary = summarise(file)
    channels = summary["channels"]
    if described is None:
        return None if summary["marks"] and not channels else "should hold marks alone"
    channel = channels[name] if isinstance(name, int) else next(c for c in channels if c["name"] == name)
    if channel["kind"] != kind or rate not in (..., channel["rate"]):
        return f"{channel['name']} is {channel['kind']} at {channel['rate']} Hz"
    if seconds is ...:
        return None
    shortest, longest = seconds if isinstance(seconds, tuple) else (0.985 * seconds, 1.015 * seconds)
    return None if shortest <= summary["seconds"] <= longest else f"lasts {summary['seconds']} s"


def main():
    failed = False
    for folder in (DATA, DATA.parent / "field", DATA.parent / "cases"):
        right, paths = 0, find_recordings([folder]) if folder.is_dir() else []
        for path in paths:
            name = path.relative_to(DATA.parent).as_posix()
            pattern = next((pattern for pattern in DESCRIBED if fnmatch(name, pattern)), None)
            found = fault(path, DESCRIBED[pattern]) if pattern else "has no description here"
            right += found is None
            if found:
                show(name, found, "as described", met=False)
        show(
            f"Files in {folder.name} read as described",
            f"{right} of {len(paths)}",
            "all",
            right == len(paths),
        )
        failed |= right < len(paths)
    return failed


if __name__ == "__main__":
    sys.exit(main())

"""Each bridge at full load, across a kill -9 of the monitor, against `analyze`; and the HL7 fuzzing."""

from tests.benchmarks.measuring import DATA, show
from tests.streams.bridges import fuzzing, lsl_lab
from tests.streams.bridges.trials import Bench, FileSource, Hl7Source, LslSource, across_a_kill, eeg

PACED_SECONDS = 10
SEEDS = 3000
SURGERY = DATA / "abp" / "surgery_abp.csv"


def trial(name, make_source):
    with Bench() as bench:
        outcome = across_a_kill(bench, make_source(bench), PACED_SECONDS)
    equal = outcome.samples_equal
    show(f"{name}: recorded samples", "equal" if equal else "DIFFER", "equal", equal)
    show(
        f"{name}: values against analyze's {outcome.expected:,}",
        f"{outcome.missing} missing, {outcome.extra} extra, within {outcome.difference:.1g}",
        "the same, within 1e-9",
        not outcome.missing and not outcome.extra and outcome.difference < 1e-9,
    )
    show(f"{name}: the bridge's share of a core", f"{outcome.core:.1%}", "under 10%", outcome.core < 0.1)


def main():
    if lsl_lab.namespace():
        trial("LSL, 64 channels at 500 Hz", lambda bench: LslSource(bench, eeg(64, 45)))
    else:
        show("LSL", "not run: it needs pylsl and a network namespace")
    if SURGERY.exists():
        trial("HL7, 21 min of pressure", lambda bench: Hl7Source(bench, SURGERY))
    else:
        show("HL7", f"not run: it needs {SURGERY.name}")
    trial("A file of 64 channels at 500 Hz", lambda bench: FileSource(bench, eeg(64, 45)))
    taken = sum(map(fuzzing.try_seed, range(SEEDS)))
    show(f"{SEEDS:,} damaged HL7 conversations", f"every message answered; {taken:,} wholly taken")


if __name__ == "__main__":
    main()

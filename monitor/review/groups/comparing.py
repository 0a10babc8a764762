"""A whole comparison: every file measured on shared scales, then the tests and the warnings."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

import msgspec

from monitor.pipeline.settings import ChannelRule
from monitor.review.cohort.jobs import Job, Progress, Runner, finished, run_here
from monitor.review.groups.averaging import subject_values
from monitor.review.groups.cautions import cautions
from monitor.review.groups.design import Design, Row
from monitor.review.groups.measuring import Harvest, Task, matches, measure_file
from monitor.review.groups.options import CompareOptions
from monitor.review.groups.results import LOCAL_SLOPES, MF_INDEX, POWER, Comparison, Measured
from monitor.review.groups.statistics import run_tests
from monitor.review.study.chain import Size
from monitor.review.study.whole import versions
from monitor.review.wording import index_label, some
from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import ReadOptions

_SIZING_SHARE = 0.4  # of the work
_CURVE_LABELS = {
    POWER: "power",
    MF_INDEX: "MF index",
    **{name: f"α(q = {q})".replace("-", "−") for name, q in LOCAL_SLOPES.items()},
}

Names = dict[tuple[int, str], tuple[str, str]]  # line and series in the file -> series and channel compared


def compare_design(
    design: Design,
    rules: Sequence[ChannelRule],
    options: CompareOptions,
    runner: Runner = run_here,
    progress: Progress = lambda _: None,
) -> Comparison:
    """A file or a period that cannot be read is left out with a warning; InputError if nothing is left."""
    by_file: defaultdict[tuple[Path, ReadOptions], list[Row]] = defaultdict(list)
    for row in design.rows:
        by_file[row.path, row.options].append(row)
    warnings: list[str] = []
    tasks = [Task(rows, rules, options) for rows in by_file.values()]
    sized = _run(tasks, runner, warnings, lambda share: progress(_SIZING_SHARE * share))
    found = [one for harvest in sized for one in harvest.measured]
    if not found:
        raise InputError(f"no period could be read. {' '.join(warnings[:3]) or 'No series has those names.'}")
    names = _chosen(_common_names(found, warnings.append), options.series)
    sizes: defaultdict[str, set[Size]] = defaultdict(set)
    for harvest in sized:
        for one, size in zip(harvest.measured, harvest.sizes, strict=True):
            if size and (one.row.line, one.origin) in names:
                sizes[names[one.row.line, one.origin][0]].add(size)
    shared = {series: sorted(held) for series, held in sizes.items()}
    tasks = []
    for harvest in sized:
        keys = [key for one in harvest.measured if (key := (one.row.line, one.origin)) in names]
        rows = list({one.row.line: one.row for one in harvest.measured}.values())
        if keys:
            tasks.append(Task(rows, rules, options, {key: shared.get(names[key][0], []) for key in keys}))
    harvests = _run(tasks, runner, warnings, lambda share: progress(1 - (1 - _SIZING_SHARE) * (1 - share)))
    measured = sorted((one for harvest in harvests for one in harvest.measured), key=lambda one: one.row.line)
    for one in measured:
        one.series, one.channel = names[one.row.line, one.origin]
    _average_on_shared_scales(measured)
    _keep_indices(measured, options.indices)
    if not any(one.values for one in measured):
        raise InputError(
            f"no period gave a value. {' '.join(warnings[:3]) or 'Every sample in them is missing.'}"
        )
    fruitful = {one.row.line for one in measured if one.values}
    failed = [str(row.line) for row in design.rows if row.line not in fruitful]
    if failed:
        warnings.insert(0, f"These lines of the design gave no value: {listing(failed)}.")
    values = subject_values(measured, design.rows)
    return Comparison(
        design=design,
        measured=measured,
        values=values,
        tests=run_tests(values, options.study.seed),
        labels={name: index_label(name) for one in measured for name in _names(one)} | _CURVE_LABELS,
        warnings=list(dict.fromkeys([*warnings, *cautions(measured, values)])),
        notes=list(dict.fromkeys([*design.notes, *(note for harvest in sized for note in harvest.notes)])),
        failures=len(failed),
        simulated=any(harvest.simulated for harvest in sized),
        settings=_settings(options, rules),
    )


def _run(tasks: Sequence[Task], runner: Runner, warnings: list[str], progress: Progress) -> list[Harvest]:
    jobs = [
        Job(place, task.rows[0].path, partial(measure_file, task=task)) for place, task in enumerate(tasks)
    ]
    harvests = []
    for _, done in sorted(finished(jobs, runner, progress), key=lambda end: end[0].number):
        if done.error:
            warnings.append(f"Left out: {done.error}")
        else:
            harvests.append(done.result)
            warnings += done.result.problems
    return harvests


def _common_names(found: Sequence[Measured], warn: Callable[[str], None]) -> Names:
    """Series are matched by name. Where every period has one channel, its name may differ between them."""
    names = {(one.row.line, one.origin): (one.series, one.channel) for one in found}
    picked = all(one.row.series for one in found)
    sources = defaultdict(set)
    for one in found:
        sources[one.row.subject, one.cell].add(one.series if picked else one.channel)
    different = sorted(set().union(*sources.values()))
    if len(different) == 1 or any(len(held) > 1 for held in sources.values()):
        return names
    kinds = {one.kind for one in found}
    common = kinds.pop().upper() if len(kinds) == 1 and not picked else "SIGNAL"
    if not all(one.row.series or len(one.row.options.channels) == 1 for one in found):
        warn(
            f"The files name their one channel differently ({some(different)}); all are compared as {common}."
        )
    return {
        key: (common if picked else common + series.removeprefix(channel), common)
        for key, (series, channel) in names.items()
    }


def _chosen(names: Names, patterns: Sequence[str]) -> Names:
    _check_patterns("series", "--series", [series for series, _ in names.values()], patterns)
    return {key: name for key, name in names.items() if matches(name[0], patterns)}


def _average_on_shared_scales(measured: Sequence[Measured]) -> None:
    """The MF index is a mean over scales, and a longer period has more of them."""
    shared: dict[str, set[float | None]] = {}
    for one in measured:
        if scales := {scale for name, scale in one.values if name == MF_INDEX}:
            shared[one.series] = shared.get(one.series, scales) & scales
    for one in measured:
        one.values.pop(("mf_index", None), None)
        if curve := [
            v for (name, scale), v in one.values.items() if name == MF_INDEX and scale in shared[one.series]
        ]:
            one.values["mf_index", None] = fmean(curve)


def _names(one: Measured) -> list[str]:
    return [
        *(name for name, _ in one.values),
        *(name for indices in one.day_parts.values() for name in indices),
    ]


def _keep_indices(measured: Sequence[Measured], patterns: Sequence[str]) -> None:
    _check_patterns("index", "--index", [name for one in measured for name, _ in one.values], patterns)
    for one in measured if patterns else ():
        one.values = {key: value for key, value in one.values.items() if matches(key[0], patterns)}
        for part, indices in one.day_parts.items():
            one.day_parts[part] = {name: value for name, value in indices.items() if matches(name, patterns)}


def _check_patterns(noun: str, flag: str, names: Sequence[str], patterns: Sequence[str]) -> None:
    names = list(dict.fromkeys(names))
    for pattern in patterns:
        if not any(matches(name, [pattern]) for name in names):
            raise InputError(f"there is no {noun} {pattern!r}; {flag} takes any of: {listing(names)}")


def _settings(options: CompareOptions, rules: Sequence[ChannelRule]) -> dict[str, str]:
    study = options.study
    return {
        "series": ", ".join(options.series) or "all",
        "indices": ", ".join(options.indices) or "all",
        "split": f"{options.split:g} s" if options.split else "no",
        "fourier": "the day-long chain only" if study.fourier is None else str(study.fourier),
        "max_points": str(study.max_points),
        "seed": str(study.seed),
        **{f"[[channel]] {count}": msgspec.json.encode(rule).decode() for count, rule in enumerate(rules, 1)},
        **{f"version of {name}": version for name, version in versions().items()},
    }

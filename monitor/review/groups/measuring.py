"""The work on one file: first the sizes of its periods, then their indices on the scales that all share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from monitor.methods.plugins import load_plugins
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.settings import ChannelRule
from monitor.review.cohort.jobs import Progress, Write
from monitor.review.groups.design import Row
from monitor.review.groups.options import CompareOptions
from monitor.review.groups.results import LOCAL_SLOPES, MF_INDEX, POWER, Measured
from monitor.review.groups.spans import find_spans
from monitor.review.study.chain import Prepared, Size
from monitor.review.study.collect import Collection
from monitor.review.study.days import day_and_night, day_parts
from monitor.review.study.results import Analysis, Period, Span
from monitor.review.study.series import Analyst
from monitor.review.study.whole import is_simulated
from monitor.review.wording import is_leading, method_label
from streams.errors import InputError
from streams.files import open_file
from streams.files.base import SignalFile
from streams.messages import Floats

_MOST_POINTS_AT_ONCE = 4_000_000
_DISTANT_SECONDS = 600
_SECONDS = 8 * 2 ** (np.arange(19) / 3)  # 8 to 512 s, three an octave
# The monitor's plain numbers, each of which is the `mean` of some series.
_MEANS_AGAIN = ("systolic", "diastolic", "mean_pressure", "mean_icp", "level")
_BANDS_AN_OCTAVE = 3
_LEAKY_FREQUENCIES = 2  # the lowest of a Welch spectrum depend on the length of its segments


@dataclass(frozen=True)
class Task:
    """The rows of a design that read one file in one way."""

    rows: Sequence[Row]
    rules: Sequence[ChannelRule]
    options: CompareOptions
    # By line and series, the sizes of the periods to share scales with. Without it only the sizes are found.
    together: Mapping[tuple[int, str], Sequence[Size]] | None = None


@dataclass
class Harvest:
    measured: list[Measured] = field(default_factory=list)
    sizes: list[Size | None] = field(default_factory=list)  # one for each of `measured`
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


def matches(name: str, patterns: Sequence[str]) -> bool:
    """By the whole name or by what follows a dot, so that "ibi" stands for "ABP.ibi"."""
    name = name.casefold()
    return not patterns or any(
        name == wanted or fnmatchcase(name, wanted) or name.endswith(f".{wanted}")
        for wanted in map(str.casefold, patterns)
    )


def measure_file(path: Path, *, task: Task, write: Write, progress: Progress) -> Harvest:
    load_plugins(task.options.plugins)
    with open_file(path, task.rows[0].options) as file:
        harvest = Harvest(notes=list(file.notes), simulated=is_simulated(file))
        spans: list[tuple[Row, Span]] = []
        for row in task.rows:
            try:
                found, clipped = find_spans(row.first, row.until, file, task.options.split)
            except InputError as error:
                harvest.problems.append(f"Line {row.line} ({path.name}) is left out: {error}.")
                continue
            spans += [(row, span) for span in found]
            if clipped:
                harvest.problems.append(
                    f"Line {row.line}: the period reaches beyond {path.name}, and is cut short."
                )
        passes = list(_passes(file, spans, task.options.study.max_points))
        for count, (channels, chosen) in enumerate(passes):
            _measure_pass(file, channels, chosen, task, harvest)
            progress((count + 1) / len(passes))
    return harvest


def _passes(
    file: SignalFile, spans: Sequence[tuple[Row, Span]], limit: int
) -> Iterator[tuple[list[str], list[tuple[Row, Span]]]]:
    """Channels and spans, in batches that fit in memory. What lies between distant spans is not read."""
    near: list[list[tuple[Row, Span]]] = []
    reached = -math.inf
    for row, span in sorted(spans, key=lambda pair: pair[1]):
        if span[0] > reached + _DISTANT_SECONDS:
            near.append([])
        near[-1].append((row, span))
        reached = max(reached, span[1])
    for held in near:
        shares = np.array([until - first for _, (first, until) in held]) / max(file.end - file.start, 1e-3)
        points = np.minimum(np.outer([info.samples for info in file.channels], shares), limit)
        for some_spans in _batches(points.max(axis=0)):
            for channels in _batches(points[:, some_spans].sum(axis=1)):
                yield [file.channels[at].name for at in channels], [held[at] for at in some_spans]


def _batches(points: Floats) -> list[list[int]]:
    numbers = (np.cumsum(points) - points) // _MOST_POINTS_AT_ONCE
    return [np.flatnonzero(numbers == number).tolist() for number in np.unique(numbers)]


def _measure_pass(
    file: SignalFile, channels: list[str], spans: Sequence[tuple[Row, Span]], task: Task, harvest: Harvest
) -> None:
    periods = [Period(name=row.condition, spans=[span]) for row, span in spans]
    collection = Collection(task.rules, periods, task.options.study.max_points, live=False)
    collection.run(file, channels, lambda _: None)
    name = file.path.name
    harvest.problems += [f"{name}: {note}" for note in collection.notes.values()]
    harvest.problems += [
        f"{name}: {channel} is left out: {why}." for channel, why in collection.errors.items()
    ]
    analyst = Analyst(task.options.study, file.utc_offset, references=False)
    usable = [
        (c, one) for c, found in collection.channels.items() if c not in collection.errors for one in found
    ]
    for channel, series in usable:
        for (row, span), keeper in zip(spans, series.keepers, strict=True):
            wanted = task.together is None or (row.line, series.name) in task.together
            if (
                series.is_day_part
                or not wanted
                or not matches(series.name, [row.series] if row.series else [])
            ):
                continue
            analysis, prepared = analyst.begin(keeper, series.plan)
            one = Measured(
                row=row,
                series=series.name,
                channel=channel,
                origin=series.name,
                kind=series.kind,
                unit=series.unit,
                rate=series.plan.rate,
                span=(span[0] - file.start, span[1] - file.start),
                band=series.plan.settings.bandpass is not None,
            )
            if prepared and task.together is not None:
                analyst.analyse(analysis, prepared, series, task.together[row.line, series.name])
                _take_numbers(one, analysis, series.plan)
                _take_curves(one, analysis)
                _take_day_parts(one, prepared, series.plan, file.utc_offset)
            _take_facts(one, analysis, series.scales_chosen)
            harvest.measured.append(one)
            harvest.sizes.append(prepared.size if prepared else None)


def _take_facts(one: Measured, analysis: Analysis, scales_chosen: bool) -> None:
    one.points, one.missing, one.errors = analysis.points, analysis.missing or 0.0, analysis.errors
    one.problems += [
        f"{method_label(method)} not computed: {why}" for method, why in analysis.not_computed.items()
    ]
    one.failed = tuple(map(method_label, analysis.not_computed))
    if analysis.cut_short:
        one.problems.append("cut short by --max-points")
    if spectrum := analysis.mfdfa:
        if spectrum.state != "ok":
            one.degraded = True
            one.problems.append(f"MFDFA is {spectrum.state}: {spectrum.reason}")
        one.scale_note = spectrum.scale_note if scales_chosen else None


def _take_numbers(one: Measured, analysis: Analysis, plan: SeriesPlan) -> None:
    """The leading indices, since every further one makes all the tests weaker."""
    asked = ("cascade_a", "cascade_b") if plan.settings.mfdfa and plan.settings.mfdfa.cascade else ()
    numbers = {name: value for name, value in analysis.indices.items() if is_leading(name) or name in asked}
    numbers = {name: value for name, value in numbers.items() if name not in _MEANS_AGAIN}
    # An EEG's mean is its amplifier's, and a filtered copy has its parent's mean and SD.
    copy = plan.signal.derived and plan.settings.derive == "samples" and not one.band
    own = {"mean": None if one.kind == "eeg" or copy else analysis.mean, "sd": None if copy else analysis.sd}
    one.values |= {
        (name, None): value
        for name, value in (numbers | own).items()
        if value is not None and math.isfinite(value)
    }


def _take_curves(one: Measured, analysis: Analysis) -> None:
    if spectrum := analysis.mfdfa:
        one.spectra["mfdfa"] = np.array([spectrum.q, spectrum.alpha, spectrum.f])
    if wavelets := analysis.wtmm:
        one.spectra["wtmm"] = np.array([wavelets.q, wavelets.h, wavelets.d])
    if surface := analysis.multiscale:
        slopes = np.array(surface.alpha).T
        curves = {name: slopes[surface.q.index(q)] for name, q in LOCAL_SLOPES.items()}
        for name, curve in (curves | {MF_INDEX: np.array(surface.mf_index)}).items():
            one.values |= _by_scale(name, _SECONDS, _interpolated(_SECONDS, surface.seconds, curve))
    if analysis.welch and not one.band:
        one.values |= _by_scale(
            POWER, *_band_powers(np.array(analysis.welch.hz), np.array(analysis.welch.density))
        )


def _take_day_parts(one: Measured, prepared: Prepared, plan: SeriesPlan, utc_offset: float | None) -> None:
    for row in day_and_night(prepared.times, prepared.cleaned, plan, utc_offset) if day_parts(plan) else ():
        if row.date is None:
            indices = {name: getattr(row, name) for name in ("katz_corrected", "higuchi", "mean", "sd")}
            one.day_parts[row.part] = {name: value for name, value in indices.items() if math.isfinite(value)}


def _by_scale(name: str, scales: Floats, curve: Floats) -> dict[tuple[str, float | None], float]:
    points = zip(scales, curve.tolist(), strict=True)
    return {(name, float(f"{scale:.3g}")): value for scale, value in points if math.isfinite(value)}


def _interpolated(wanted: Floats, scales: Sequence[float] | Floats, curve: Floats) -> Floats:
    logs = np.round(np.log(wanted), 9), np.round(np.log(scales), 9)
    return np.interp(*logs, curve, left=np.nan, right=np.nan)


def _band_powers(hz: Floats, density: Floats) -> tuple[Floats, Floats]:
    """Centres that all files share, and log10 of the mean density in the third of an octave around each."""
    widths = np.gradient(hz)
    edges = np.append(hz - widths / 2, hz[-1] + widths[-1] / 2)[_LEAKY_FREQUENCIES:]
    power = np.append(0, np.cumsum(density[_LEAKY_FREQUENCIES:] * np.diff(edges)))
    low, high = np.log2(edges[[0, -1]]) * _BANDS_AN_OCTAVE
    steps = np.arange(math.ceil(low + 0.5), math.floor(high - 0.5) + 1)
    bounds = 2 ** ((steps[:, None] + [-0.5, 0.5]) / _BANDS_AN_OCTAVE)
    means = (np.diff(np.interp(bounds, edges, power)) / np.diff(bounds))[:, 0]
    return 2 ** (steps / _BANDS_AN_OCTAVE), np.log10(np.where(means > 0, means, np.nan))

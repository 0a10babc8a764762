"""The study of a whole recording: which channels, over which periods, and in how many passes."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib import metadata

from monitor.pipeline.monofractal import HURST
from monitor.pipeline.settings import ChannelRule
from monitor.review.study.alerts import AlertList, AlertRules
from monitor.review.study.changes import find_changes
from monitor.review.study.collect import Collection
from monitor.review.study.findings import findings_of
from monitor.review.study.options import StudyOptions
from monitor.review.study.periods import overlap, parse_period, whole_file
from monitor.review.study.results import Period, SeriesStudy, Study, StudyMark
from monitor.review.study.series import Analyst
from streams.errors import InputError
from streams.files.base import ChannelInfo, SignalFile
from streams.store.as_file import RecordedFile
from streams.times import format_duration
from streams.vocabulary import NOTICE

log = logging.getLogger(__name__)

Progress = Callable[[str], None]

# Unless the user chose them, channels are taken until one of these is reached.
_MOST_CHANNELS = 64
_MOST_SAMPLES_READ = 25_000_000
_MOST_POINTS_STUDIED = 2_000_000  # also the most that one pass through the file keeps
_MOST_MARKS = 1000
_NAMES_LISTED = 20


def study_file(
    file: SignalFile,
    rules: Sequence[ChannelRule],
    options: StudyOptions,
    progress: Progress = lambda _: None,
    alert_rules: Callable[[], AlertRules] | None = None,
) -> Study:
    """Study every series of an open file. One that cannot be studied says why, and the others go on.

    A fracmon recording gives the alerts that it holds; any other file those of `alert_rules`.
    """
    periods = _periods(file, options)
    extent = (periods[0].spans[0][0], periods[0].spans[-1][1])
    share = min(1.0, (extent[1] - extent[0]) / max(file.end - file.start, 1e-3))
    channels, limits = _choose(file.channels, share, options)
    analyst = Analyst(options, file.utc_offset)
    alerts = AlertList(file, alert_rules)
    series: list[SeriesStudy] = []
    for group in _passes(channels, share, options):
        alerts.begin_pass()
        collection = Collection(rules, periods, options.max_points, observe=alerts.observe)
        collection.run(file, [info.name for info in group], lambda done: progress(f"Reading: {done:.0%}"))
        limits += collection.notes.values()
        made = [
            ChannelInfo(name, found[0].kind, found[0].unit, found[0].plan.rate, 0)
            for name, found in collection.channels.items()
            if name not in {info.name for info in group}
        ]
        if made and len(group) < len(file.channels):
            limits.append(
                f"{_listed([info.name for info in made])}: made from {len(group)} of the "
                f"{len(file.channels)} channels only, as no more fit in one pass."
            )
        for info in (*group, *made):
            series += _study_channel(info, collection, analyst, progress)
    limits += [*_cut_short(series, options), *_scale_notes(series, options)]
    marks = [mark for mark in file.marks if mark.t + mark.duration >= extent[0] and mark.t <= extent[1]]
    if len(marks) > _MOST_MARKS:
        limits.append(f"Only the first {_MOST_MARKS:,} of {len(marks):,} marks are shown.")
    study = Study(
        notice=NOTICE,
        file=file.path.name,
        format=file.format,
        bed=file.bed,
        source="simulated" if is_simulated(file) else "replay",
        start=file.start,
        end=file.end,
        utc_offset=file.utc_offset,
        changes=sorted(
            (change for one in series for change in find_changes(one)), key=lambda change: change.t
        ),
        alerts=alerts.within(extent),
        alerts_from=alerts.source,
        period=periods[0],
        compared=periods[1:],
        marks=[StudyMark(t=mark.t, duration=mark.duration, text=mark.text) for mark in marks[:_MOST_MARKS]],
        notes=_notes(file, options),
        limits=limits,
        settings=asdict(options) | {"monofractal_hurst": HURST},
        versions=versions(),
        series=series,
    )
    study.findings = findings_of(study)
    return study


def _notes(file: SignalFile, options: StudyOptions) -> list[str]:
    """A recording would check a whole stay for damage; a period needs only what reading it has found."""
    return list(file.recording.notes if options.period and isinstance(file, RecordedFile) else file.notes)


def _periods(file: SignalFile, options: StudyOptions) -> list[Period]:
    studied = whole_file(file) if options.period is None else parse_period(options.period, file)
    periods = [studied]
    for text in options.compare or ():
        period = parse_period(text, file)
        spans = [span for limits in studied.spans for span in overlap(period.spans, limits)]
        if not spans:
            raise InputError(f"the period {text!r} lies outside --period; widen that or leave it out")
        periods.append(Period(name=period.name, spans=spans))
    return periods


def _points(info: ChannelInfo, share: float, options: StudyOptions) -> float:
    return min(info.samples * share, options.max_points)


def _choose(
    channels: Sequence[ChannelInfo], share: float, options: StudyOptions
) -> tuple[list[ChannelInfo], list[str]]:
    """Channels of a known kind come first."""
    ranked = sorted(channels, key=lambda info: info.kind == "signal")
    read = kept = 0.0
    for count, info in enumerate(ranked):
        read, kept = read + info.samples * share, kept + _points(info, share, options)
        too_much = count >= _MOST_CHANNELS or read > _MOST_SAMPLES_READ or kept > _MOST_POINTS_STUDIED
        if too_much and count and not options.every_channel:
            return ranked[:count], [
                f"To save time, {len(ranked) - count} of {len(ranked)} channels were left out: "
                f"{_listed([info.name for info in ranked[count:]])}. Choose channels with --channel "
                '("*" takes all), or a shorter part with --period.'
            ]
    return ranked, []


def _passes(channels: list[ChannelInfo], share: float, options: StudyOptions) -> Iterator[list[ChannelInfo]]:
    group: list[ChannelInfo] = []
    for info in channels:
        points = sum(_points(one, share, options) for one in [*group, info])
        if group and (points > _MOST_POINTS_STUDIED or len(group) >= _MOST_CHANNELS):
            yield group
            group = []
        group.append(info)
    yield group


def _study_channel(
    info: ChannelInfo, collection: Collection, analyst: Analyst, progress: Progress
) -> Iterator[SeriesStudy]:
    def failed(name: str, reason: str) -> SeriesStudy:
        return SeriesStudy(series=name, channel=info.name, kind=info.kind, unit=info.unit, error=reason)

    found = collection.channels.pop(info.name, None)
    if found is None or info.name in collection.errors:
        yield failed(info.name, collection.errors.get(info.name, "it has no samples in this period"))
        return
    for series in found:
        if series.is_day_part:
            continue
        progress(f"Studying {series.name}")
        try:
            yield analyst.study(series, info.name)
        except Exception as error:  # one series' fault must not cost the others their study
            log.exception("%r could not be studied", series.name)
            yield failed(series.name, f"internal error: {error!r}")


def _cut_short(series: list[SeriesStudy], options: StudyOptions) -> list[str]:
    cut: dict[str, str] = {}
    for one in series:
        for part in (one.whole, *one.compared):
            if part and part.cut_short and part.start is not None and part.end is not None:
                cut.setdefault(one.series, format_duration(part.end - part.start))
    if not cut:
        return []
    return [
        f"Only the first {options.max_points:,} points were studied as a whole in "
        f"{_listed([f'{name} ({span})' for name, span in cut.items()])}. The signal plots, the trends and "
        "slower derived series go on to the end. Choose another part with --period, or raise --max-points."
    ]


def _scale_notes(series: list[SeriesStudy], options: StudyOptions) -> list[str]:
    """Those that come of the user's own choices; the page has the others beside their spectra."""
    alike: dict[str, list[str]] = {}
    for one in series:
        note = one.whole.mfdfa.scale_note if one.whole and one.whole.mfdfa else None
        if note and (options.fourier is not None or "configured" in note):
            alike.setdefault(note, []).append(one.series)
    return [f"{_listed(names)}: {note}" for note, names in alike.items()]


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")


def is_simulated(file: SignalFile) -> bool:
    """A file's blocks all say "replay", but a simulator leaves a mark, and a recording knows its senders."""
    if any(mark.text.startswith("Simulated: scenario") for mark in file.marks):
        return True
    if not isinstance(file, RecordedFile):
        return False
    firsts = [next(file.recording.blocks(info.name), None) for info in file.channels]
    lasts = [block for block, _ in file.recording.last_blocks()]
    return any(block is not None and block.source == "simulated" for block in (*firsts, *lasts))


def versions() -> dict[str, str]:
    return {name: _version(name) for name in ("fracmon", "numpy", "scipy", "numba")}


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "unknown"

"""`analyze`, `study` and `compare`: the commands of those names, as functions."""

import io
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from fracmon.library.results import ComparisonResult, StudyResult
from fracmon.library.sources import Location, Source, open_source, read_options
from monitor.alerts.offline import AlertPreview
from monitor.pipeline.rules import read_rules
from monitor.pipeline.settings import ChannelRule
from monitor.review.analysis.one_file import Analysis, analyse
from monitor.review.analysis.rows import ALERTS_HEADER, READINGS_HEADER
from monitor.review.cohort.choosing import choose_runner
from monitor.review.groups.comparing import compare_design
from monitor.review.groups.design import parse_design, read_design
from monitor.review.groups.options import CompareOptions
from monitor.review.study.options import StudyOptions
from monitor.review.study.whole import study_file
from monitor.service.config import Config, load_config
from streams.errors import InputError
from streams.files.tables.cells import unescaped
from streams.times import parse_duration

_TEXT_COLUMNS = ("time", "bed", "series", "index", "state", "reason", "rule", "text")


def analyze(
    source: Source,
    *,
    every: str | float | None = None,
    alerts: bool = False,
    config: Location | None = None,
    settings: Mapping[str, Any] | None = None,
    times: ArrayLike | None = None,
    unit: str = "",
    **options: Any,
) -> pd.DataFrame:
    """Run a recording through the monitor's pipeline, and give every reading that it would show live.

    Parameters
    ----------
    source : The path of a recording; or samples: one array, a table of them whose longer side is time, a
        DataFrame, or a dictionary of arrays by name. Samples need `rate` or `times`, unless they are beat
        intervals with `kind="beats"`.
    every : No reading more often than this: seconds, or a duration such as "10 s".
    alerts : Give what the alert rules would have raised, in place of the readings.
    config : The path of a configuration.
    settings : The keys of one more `[[channel]]` entry, such as `{"mfdfa": {"window": "60 s"}}`.
    times : For samples that have no rate, the time of each in seconds.
    unit : For samples, their unit.
    **options : How to read the source, as for `read`: `rate`, `kind`, `species`, `channels` and the rest.

    Returns
    -------
    A DataFrame with the command's columns and a row for each index of each reading. `time` is in UTC, and
    empty where the source has no date. Trust a value only where `state` is "ok". What had to be guessed is
    in the frame's `attrs["notes"]`.

    Source
    ------
    The command `fracmon analyze`.

    Examples
    --------
    >>> import fracmon
    >>> readings = fracmon.analyze(fracmon.fgn(6000, 0.8), rate=100, kind="signal")
    >>> hurst = readings.query("`index` == 'hurst' and state == 'ok'")
    >>> round(float(hurst["value"].median()), 1)
    0.8
    """
    configuration, rules = _configured(config, settings)
    reading = read_options(options)
    preview = partial(AlertPreview, configuration.rule, configuration.default_rules) if alerts else None
    rows = io.BytesIO()
    rows.write(ALERTS_HEADER if alerts else READINGS_HEADER)
    with open_source(source, reading, times, unit) as file:
        outcome = analyse(
            file, Analysis(reading, rules, preview, every=_seconds("every", every) or 0.0), rows.write
        )
    rows.seek(0)
    types = dict.fromkeys(_TEXT_COLUMNS, str) | dict.fromkeys(("elapsed", "value", "error"), float)
    frame = pd.read_csv(rows, dtype=types, keep_default_na=False, na_values=[""])
    for name in frame.columns.intersection(_TEXT_COLUMNS[1:]):
        frame[name] = frame[name].replace(
            {text: unescaped(text) for text in frame[name].dropna().unique() if unescaped(text) != text}
        )
    frame["time"] = pd.to_datetime(frame["time"], utc=True, format="ISO8601")
    frame.attrs["notes"] = outcome.notes
    return frame


def study(
    source: Source,
    *,
    period: str | None = None,
    compare: tuple[str, str] | None = None,
    fourier: int | None = None,
    surrogates: int | None = None,
    seed: int = 0,
    max_points: int = 500_000,
    figures: int = 15,
    config: Location | None = None,
    settings: Mapping[str, Any] | None = None,
    times: ArrayLike | None = None,
    unit: str = "",
    **options: Any,
) -> StudyResult:
    """Study a whole recording: its findings, its indices beside surrogates, and the report's figures.

    Parameters
    ----------
    source, config, settings, times, unit, **options : As for `analyze`.
    period : Study only this, such as "5min..1h", "22:00..06:00" or a mark's text.
    compare : Two such periods to set side by side.
    fourier : The number of slowest Fourier components to remove. By default only the day-long chain does.
    surrogates : Of each kind. By default 19, and fewer for a long series.
    seed : For the surrogates.
    max_points : The most points of a series to study as a whole.
    figures : The most series to draw.

    Returns
    -------
    findings, warnings : Lists of sentences.
    indices, trends, changes, alerts, day_and_night : DataFrames. `to_frame()` gives the first.
    figures : Matplotlib figures by series and title, drawn when first asked for. `plot()` gives the first.
    details : Everything, curves included, with the fields of the report's JSON.
    save : `save(page, json=None, svg=None)` writes the report's files.

    Source
    ------
    The command `fracmon report`.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> x = np.concatenate([fracmon.fgn(1500, 0.9), fracmon.fgn(1500, 0.4, seed=1)])
    >>> result = fracmon.study(x, rate=1, kind="signal", compare=("a=..1500", "b=1500.."), surrogates=3)
    >>> hurst = result.indices.query("`index` == 'hurst'").set_index("period")["value"]
    >>> bool(hurst["a"] > hurst["b"] + 0.3)
    True
    """
    if compare is not None and (isinstance(compare, str) or len(compare) != 2):
        raise InputError('compare takes two periods, such as ("0..5min", "5min..")')
    configuration, rules = _configured(config, settings)
    reading = read_options(options)
    choices = StudyOptions(
        period=period,
        compare=compare,
        fourier=fourier,
        surrogates=surrogates,
        seed=seed,
        max_points=max_points,
        figures=figures,
        every_channel=bool(reading.channels),
    )
    preview = partial(AlertPreview, configuration.rule, configuration.default_rules)
    with open_source(source, reading, times, unit) as file:
        return StudyResult(study_file(file, rules, choices, alert_rules=preview), file.path, figures)


def compare(
    design: Location | pd.DataFrame | Sequence[Mapping[str, Any]],
    *,
    series: str | Sequence[str] = (),
    indices: str | Sequence[str] = (),
    split: str | float | None = None,
    fourier: int | None = None,
    seed: int = 0,
    max_points: int = 500_000,
    figures: int = 12,
    jobs: int | None = 1,
    scheduler: str | None = None,
    config: Location | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> ComparisonResult:
    """Compare groups and conditions over many recordings, with the subject as the unit.

    Parameters
    ----------
    design : A row for each period, with `file`, `subject`, and any of `group`, `condition`, `from`, `to` and
        `channel`: the path of such a table, a DataFrame, or a list of dictionaries. In the last two, paths
        count from the working folder.
    series, indices : Test only these; names or patterns. Fewer tests need less correction.
    split : Cut every period into pieces of this length, and average them.
    fourier, max_points, figures : As for `study`.
    seed : For the random relabellings of the correction.
    jobs : Files at once; None for one a core. With more than 1, a script must do its work under
        `if __name__ == "__main__":`.
    scheduler : The address of a Dask cluster to run the files on.
    config, settings, **options : As for `analyze`.

    Returns
    -------
    findings, warnings : Lists of sentences. Read the warnings: a file that failed is left out with one.
    values, tests, summary, repeats, periods : DataFrames, as in the CSV files. `to_frame()` gives the tests.
    figures : Matplotlib figures by series and title, drawn when first asked for. `plot()` gives the first.
    save : `save(page, tables=None, svg=None)` writes the command's files.

    Source
    ------
    The command `fracmon compare`. The figures follow Castiglioni et al., Complexity 2018:4801924.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> design = []
    >>> for subject in range(10):
    ...     group, hurst = ("control", 0.9) if subject < 5 else ("treated", 0.5)
    ...     np.savetxt(f"{subject}.txt", fracmon.fgn(1000, hurst, seed=subject))
    ...     design.append({"file": f"{subject}.txt", "subject": subject, "group": group})
    >>> result = fracmon.compare(design, rate=1, kind="signal", indices="hurst")
    >>> result.tests[["index", "a", "b", "test", "effect", "p_adjusted"]].round(3)
       index        a        b          test  effect  p_adjusted
    0  hurst  control  treated  mann-whitney    -1.0       0.008
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, or None for one a core, not {jobs}")
    configuration, rules = _configured(config, settings)
    if isinstance(design, str | os.PathLike):
        table = read_design(Path(design), read_options(options))
    else:
        frame = pd.DataFrame(design).convert_dtypes().astype(object)
        cells = (["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.to_numpy())
        table = parse_design(
            "Comparison", [list(map(str, frame.columns)), *cells], Path(), read_options(options)
        )
    choices = CompareOptions(
        series=(series,) if isinstance(series, str) else tuple(series),
        indices=(indices,) if isinstance(indices, str) else tuple(indices),
        split=_seconds("split", split),
        plugins=tuple(configuration.plugins),
        study=StudyOptions(fourier=fourier, seed=seed, max_points=max_points, figures=figures),
    )
    return ComparisonResult(compare_design(table, rules, choices, choose_runner(jobs, scheduler)), figures)


def _configured(
    config: Location | None, settings: Mapping[str, Any] | None
) -> tuple[Config, list[ChannelRule]]:
    configuration = load_config(None if config is None else Path(config))
    return configuration, [*configuration.channel, *read_rules([dict(settings)] if settings else [])]


def _seconds(name: str, duration: str | float | None) -> float | None:
    if isinstance(duration, str):
        return parse_duration(duration)
    if duration is not None and not 0 <= duration < 1e9:
        raise InputError(f'{name} must be seconds, or a duration such as "10 s", not {duration!r}')
    return duration

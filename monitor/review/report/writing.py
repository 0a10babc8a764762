"""From an open file to the report's files."""

import os
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from monitor.pipeline.settings import ChannelRule
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Study
from monitor.review.study.whole import Progress, study_file
from streams.errors import InputError
from streams.files.base import SignalFile


def write_report(
    file: SignalFile,
    rules: Sequence[ChannelRule],
    out: Path | None,
    *,
    json_out: Path | None = None,
    options: StudyOptions | None = None,
    progress: Progress = lambda _: None,
) -> Study:
    """Study `file`; write the page to `out` and the same numbers to `json_out`, where those are given."""
    options = options or StudyOptions()
    _check_targets(file.path, out, json_out)
    study = study_file(file, rules, options, progress)
    if json_out is not None:
        _write(json_out, msgspec.json.encode(study, enc_hook=_plain) + b"\n")
    if out is not None:
        from monitor.review.report.page import render_page

        _write(out, render_page(study, options.figures, progress).encode(errors="replace"))
    return study


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _check_targets(source: Path, out: Path | None, json_out: Path | None) -> None:
    """Before the work, so that a slip of the keyboard costs neither time nor a recording."""
    if out is not None and json_out is not None and out.resolve() == json_out.resolve():
        raise InputError("--out and --json name the same file; give each its own")
    for flag, target, suffixes in (("--out", out, (".html", ".htm")), ("--json", json_out, (".json",))):
        if target is None:
            continue
        if target.is_dir():
            raise InputError(f"{flag} {target} is a folder; name a file")
        if not target.parent.is_dir():
            raise InputError(f"{flag} {target}: there is no folder {target.parent}; create it first")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"{flag} {target} cannot be written; choose another place")
        if target.is_file() and target.stat().st_size:
            if source.exists() and target.samefile(source):
                raise InputError(f"{flag} {target} is the recording itself; choose another name")
            if target.suffix.lower() not in suffixes:
                raise InputError(
                    f"{flag} {target} exists and is not a {suffixes[0]} file; choose another name"
                )


def _write(target: Path, content: bytes) -> None:
    try:
        target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; choose another place") from None

"""What a file holds, as plain data and as text for people."""

from datetime import timedelta, timezone
from typing import Any

from streams.files.base import SignalFile
from streams.files.names import clean_text, listing
from streams.files.survey import ChannelSurvey, survey
from streams.times import format_duration, is_dated, iso_time, local_datetime

_SHOWN = 10  # gaps of a channel, and a third of the marks


def summarise(file: SignalFile) -> dict[str, Any]:
    """Times within the file are seconds from its first sample."""
    surveys = survey(file)
    ends = [
        each.last + (1 / each.info.rate if each.info.rate else 0) for each in surveys if each.info.samples
    ]
    return {
        "path": str(file.path),
        "format": file.format,
        "bed": file.bed,
        "start": _start(file),
        "t": file.start,
        "seconds": round(max(ends, default=file.end) - file.start, 6),
        "channels": [_channel(each, file.start) for each in surveys if each.info.samples],
        "marks": [
            {"elapsed": round(mark.t - file.start, 6), "seconds": mark.duration, "text": mark.text}
            for mark in file.marks
        ],
        "notes": file.notes,
    }


def _start(file: SignalFile) -> str | None:
    if not is_dated(file.start):
        return None
    if file.utc_offset is None:
        return iso_time(file.start)
    zone = timezone(timedelta(seconds=file.utc_offset))
    return local_datetime(file.start + 0.0005).astimezone(zone).isoformat(timespec="milliseconds")


def _channel(found: ChannelSurvey, start: float) -> dict[str, Any]:
    info = found.info
    return {
        "name": info.name,
        "kind": info.kind,
        "unit": info.unit,
        "rate": info.rate,
        "resolution": info.resolution,
        "samples": info.samples,
        "missing": info.samples - found.present,
        "elapsed": round(found.first - start, 6),
        "seconds": round(found.last - found.first + (1 / info.rate if info.rate else 0), 6),
        "min": found.lowest if found.present else None,
        "max": found.highest if found.present else None,
        "gap_count": found.gap_count,
        "gap_seconds": round(found.gap_seconds, 6),
        "gaps": [{"elapsed": round(t - start, 6), "seconds": round(length, 6)} for t, length in found.gaps],
    }


def as_text(summary: dict[str, Any]) -> str:
    start = summary["start"] or ("no date" + (f", at {_seconds(summary['t'])}" if summary["t"] else ""))
    lines = [
        clean_text(summary["path"], 1000),
        f"Format: {summary['format']}",
        f"Start:  {start}",
        f"Length: {_length(summary['seconds'])}",
        "",
        *(_table(summary["channels"]) if summary["channels"] else ["The file holds no signal."]),
    ]
    marks = [
        f"at {_seconds(mark['elapsed'])}"
        + (f" for {_seconds(mark['seconds'])}" if mark["seconds"] else "")
        + f": {clean_text(mark['text'], 200)}"
        for mark in summary["marks"][: 3 * _SHOWN]
    ]
    if len(summary["marks"]) > len(marks):
        marks.append(f"and {len(summary['marks']) - len(marks)} more; --json lists them all")
    for title, entries in (
        ("Gaps", _gaps(summary["channels"])),
        (f"Marks ({len(summary['marks'])})", marks),
        ("Notes", [clean_text(note, 2000) for note in summary["notes"]]),
    ):
        if entries:
            lines += ["", f"{title}:", *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)


def _seconds(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + " s"


def _length(seconds: float) -> str:
    if seconds < 120:
        return _seconds(seconds)
    return (
        f"{_seconds(seconds)} ({f'{seconds / 60:.3g} min' if seconds < 7200 else format_duration(seconds)})"
    )


def _rate(rate: float | None) -> str:
    if rate is None:
        return "irregular"
    return f"{rate:.6g} Hz" + (f" (every {1 / rate:.6g} s)" if rate < 1 else "")


def _table(channels: list[dict[str, Any]]) -> list[str]:
    rows = [["Channel", "Kind", "Unit", "Rate", "Samples", "Length", "Missing", "Gaps", "Range"]]
    rows += [
        [
            clean_text(channel["name"]),
            channel["kind"],
            clean_text(channel["unit"]),
            _rate(channel["rate"]),
            str(channel["samples"]),
            _seconds(channel["seconds"]),
            str(channel["missing"]),
            str(channel["gap_count"]),
            "" if channel["min"] is None else f"{channel['min']:.5g} to {channel['max']:.5g}",
        ]
        for channel in channels
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _gaps(channels: list[dict[str, Any]]) -> list[str]:
    """One line for all the channels that have the same gaps."""
    sharing: dict[str, list[str]] = {}
    for channel in channels:
        shown = [
            f"{_seconds(gap['seconds'])} at {_seconds(gap['elapsed'])}" for gap in channel["gaps"][:_SHOWN]
        ]
        if channel["gap_count"] > len(shown):
            shown.append(f"and {channel['gap_count'] - len(shown)} more")
        if shown:
            sharing.setdefault(", ".join(shown), []).append(clean_text(channel["name"]))
    return [f"{listing(names)}: {gaps}" for gaps, names in sharing.items()]

"""HTML in which every plain string is text."""

from collections.abc import Iterable, Sequence
from html import escape

from monitor.review.study.clock import as_if_local
from monitor.review.study.results import Study
from monitor.review.wording import number
from streams.times import format_clock, format_duration, is_dated


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[str | None]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts if part))


def tag(name: str, /, *children: str | None, **attributes: str) -> Html:
    """An element. `class_` stands for `class`."""
    given = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{given}>" + ("" if name in ("img", "meta") else f"{join(children)}</{name}>\n"))


def table(head: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> Html:
    """Columns hold numbers, set to the right, except those in `words`."""

    def row(cells: Sequence[str], name: str) -> Html:
        styles = ({} if place in words else {"class_": "n"} for place in range(len(cells)))
        return tag("tr", *(tag(name, cell, **style) for cell, style in zip(cells, styles, strict=True)))

    body = tag("tbody", *(row(cells, "td") for cells in rows))
    return tag("div", tag("table", tag("thead", row(head, "th")), body), class_="table")


def folded(summary: str, *children: str | None) -> Html:
    return tag("details", tag("summary", summary), *children)


def span_of(band: tuple[float, float] | None) -> str:
    return f"{number(band[0])}–{number(band[1])}" if band else "–"


def duration(seconds: float) -> str:
    if 120 <= seconds < 600:
        return f"{seconds / 60:.2g} min"
    return f"{seconds / 86400:.3g} days" if seconds >= 72 * 3600 else format_duration(seconds)


def moment(t: float, study: Study) -> str:
    """The time where the recording was made, or the time since its start where it has no date."""
    return (
        format_clock(as_if_local(t, study.utc_offset), date=True)
        if is_dated(t)
        else f"{t - study.start:,.1f} s"
    )

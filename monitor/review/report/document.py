"""A page that stands alone: it has no script and loads nothing."""

from collections.abc import Iterable, Sequence
from importlib import resources

from monitor.review.report.markup import Html, folded, join, tag

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ITEMS_UNFOLDED = 12


def document(title: str, body: Iterable[Html | None]) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title),
        tag("style", Html((resources.files(__package__) / "style.css").read_text("utf-8"))),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", *body), lang="en")


def shortened(texts: Sequence[str], noun: str) -> Html | None:
    """A list whose tail, if it is long, is folded away."""
    shown = len(texts) if len(texts) <= _ITEMS_UNFOLDED + 2 else _ITEMS_UNFOLDED
    first, rest = (tag("ul", *(tag("li", text) for text in part)) for part in (texts[:shown], texts[shown:]))
    return (
        join([first, folded(f"{len(texts) - shown:,} more {noun}", rest) if texts[shown:] else None])
        if texts
        else None
    )

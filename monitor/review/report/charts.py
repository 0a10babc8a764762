"""A figure with its title and caption: for a page, an SVG file or a notebook."""

import base64
import io
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.review.report.markup import Html, tag

_WIDE_INCHES = 6


@dataclass(frozen=True)
class Chart:
    figure: Figure
    title: str
    caption: str = ""

    def svg(self) -> bytes:
        drawn = io.BytesIO()
        self.figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
        return drawn.getvalue()

    def html(self) -> Html:
        source = "data:image/svg+xml;base64," + base64.b64encode(b" ".join(self.svg().split())).decode()
        legend = tag("figcaption", tag("b", f"{self.title}."), self.caption)
        size = "wide" if self.figure.get_figwidth() > _WIDE_INCHES else "third"
        return tag("figure", tag("img", src=source, alt=self.title), legend, class_=size)


def chart(axes: Axes, title: str, caption: str = "") -> Chart:
    assert isinstance(axes.figure, Figure)
    return Chart(axes.figure, title, caption)

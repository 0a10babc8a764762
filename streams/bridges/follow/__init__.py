"""The bridge from a file that another program appends to."""

from pathlib import Path
from typing import Annotated

import msgspec

from streams.bridges.bridge import Bridge, check_bed, described, register
from streams.bridges.forwarder import Forwarder
from streams.files.options import ReadOptions


@register
class Follow(Bridge, tag="follow", kw_only=True):
    """Send a table as another program appends to it.

    What it already holds goes first. A half-written line waits for its end, and a file that is emptied
    or replaced is followed from its new beginning.
    """

    paths = ("file", "bookmark")

    file: Annotated[str, described("The table; it need not exist yet.", "FILE")]
    options: ReadOptions = msgspec.field(default_factory=ReadOptions)
    unit: Annotated[list[str], described("Once, or once for each channel.", "UNIT")] = []
    only_new: Annotated[bool, described("Leave out the rows that it holds at the start.")] = False
    bookmark: Annotated[
        str | None, described("Keep the place here, and go on from it at the next start.", "FILE")
    ] = None

    def __post_init__(self) -> None:
        check_bed(self.options.bed)

    def run(self, forwarder: Forwarder) -> None:
        from streams.bridges.follow.following import Follower

        bookmark = Path(self.bookmark) if self.bookmark else forwarder.bookmark
        Follower(Path(self.file), self.options, self.unit, self.only_new, bookmark, forwarder).run()

"""A period of a file, as a file of its own."""

from collections.abc import Iterator

from streams.errors import InputError
from streams.files.base import SignalFile
from streams.messages import Block

_ROUNDING = 1e-6  # seconds; a sample at either end of the period is inside it
_OUT_OF_ORDER = 2 * 3600.0  # seconds by which a recording's clock may step back and bring the period again


class Excerpt(SignalFile):
    """The samples from `start` to `end`, both included, and the marks that reach into that time."""

    def __init__(self, file: SignalFile, start: float, end: float) -> None:
        if end <= start:
            raise InputError("--to must be later than --from")
        self._file = file
        self.path, self.format, self.bed, self.channels = file.path, file.format, file.bed, file.channels
        self.start, self.end, self.notes = start, end, file.notes
        self.marks = [mark for mark in file.marks if mark.t <= end and mark.t + mark.duration >= start]

    def blocks(self) -> Iterator[Block]:
        found, end = False, self.end + _ROUNDING
        for block in self._file.blocks_from(self.start - _ROUNDING):
            if block.t <= end:
                found = True
                yield block.cut(0, int(block.sample_times().searchsorted(end, "right")))
            elif block.t > end + _OUT_OF_ORDER:
                break
        if not found:
            raise InputError("that period holds no samples; choose another with --from and --to")

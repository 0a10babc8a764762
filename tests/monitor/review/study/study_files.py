"""Series in memory behind the interface of a file, for the tests of the study and the report."""

from pathlib import Path

import numpy as np

from monitor.pipeline.rules import read_rules
from monitor.review.study.options import StudyOptions
from monitor.review.study.whole import study_file
from streams.files.base import ChannelInfo, SignalFile
from streams.messages import Block, Mark


class MemoryFile(SignalFile):
    format, bed, path = "memory", "bed", Path("memory")

    def __init__(self, series, kind="signal", rate=1.0, start=0.0, marks=(), size=4000, unit="", skip=()):
        """`marks` are (seconds, text, duration); `skip` numbers the blocks that were lost."""
        self._series, self._size, self._skip = series, size, skip
        self.channels = [ChannelInfo(name, kind, unit, rate, len(x)) for name, x in series.items()]
        self.start, self.end = start, start + (max(map(len, series.values())) - 1) / rate
        self.marks = [Mark(bed="bed", t=start + t, text=text, duration=lasts) for t, text, lasts in marks]
        self.notes = []

    def blocks(self):
        for count, index in enumerate(range(0, max(map(len, self._series.values())), self._size)):
            for info in self.channels:
                if count not in self._skip:
                    yield Block(
                        bed="bed",
                        channel=info.name,
                        kind=info.kind,
                        unit=info.unit,
                        rate=info.rate,
                        index=index,
                        t=self.start + index / info.rate,
                        values=np.array(self._series[info.name][index : index + self._size], dtype=float),
                        source="replay",
                    )


def studied(file, settings=None, **options):
    rules = read_rules([settings] if settings else [])
    return study_file(file, rules, StudyOptions(**{"surrogates": 3} | options))

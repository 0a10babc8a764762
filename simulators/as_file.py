"""A scenario behind the interface of a file, so that it can be exported like one."""

import math
from collections.abc import Iterator
from pathlib import Path

from simulators.scenarios import Scenario
from streams.errors import InputError
from streams.files.base import ChannelInfo, SignalFile
from streams.messages import Block, Mark


class ScenarioFile(SignalFile):
    def __init__(self, scenario: Scenario) -> None:
        if not math.isfinite(scenario.length):
            raise InputError(f'{scenario.name} has no end; give it one, as with --duration "10 min"')
        self._scenario = scenario
        self.path, self.format, self.bed = Path(scenario.name), "synthetic", scenario.bed
        self.start, self.end = scenario.start, scenario.end
        label = f"Simulated: scenario {scenario.name}, seed {scenario.seed}"
        self.marks = [Mark(bed=self.bed, t=self.start, text=label, source="simulated"), *scenario.marks]
        self.notes = [label]
        self.channels = [
            ChannelInfo(
                channel.name,
                channel.kind,
                channel.unit,
                channel.rate,
                channel.count_before(scenario.length),
                channel.resolution,
                channel.species,
            )
            for channel in scenario.make_channels()
        ]

    def blocks(self) -> Iterator[Block]:
        return self._scenario.blocks()

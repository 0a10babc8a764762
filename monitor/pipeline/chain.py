"""A series' stages, one after another: as the samples come, or over a finished series."""

from collections.abc import Callable, Iterable, Sequence

from monitor.stages.memory import Delay, after
from monitor.stages.stage import Fault, Notes, Stage
from streams.messages import Floats


class Chain:
    """Every stage's output is put back at its input's position, so a position means one time throughout."""

    def __init__(self, stages: Sequence[Stage], channels: int, position: int) -> None:
        self.delay = sum(stage.delay for stage in stages)
        self._running = [_Running(stage, channels, position) for stage in stages]
        self._notes = Notes()

    def push(
        self, values: Floats, steps: Floats, note: Callable[[int, int, int, Fault], None]
    ) -> tuple[Floats, Floats]:
        """What comes out, which at first is less. `note` gets each faulty run: row, start, stop and fault."""
        notes = self._notes
        for stage in self._running:
            if values.shape[1] == 0:
                break
            values, steps = stage.stream.push(values, stage.late.push(steps) if stage.late else steps, notes)
            start, stage.stop = stage.stop, stage.stop + values.shape[1]
            if notes.found:
                for row, first, last, fault in notes.take(values):
                    if start + last > stage.began:
                        note(row, max(start + first, stage.began), start + last, fault)
            if start < stage.began:  # a stage's first outputs belong before the first sample
                values, steps = after(stage.began - start, values, steps)
        return values, steps


class _Running:
    def __init__(self, stage: Stage, channels: int, position: int) -> None:
        self.stream = stage.start(channels)
        self.late = Delay(stage.delay, channels) if stage.delay else None
        self.began, self.stop = position, position - stage.delay


def whole(stages: Iterable[Stage], values: Floats, steps: Floats) -> tuple[Floats, Floats]:
    for stage in stages:
        values, steps = stage.whole(values, steps)
    return values, steps

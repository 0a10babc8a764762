"""The low-pass and the band-pass, as stages."""

from monitor.stages.fir import design
from monitor.stages.fir.filtering import Fir
from monitor.stages.settings import Positive, Section, Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.messages import Floats


class FirStage(Stage):
    """A stage that is a set of symmetric taps."""

    shapes_noise = True

    def use(self, taps: Floats, description: str) -> None:
        self.taps, self.delay, self.description = taps, len(taps) // 2, description

    def start(self, channels: int) -> "_Filtering":
        return _Filtering(Fir(self.taps, channels))

    def whole(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        return design.zero_phase(self.taps, values), steps


class _Filtering:
    def __init__(self, fir: Fir) -> None:
        self._fir = fir

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        return self._fir.push_rows(values), steps


@STAGES.register
class Lowpass(FirStage):
    name = "lowpass"
    order = 110
    role = "filter"

    class Settings(Section):
        pass_hz: Positive
        stop_hz: Positive
        ripple_db: Positive = 1.0
        attenuation_db: Positive = 60.0

    def __init__(self, low: Settings, signal: Signal) -> None:
        taps = design.lowpass(
            signal.regular_rate(), low.pass_hz, low.stop_hz, low.ripple_db, low.attenuation_db
        )
        self.use(taps, f"zero-phase low-pass, {low.pass_hz:.3g} to {low.stop_hz:.3g} Hz")


@STAGES.register
class Bandpass(FirStage):
    name = "bandpass"
    order = 120
    role = "filter"

    class Settings(Section):
        low_hz: Positive
        high_hz: Positive
        transition_hz: Positive
        ripple_db: Positive = 1.0
        attenuation_db: Positive = 60.0

    def __init__(self, band: Settings, signal: Signal) -> None:
        edges = (signal.regular_rate(), band.low_hz, band.high_hz, band.transition_hz)
        taps = design.bandpass(*edges, band.ripple_db, band.attenuation_db)
        self.use(taps, f"zero-phase band-pass, {band.low_hz:.3g} to {band.high_hz:.3g} Hz")

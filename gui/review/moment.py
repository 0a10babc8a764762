"""One moment of a review: its waveforms, values and spectrum, and for EEG the scalp."""

import math
from itertools import groupby
from operator import itemgetter

from PyQt6.QtCore import QModelIndex
from PyQt6.QtWidgets import QWidget

from gui import words
from gui.browsing.lanes import Key
from gui.browsing.state import Review
from gui.plots.curves import CurvePlot
from gui.review.scalp import ScalpMap, places_of
from gui.review.traces import Traces
from gui.standing import is_fractal, spectrum_method
from gui.theme import Theme
from gui.views.spectra import spectrum_points, spectrum_warning
from gui.views.table import Row, Table
from gui.widgets import Caption, across, down, tooltip
from streams.api.recordings import SAMPLES, Moment
from streams.messages import Reading


class Titled(QWidget):
    """A part of a panel, under a line that says what it shows now."""

    def __init__(self, theme: Theme, body: QWidget) -> None:
        super().__init__()
        self.title = Caption(theme.font(0.88), theme.muted)
        self.setLayout(down(self.title, (body, 1), spacing=0))
        self.setSizePolicy(body.sizePolicy().Policy.Ignored, body.sizePolicy().Policy.Ignored)


class MomentPanel(QWidget):
    def __init__(self, review: Review, theme: Theme) -> None:
        super().__init__()
        self._review, self._theme = review, theme
        self.traces = Traces(review, theme)
        self.values = Table(theme, ["Index", "Value", "Baseline"], 0, "No index has a value here")
        self.values.setSizePolicy(self.traces.sizePolicy())
        self.values.pressed.connect(self._choose)
        self.spectrum = CurvePlot(theme, theme.accent, "", spectrum=True, small=True)
        self.spectrum.setToolTip(tooltip(words.SPECTRUM_MEANING))
        self.scalp = ScalpMap(theme)
        self.scalp.chosen.connect(review.pick)
        self._spectrum, self._scalp = Titled(theme, self.spectrum), Titled(theme, self.scalp)
        parts = (self.traces, 50), (self.values, 35), (self._spectrum, 15), (self._scalp, 23)
        self.setLayout(across(*parts, spacing=8))

    def refresh(self) -> None:
        review, moment = self._review, self._review.there.answer
        self.traces.refresh()
        for part in (self.values, self._spectrum):
            part.setVisible(moment is not None)
        mapped = self._mapped_channels() if moment else []
        self._scalp.setVisible(bool(mapped))
        if moment is None:
            return
        readings = {(each.series, index): each for each in moment.readings for index in each.indices}
        self.values.show_rows(self._rows(moment, readings))
        self.values.select(review.focus)
        self._show_spectrum(moment)
        if mapped:
            self._show_scalp(mapped, moment, readings)

    def _mapped_channels(self) -> list[str]:
        catalogue = self._review.catalogue
        eeg = [name for name, each in catalogue.channels.items() if each.kind == "eeg"]
        return list(places_of(eeg)) if catalogue.channel_of(self._review.focus[0]) in eeg else []

    def _rows(self, moment: Moment, readings: dict[Key, Reading]) -> list[Row]:
        """Those with a lane come first, and of them the channel in focus. A signal's own numbers lead."""
        review, catalogue = self._review, self._review.catalogue
        own = catalogue.channel_of(review.focus[0])
        info = catalogue.series.get(own) if review.focus[1] == SAMPLES else None
        plain = [m for m in (info.methods if info and info.kind != "eeg" else ()) if not is_fractal(m.method)]
        keys = [
            *((own, index) for method in plain for index in method.indices),
            *review.shown(own),
            *(key for name in catalogue.singles(review.picked) for key in review.shown(name)),
        ]
        keys += catalogue.offered(own)
        rows: list[Row] = []
        for series, same in groupby((key for key in dict.fromkeys(keys) if key in readings), itemgetter(0)):
            title, kind = words.series_title(catalogue.series[series]), catalogue.series[series].kind
            rows.append(Row(len(rows), (title, "", ""), self._theme.kinds[kind], series))
            rows += [self._row(key, readings[key], moment.t) for key in same]
        return rows

    def _row(self, key: Key, reading: Reading, t: float) -> Row:
        (series, index), sound = key, reading.state == "ok"
        info, value, error = (
            self._review.catalogue.series[series],
            reading.indices[index],
            reading.errors.get(index),
        )
        text = words.number(value, index) + (
            f" ± {words.number(error, index)}" if error and value is not None else ""
        )
        baseline = self._review.baseline(key, t)
        cells = (
            "  " + self._review.catalogue.lane(*key).name,
            text if sound or value is None else f"({text})",
            "" if baseline is None else words.number(baseline, index),
        )
        tip = f"{words.state_note(reading)}\n{words.index_meaning(info, index)}".strip()
        return Row(key, cells, None if sound else self._theme.muted, tip)

    def _show_spectrum(self, moment: Moment) -> None:
        review = self._review
        info = review.catalogue.series.get(review.spectral_series() or "")
        method = spectrum_method(info) if info else None
        if info is None or method is None:
            self._spectrum.title.say("Spectrum")
            self.spectrum.show_curves(None, None, "No spectrum for this series", trusted=False)
            return
        self._spectrum.title.say(f"{'f(α)' if method == 'mfdfa' else 'D(h)'} of {words.series_title(info)}")
        reading = next((r for r in moment.readings if (r.series, r.method) == (info.series, method)), None)
        curves, now, baseline = review.curves.answer, None, None
        why_not = review.curves.problem or (
            "Working it out…" if review.curves.waiting else "No spectrum here"
        )
        if reading is None or reading.state == "invalid":
            why_not = words.state_note(reading) if reading else "No reading here"
        elif curves and curves.detail.series == info.series and not review.curves.waiting:
            now, baseline = spectrum_points(curves.detail, method)
        notes: list[str] = [reading.state] if reading and now and reading.state != "ok" else []
        notes += [warning] if reading and now and (warning := spectrum_warning(reading)) else []
        notes += ["approximate"] if curves and now and not curves.exact else []
        self.spectrum.warning = ", ".join([*notes, *(["dashed: baseline"] if now and baseline else [])])
        self.spectrum.show_curves(
            now, baseline, why_not, trusted=reading is not None and reading.state == "ok"
        )

    def _show_scalp(self, channels: list[str], moment: Moment, readings: dict[Key, Reading]) -> None:
        review, (series, index) = self._review, self._review.focus
        lane = review.catalogue.lane(series, index)
        values: dict[str, float | None] = {}
        if index == SAMPLES:
            self._scalp.title.say(lane.name.replace("Signal", "Amplitude (SD)"))
            values |= moment.amplitudes
        else:
            found = {name: readings.get((review.catalogue.sibling(series, name), index)) for name in channels}
            # Degraded values are better than an empty map, but must not be mixed with sound ones.
            sound = {name: each for name, each in found.items() if each and each.state == "ok"}
            values |= {name: each.indices[index] for name, each in (sound or found).items() if each}
            self._scalp.title.say(lane.name + ("" if sound or not any(values.values()) else " (none is ok)"))
        known = {name: math.nan if (value := values.get(name)) is None else value for name in channels}
        self.scalp.show_values(known, lane.channel)

    def _choose(self, place: QModelIndex) -> None:
        if isinstance(key := self.values.rows[place.row()].key, tuple):
            self._review.look_at(*key)

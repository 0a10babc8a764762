"""The review page: tools, the trends on their time axis, and beneath them a moment or a period."""

from functools import partial

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QMenu, QScrollArea, QSplitter, QWidget

from gui import words
from gui.browsing.state import SWEEPS
from gui.operations import Operations
from gui.review.canvas import Pointer, Strip
from gui.review.chart import Chart
from gui.review.moment import MomentPanel
from gui.review.period import PeriodPanel
from gui.review.strips import Axis, Events, Key, WholeBar, marks_near, period_name
from gui.reviewing import EXPORTS
from gui.theme import Theme
from gui.views.page import Page
from gui.widgets import RIGHT, Caption, Card, across, add_item, button, down, menu_button, menu_text, tooltip
from streams.api.recordings import Outline
from streams.times import format_clock, format_duration

_ORIGINS = {
    "live": "As seen live",
    "analysed": "Analysed from the file",
    "reanalysed": "ANALYSED AGAIN: not what was seen live",
}
_STAGES = {
    "reading": "Reading",
    "analysing": "Analysing",
}


class ReviewPage(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        assert self.scene.review is not None
        self.review, self._do, pointer = self.scene.review, operations.review, Pointer()
        self.events, self.chart = Events(self.review, pointer, theme), Chart(self.review, pointer, theme)
        self.axis, self.whole = Axis(self.review, pointer, theme), WholeBar(self.review, pointer, theme)
        self._strips: list[Strip] = [self.events, self.chart, self.axis, self.whole]
        for strip in self._strips:
            strip.pointed.connect(self._repaint)
            strip.asked.connect(self._offer)
        self.events.opened.connect(self._do.edit_mark)
        self.moment, self.period = MomentPanel(self.review, theme), PeriodPanel(self.review, theme)
        self.status = Caption(theme.font(0.92), theme.muted, align=RIGHT)
        self.notes = button("Notes", operations.show_notes, quiet=True)
        self._splitter = QSplitter(Qt.Orientation.Vertical)
        self._splitter.setChildrenCollapsible(False)
        self._splitter.addWidget(self._trends_card())
        self._splitter.addWidget(self._panel_card())
        self._shared = False
        self._drawn: object = None
        self.setLayout(down(self._tools(), (self._splitter, 1), spacing=4))

    def _tools(self) -> QWidget:
        names = ("previous", "next", "go", "out", "in", "whole", "mark", "play", "again", "report")
        self.buttons = {name: button(self.operations.commands[f"review {name}"]) for name in names}
        self.lanes, self.export = (
            menu_button(self._fill_lanes, quiet=False),
            menu_button(self._fill_exports, quiet=False),
        )
        self.lanes.setText("Trends ▾")
        self.export.setText("Export ▾")
        *first, again, report = self.buttons.values()
        tools = QWidget()
        tools.setLayout(
            across(*first, self.lanes, self.export, report, again, (self.status, 1), self.notes, spacing=4)
        )
        return tools

    def _trends_card(self) -> Card:
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroller.setWidget(self.chart)
        self._scroller, card = scroller, Card()
        self._above, self._below = down(self.events), down(self.axis, self.whole, Key(self.theme), spacing=1)
        card.setLayout(down(self._above, (scroller, 1), self._below, spacing=1, margins=(2, 3)))
        return card

    def _panel_card(self) -> Card:
        commands = self.operations.commands
        self.tabs = {
            name: button("", partial(self._show_panel, name), quiet=True) for name in ("moment", "period")
        }
        for tab in self.tabs.values():
            tab.setCheckable(True)
        self.sweep = menu_button(self._fill_sweeps)
        self.sweep.setToolTip("The length of the waveforms. The wheel over them changes it too")
        self._moment_tools, self._period_tools = QWidget(), QWidget()
        steps = [button(commands[f"review {name}"], quiet=True) for name in ("back", "forward")]
        self.standing = Caption(self.theme.font(0.92), self.theme.warning, align=RIGHT)
        self._moment_tools.setLayout(across(*steps, self.sweep, (self.standing, 1), spacing=2))
        self.period_buttons = {
            n: button(commands[f"review {n}"]) for n in ("period", "fit", "baseline", "clear")
        }
        self.period_buttons |= {
            what: button(what.capitalize(), partial(self._do.export, what)) for what in EXPORTS
        }
        self.period_buttons["report"] = button("Report", self._do.report)
        times, fit, baseline, clear, *outputs = self.period_buttons.values()
        self.hint, self._export = (Caption(self.theme.font(0.92), self.theme.muted) for _ in range(2))
        self._period_tools.setLayout(
            across(times, fit, clear, self.hint, None, baseline, self._export, *outputs, spacing=4)
        )
        heading = across(*self.tabs.values(), (self._moment_tools, 1), (self._period_tools, 1), spacing=4)
        card = Card()
        card.setLayout(down(heading, (self.moment, 1), (self.period, 1), spacing=3, margins=(8, 4)))
        card.setMinimumHeight(self.theme.px(11))
        return card

    def refresh(self) -> None:
        review = self.review
        review.keep_up(max(round(self.chart.area().width()), 200))
        self._say_status(review.outline)
        at_moment = review.panel == "moment"
        for part in (self.moment, self._moment_tools, self.period, self._period_tools):
            part.setVisible(at_moment == (part in (self.moment, self._moment_tools)))
        self._name_tabs()
        if review.outline is None or not review.outline.channels:
            return
        if not self._shared:
            self._shared, lower = True, 41 if review.catalogue.crowd else 35
            self._splitter.setSizes([100 * (100 - lower), 100 * lower])
        self.chart.refresh()
        for strips in (self._above, self._below):
            strips.setContentsMargins(0, 0, self._scroller.width() - self.chart.width(), 0)
        (self.moment if at_moment else self.period).refresh()
        self._refresh_tools()
        drawn = (review.outline, review.view, review.moment, list(review.periods))
        if drawn != self._drawn:
            self._drawn = drawn
            self._repaint()

    def _say_status(self, outline: Outline | None) -> None:
        theme = self.theme
        self.notes.setVisible(bool(outline and outline.notes))
        self.notes.setToolTip(tooltip("\n".join(outline.notes[:12]) if outline else ""))
        if problem := self.review.problem:
            self.status.say(problem[:1].upper() + problem[1:], theme.warning)
        elif outline is None:
            self.status.say("Opening…")
        elif progress := outline.progress:
            self.status.say(f"{_STAGES[progress.stage]}: {progress.share:.0%}", theme.accent)
        elif self.review.trends.waiting and self.review.trends.answer is None:
            self.status.say("Reading the trends…", theme.accent)
        else:
            self.status.say(
                _ORIGINS[outline.origin], theme.warning if outline.origin == "reanalysed" else theme.muted
            )

    def _name_tabs(self) -> None:
        review = self.review
        spans = [
            f"{period_name(review.periods, k)} {format_clock(a)} to {format_clock(b)}"
            for k, (a, b) in enumerate(review.periods)
        ]
        self.tabs["moment"].setText(
            "Moment"
            if review.moment is None
            else f"Moment {format_clock(review.moment, date=review.whole[1] - review.whole[0] > 86400)}"
        )
        self.tabs["period"].setText(", ".join(spans) or "Period")
        for name, tab in self.tabs.items():
            tab.setChecked(name == review.panel)

    def _refresh_tools(self) -> None:
        review, moment = self.review, self.review.there.answer
        self.sweep.setText(f"{format_duration(review.traced()[1])} of signal ▾")
        self._period_tools.setEnabled(bool(review.periods))
        self.period_buttons["beats"].setVisible(self._has_beats())
        self.hint.say("Drag out a second period to compare" if len(review.periods) == 1 else "")
        self._export.say("  Export B:" if len(review.periods) == 2 else "  Export:")
        own = [
            each for each in (moment.readings if moment else ()) if each.series == review.spectral_series()
        ]
        reading = next((each for each in own if review.focus[1] in each.indices), next(iter(own), None))
        self.standing.say(words.state_note(reading) if reading else "")

    def _has_beats(self) -> bool:
        return any(
            each.kind in ("abp", "icp") and (each.rate or 0) >= 25
            for each in self.review.catalogue.channels.values()
        )

    def _repaint(self) -> None:
        for strip in self._strips:
            strip.update()

    def _show_panel(self, name: str) -> None:
        self.review.panel = "moment" if name == "moment" else "period"
        self.review.changed()

    def _fill_lanes(self, menu: QMenu) -> None:
        review = self.review
        for channel in review.catalogue.singles(review.picked) if review.outline else ():
            own = QMenu(menu_text(channel), menu)
            menu.addMenu(own)
            menu.aboutToShow.connect(own.deleteLater)
            shown, submenus = review.shown(channel), {channel: own}
            for key in review.catalogue.offered(channel):
                lane = review.catalogue.lane(*key)
                if lane.title not in submenus:
                    own.addMenu(submenus.setdefault(lane.title, QMenu(menu_text(lane.title), own)))
                add_item(submenus[lane.title], lane.name, partial(review.toggle, key), key in shown)

    def _fill_exports(self, menu: QMenu) -> None:
        scope = "the period" if self.review.periods else "the whole recording"
        for what in EXPORTS if self.review.outline else ():
            if what != "beats" or self._has_beats():
                add_item(menu, f"{what.capitalize()} of {scope}…", partial(self._do.export, what))

    def _fill_sweeps(self, menu: QMenu) -> None:
        review = self.review
        for sweep in SWEEPS if review.outline else ():
            text = format_duration(review.traced(sweep)[1])
            add_item(menu, text, partial(review.set_sweep, sweep), sweep == review.sweep)

    def _offer(self, t: float, place: QPoint) -> None:
        menu, do = QMenu(self), self._do
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        changing = [add_item(menu, f"Mark an event at {format_clock(t)}…", partial(do.mark, t))]
        add_item(menu, f"Play from {format_clock(t)}", partial(do.play, t)).setEnabled(do.can_play())
        for mark in marks_near(self.review, t, self.chart.seconds_in(6))[:3]:
            menu.addSeparator()
            changing.append(add_item(menu, f"Edit “{mark.text[:40]}”…", partial(do.edit_mark, mark)))
            changing.append(add_item(menu, f"Remove “{mark.text[:40]}”…", partial(do.remove_mark, mark)))
        for item in changing:
            item.setEnabled(do.may_change())
        menu.popup(place)

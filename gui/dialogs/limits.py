"""Setting, changing and removing the alert limits of an index."""

from PyQt6.QtWidgets import QComboBox, QWidget

from gui import words
from gui.client.bed import Bed
from gui.dialogs.question import Question, number_in
from gui.standing import indices_of, standing
from gui.widgets import label
from streams.api.alerts import Limit, LimitRequest
from streams.api.series import SeriesInfo
from streams.errors import InputError
from streams.vocabulary import PRIORITIES


class LimitsDialog(Question):
    def __init__(
        self, parent: QWidget, bed: Bed, listed: list[SeriesInfo], series: str, index: str, rule: str | None
    ) -> None:
        text = "Give levels, or a shift from the baseline. Empty all three to remove the limit. "
        super().__init__(parent, "Alert limits", text + "The change is recorded with the signals.", "Apply")
        self._bed, self._listed = bed, listed
        self.series, self.index, self.rule, self.priority = (QComboBox() for _ in range(4))
        self.now = label(tone="muted")
        for name, widget in (
            ("Series", self.series),
            ("Index", self.index),
            ("", self.now),
            ("Rule", self.rule),
        ):
            self.form.addRow(name, widget)
        self.above = self.field("Alert above", "no upper limit")
        self.below = self.field("Alert below", "no lower limit")
        self.shift = self.field("Or on a shift of", "either way from the baseline")
        self.form.addRow("Priority", self.priority)
        self.priority.addItems(PRIORITIES)
        for info in listed:
            self.series.addItem(words.one_line(words.series_title(info)), info.series)
        _choose(self.series, series)
        self._list_indices()
        _choose(self.index, index)
        self._list_rules()
        if rule:
            _choose(self.rule, rule)
        self._fill()
        self.series.currentIndexChanged.connect(self._list_indices)
        self.index.currentIndexChanged.connect(self._list_rules)
        self.rule.currentIndexChanged.connect(self._fill)
        self.above.setFocus()

    @property
    def _info(self) -> SeriesInfo:
        return self._listed[self.series.currentIndex()]

    @property
    def _limits(self) -> list[Limit]:
        return [limit for limit in self._info.limits if limit.index == self.index.currentData()]

    def _list_indices(self) -> None:
        kept = self.index.currentData()
        self.index.clear()
        for index in indices_of(self._info):
            self.index.addItem(words.index_name(self._info, index), index)
        _choose(self.index, kept)

    def _list_rules(self) -> None:
        self.rule.clear()
        for limit in self._limits:
            self.rule.addItem(words.one_line(limit.rule), limit.rule)
        self.rule.addItem("A new rule", None)
        if index := self.index.currentData():
            value, baseline = standing(self._bed, self._info, index).value, self._info.baseline.get(index)
            known = "no baseline yet" if baseline is None else f"baseline {words.number(baseline, index)}"
            self.now.setText(f"Now {words.number(value, index)}, {known}")

    def _fill(self) -> None:
        limit = next((each for each in self._limits if each.rule == self.rule.currentData()), None)
        values: tuple[float | None, ...] = (None, None, None)
        if limit:
            shift = limit.shift and float(f"{limit.shift:.4g}")
            values = (limit.above, limit.below, None) if limit.mode == "level" else (None, None, shift)
        for edit, value in zip((self.above, self.below, self.shift), values, strict=True):
            edit.setText("" if value is None else f"{value:.10g}")
        self.priority.setCurrentText(limit.priority if limit else "medium")

    def request(self) -> LimitRequest:
        above, below = number_in(self.above, "The upper limit"), number_in(self.below, "The lower limit")
        shift = number_in(self.shift, "The shift")
        if shift is not None and (above, below) != (None, None):
            raise InputError("Give levels or a shift, not both; choose a new rule to have both")
        if above is not None and below is not None and below >= above:
            raise InputError("The lower limit must be less than the upper")
        if (above, below, shift) == (None, None, None) and self.rule.currentData() is None:
            raise InputError("Give a level or a shift for the new rule")
        return LimitRequest(
            bed=self._bed.name,
            series=self._info.series,
            index=self.index.currentData(),
            rule=self.rule.currentData(),
            above=above,
            below=below,
            shift=shift,
            priority=PRIORITIES[self.priority.currentIndex()],
        )


def _choose(box: QComboBox, data: object) -> None:
    box.setCurrentIndex(max(0, box.findData(data)))

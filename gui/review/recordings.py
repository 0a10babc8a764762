"""The recordings of a data folder, by bed, patient and time."""

from PyQt6.QtCore import QModelIndex, Qt
from PyQt6.QtWidgets import QLineEdit

from gui import words
from gui.client.latest import Latest
from gui.operations import Operations
from gui.theme import Theme
from gui.views.page import Page
from gui.views.table import Row, Table
from gui.widgets import Caption, across, button, titled_card
from streams.api.recordings import Listed, RecordingList
from streams.times import format_clock, format_duration

_HEADINGS = ["Bed", "Patient", "From", "To", "Length", "Size", "State"]


class RecordingsPage(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self._listing: Latest[RecordingList] | None = None
        self.table = Table(theme, _HEADINGS, len(_HEADINGS) - 1)
        self.table.clicked.connect(self._open)
        self.table.setCursor(Qt.CursorShape.PointingHandCursor)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Find a bed, patient or date")
        self.search.setFixedWidth(theme.px(18))
        self.search.textChanged.connect(operations.changed)
        self._folder = Caption(theme.font(0.92), theme.muted)
        tools = self._folder, self.search, button("Open another file…", operations.opener.choose_file)
        self.setLayout(across(titled_card(theme, "Click a recording to review it", self.table, *tools)))

    def refresh(self) -> None:
        if self._listing is None and (connection := self.operations.opener.lister()):
            self._listing = Latest(connection, self.operations.changed.emit)
            self._listing.ask(True, lambda http: http.get("recordings", RecordingList))
        listing = self._listing.answer if self._listing else None
        if listing is None:
            self.table.empty = (self._listing.problem if self._listing else None) or "Looking for recordings…"
            return
        self._folder.say(listing.folder)
        self.table.empty = (
            "None matches" if listing.recordings else "No recordings here yet: `fracmon run` makes them"
        )
        wanted = self.search.text().casefold().split()
        rows = map(
            self._row, sorted(listing.recordings, key=lambda each: (words.natural(each.bed), -each.start))
        )
        self.table.show_rows(
            [row for row in rows if all(w in " ".join(row.cells[:4]).casefold() for w in wanted)]
        )

    def _row(self, one: Listed) -> Row:
        times = format_clock(one.start, date=True), format_clock(one.end, date=True)
        sizes = format_duration(round(one.end - one.start)), f"{one.bytes / 1e6:,.1f} MB"
        return Row(
            one.id,
            (one.bed, one.patient or "", *times, *sizes, "finished" if one.finished else "current stay"),
        )

    def _open(self, place: QModelIndex) -> None:
        row = self.table.rows[place.row()]
        self.operations.opener.open_listed(str(row.key), row.cells[0])

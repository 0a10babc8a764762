"""Colours and type sizes."""

from dataclasses import dataclass, replace

from PyQt6.QtGui import QColor, QFont, QPalette

from streams.vocabulary import Kind, Priority, Source

# Alert and source colours are the same in both themes: (fill, text on it).
PRIORITY_COLOURS: dict[Priority, tuple[str, str]] = {
    "high": ("#d81e2c", "#ffffff"),
    "medium": ("#ffd21f", "#161200"),
    "low": ("#38d3e6", "#00181c"),
}
SOURCE_COLOURS: dict[Source, str] = {"replay": "#1f5fd6", "simulated": "#8a35c9"}


@dataclass(frozen=True)
class Theme:
    ground: str
    panel: str
    raised: str
    line: str
    text: str
    muted: str
    accent: str
    warning: str
    kinds: dict[Kind, str]
    priorities: dict[Priority, str]  # for lines and words on a panel
    em: int = 13  # the height of ordinary text, in pixels

    def font(self, ems: float = 1.0, *, bold: bool = False) -> QFont:
        font = QFont()
        font.setPixelSize(max(1, round(self.em * ems)))
        font.setBold(bold)
        return font

    def px(self, ems: float) -> int:
        return round(self.em * ems)


_THEMES = {
    "dark": Theme(
        ground="#070a0e",
        panel="#10161d",
        raised="#1c2530",
        line="#2a3542",
        text="#e9eef4",
        muted="#93a1b1",
        accent="#7db8ff",
        warning="#f2b455",
        kinds={
            "abp": "#ff6464",
            "icp": "#cfa8ff",
            "eeg": "#5fdba7",
            "beats": "#8fdc6a",
            "numeric": "#74b9ff",
            "cuff": "#ff96cb",
            "flow": "#ffa566",
            "signal": "#c6d2de",
        },
        priorities={"high": "#ff5560", "medium": "#ffd21f", "low": "#38d3e6"},
    ),
    "light": Theme(
        ground="#e6eaef",
        panel="#ffffff",
        raised="#f1f4f7",
        line="#c9d1da",
        text="#141b23",
        muted="#566373",
        accent="#1659c4",
        warning="#955400",
        kinds={
            "abp": "#c81e28",
            "icp": "#6d35b8",
            "eeg": "#087a52",
            "beats": "#3b7410",
            "numeric": "#1463be",
            "cuff": "#b3226f",
            "flow": "#b34d00",
            "signal": "#37475a",
        },
        priorities={"high": "#c8141f", "medium": "#8f6c00", "low": "#007585"},
    ),
}


def make_theme(name: str, *, large: bool) -> Theme:
    return replace(_THEMES[name], em=16 if large else 13)


def tint(colour: str, opacity: float) -> QColor:
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


def blend(colour: str, ground: str, share: float) -> QColor:
    """`share` of the colour on the ground, opaque: thick translucent lines are slow and show their joints."""
    ours, theirs = QColor(colour).getRgb()[:3], QColor(ground).getRgb()[:3]
    red, green, blue = (
        round((a or 0) * share + (b or 0) * (1 - share)) for a, b in zip(ours, theirs, strict=True)
    )
    return QColor(red, green, blue)


def palette(theme: Theme) -> QPalette:
    colours = QPalette(QColor(theme.raised), QColor(theme.ground))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.Base, role.HighlightedText), theme.panel),
        ((role.AlternateBase, role.ToolTipBase), theme.raised),
        ((role.Highlight, role.Link), theme.accent),
        ((role.PlaceholderText,), theme.muted),
    ):
        for each in roles:
            colours.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        colours.setColor(QPalette.ColorGroup.Disabled, each, blend(theme.muted, theme.panel, 0.6))
    return colours


def style_sheet(t: Theme) -> str:
    faint = blend(t.muted, t.panel, 0.6).name()
    chosen = blend(t.accent, t.panel, 0.22).name()
    return f"""
    QWidget {{ font-size: {t.em}px; }}
    QFrame[card="true"] {{ background: {t.panel}; border-radius: 6px; }}
    QLabel[tone="muted"] {{ color: {t.muted}; }}
    QLabel[tone="warning"] {{ color: {t.warning}; }}
    QPushButton, QToolButton {{ background: {t.raised}; border: 1px solid {t.line}; border-radius: 5px;
        padding: {t.px(0.3)}px {t.px(0.75)}px; color: {t.text}; }}
    QPushButton:hover, QToolButton:hover, QPushButton:focus {{ border-color: {t.muted}; }}
    QPushButton:checked, QToolButton:checked, QPushButton:default {{ background: {chosen};
        border-color: {t.accent}; }}
    QPushButton:disabled, QToolButton:disabled {{ color: {faint}; }}
    QToolButton[quiet="true"] {{ background: transparent; border-color: transparent; color: {t.muted};
        padding: {t.px(0.15)}px {t.px(0.5)}px; }}
    QToolButton[quiet="true"]:hover {{ color: {t.text}; border-color: {t.line}; }}
    QToolButton[quiet="true"]:checked {{ background: {chosen}; color: {t.text}; }}
    QFileDialog QToolButton {{ padding: 2px; }}
    QToolButton::menu-indicator {{ image: none; }}
    QMenuBar {{ background: {t.ground}; color: {t.muted}; }}
    QMenuBar::item:selected, QMenu::item:selected {{ background: {chosen}; color: {t.text}; }}
    QMenu {{ background: {t.raised}; border: 1px solid {t.line}; padding: 4px; }}
    QMenu::item:disabled {{ color: {faint}; }}
    QMenu::separator {{ height: 1px; background: {t.line}; margin: 4px; }}
    QToolTip {{ background: {t.raised}; color: {t.text}; border: 1px solid {t.line}; padding: 5px; }}
    QScrollArea {{ border: none; }}
    QScrollBar {{ background: transparent; }}
    QScrollBar:vertical {{ width: 10px; }}
    QScrollBar:horizontal {{ height: 10px; }}
    QScrollBar::handle {{ background: {faint}; border-radius: 3px; margin: 2px; min-height: 30px; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; width: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
    QAbstractItemView {{ background: {t.panel}; border: none; outline: none;
        selection-background-color: {chosen}; selection-color: {t.text}; }}
    QAbstractItemView::indicator, QCheckBox::indicator {{ width: {t.px(0.8)}px; height: {t.px(0.8)}px;
        border: 1px solid {t.muted}; border-radius: 3px; }}
    QAbstractItemView::indicator:checked, QCheckBox::indicator:checked {{ background: {t.accent}; }}
    QHeaderView {{ background: {t.panel}; }}
    QHeaderView::section {{ background: {t.panel}; color: {t.muted}; border: none;
        border-bottom: 1px solid {t.line}; padding: 3px; }}
    QListView::item {{ padding: 3px; }}
    QLineEdit {{ background: {t.panel}; border: 1px solid {t.line}; border-radius: 4px; padding: 4px; }}
    QLineEdit:focus {{ border-color: {t.accent}; }}
    """

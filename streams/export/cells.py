"""Users' text as cells of a CSV file."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def text_cell(text: str) -> str:
    """Quoted where it must be, and with a `'` before whatever a spreadsheet would run as a formula."""
    if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS[:4]):
        text = f"'{text}"
    # Spreadsheets of some regions split at a semicolon, which would start a new cell inside the text.
    if any(character in text for character in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text

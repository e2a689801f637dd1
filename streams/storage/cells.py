"""Users' text in the CSV files we write, which a spreadsheet must not run as a formula."""

import re

# Quotes already in front are skipped, so that every text comes back as it was.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def text_cell(text: str) -> str:
    """Put a quote before text that a spreadsheet would take for a formula.

    >>> text_cell("=1+1"), text_cell("-1.5"), text_cell("temp")
    ("'=1+1", '-1.5', 'temp')
    """
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def cell_text(cell: str) -> str:
    """Undo `text_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

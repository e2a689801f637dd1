"""Users' text in the CSV files we write, which a spreadsheet must not run as a formula."""

import csv
import io
import re
from collections.abc import Iterable

import msgspec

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


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """Flags and tables are written as JSON, and a list of texts with semicolons between."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, str | list):
        return text_cell(value if isinstance(value, str) else "; ".join(value))
    if isinstance(value, bool | dict):
        return "" if value == {} else msgspec.json.encode(value).decode()
    return value

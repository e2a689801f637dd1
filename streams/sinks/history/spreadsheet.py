"""Alert events as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import msgspec

from monitor.core.alert import Alert
from streams.storage.cells import text_cell

_FIRST = ("time", "source", "channel", "kind", "level", "state", "message")
COLUMNS = (*_FIRST, *(name for name in Alert.__struct_fields__ if name not in _FIRST))
HEADER = (",".join(COLUMNS) + "\r\n").encode()


def csv_rows(events: Iterable[Alert]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(getattr(e, name)) for name in COLUMNS] for e in events)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool | dict):
        return "" if value == {} else msgspec.json.encode(value).decode()
    return value

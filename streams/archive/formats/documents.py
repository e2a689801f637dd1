"""Finds the records in a JSON document, however it wraps them."""

from itertools import chain
from typing import Any

from streams.archive.kinds import kind_of
from streams.archive.names import PLAIN_TIME, time_rank, words
from streams.archive.table import NoTableError
from streams.archive.vocabulary import CHANNEL, OWNER, SURELY_CHANNEL, UNIT, VALUE

Record = dict[str, Any]


def records_of(document: Any, place: str) -> list[Record]:
    rows = document if isinstance(document, list) else rows_within(document) or [document]
    if not all(isinstance(row, dict) for row in rows):
        raise NoTableError(f"{place}: the JSON is not a list of objects, each with a time")
    return [record for row in rows for record in _series_within(row) or [row]]


def rows_within(document: Any) -> list[Record] | None:
    """The records of a document that wraps a list of them, or that holds a list per column."""
    if not isinstance(document, dict):
        return None
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    if _is_split(lists):
        return [dict(zip(document["columns"], row, strict=False)) for row in lists["data"]]
    if series := _series_within(document):
        return series
    if len(lists) == 1 and isinstance((rows := next(iter(lists.values())))[0], dict):
        return rows
    parts = list(document.values())
    # By default pandas writes an object for each column, keyed by row.
    if parts and all(isinstance(p, dict) and p and p.keys() == parts[0].keys() for p in parts):
        return [{"": row} | {key: part[row] for key, part in document.items()} for row in parts[0]]
    if len(lists) == len(document) > 1 and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return None


def _is_split(lists: dict[str, list[Any]]) -> bool:
    """As pandas's orient="split": the columns' names, and then a list for each row."""
    return (
        lists.keys() >= {"columns", "data"}
        and not any(isinstance(name, dict | list) for name in lists["columns"])
        and all(isinstance(row, list) for row in lists["data"])
    )


def _series_within(wrapper: Record) -> list[Record] | None:
    """Lists of timed rows, each row with what the wrapper says of it: its name, unit and owner."""
    lists = {
        key: rows
        for key, value in wrapper.items()
        if isinstance(value, list) and (rows := _timed(value))
    }
    if not lists or any(time_rank(key) <= PLAIN_TIME for key in wrapper):
        return None
    nested = (value.items() for value in wrapper.values() if isinstance(value, dict))
    stated = chain(*nested, wrapper.items())
    texts = {key: value for key, value in stated if isinstance(value, str) and words(key)}
    shared = {key: text for key, text in texts.items() if "".join(words(key)) in (*UNIT, *OWNER)}
    ends = {words(key)[-1]: text for key, text in texts.items()}
    end = next((end for end in (*CHANNEL, "target") if end in ends), None)
    records = []
    for key, rows in lists.items():
        name = key if len(lists) > 1 else end and ends[end]
        keys = {"".join(words(each)) for each in rows[0]}
        is_lone = not keys.isdisjoint([*VALUE, "v", "y"]) or (
            len(keys) == 2 and end in SURELY_CHANNEL
        )
        is_named = not keys.isdisjoint(SURELY_CHANNEL) or not name
        named = {} if is_named else {"channel": name} if is_lone else {"tags": {"of": name}}
        records += [shared | named | row for row in rows]
    return records


def _timed(rows: list[Any]) -> list[Record] | None:
    """The rows as records, if each is a record with a time, or a pair of a time and a value."""
    if not rows or not isinstance(rows[0], dict | list):
        return None
    cells = rows[0].values() if isinstance(rows[0], dict) else rows[0]
    is_time = [
        isinstance(c, str | int | float) and kind_of(str(c)) in ("time", "stamp") for c in cells
    ]
    if not any(is_time):
        return None
    if all(isinstance(row, dict) for row in rows):
        return rows
    if all(isinstance(row, list) and len(row) == 2 for row in rows):
        keys = ("time", "value") if is_time[0] else ("value", "time")
        return [dict(zip(keys, row, strict=True)) for row in rows]
    return None

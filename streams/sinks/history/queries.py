"""Finds events in the history, newest first, and writes them as CSV."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from monitor.core.alert import MANY, Alert
from streams.sinks.history.store import History, decode_event

_FIRST = ("time", "source", "channel", "kind", "level", "state", "message")
COLUMNS = (*_FIRST, *(name for name in Alert.__struct_fields__ if name not in _FIRST))


@dataclass(frozen=True)
class Query:
    """What is left out matches everything. Times are sample times, and both ends count.

    `channel` is a pattern.
    """

    source: str | None = None
    channel: str | None = None
    kinds: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    start: float = -math.inf
    end: float = math.inf
    among: Sequence[str] | None = None  # the only sources that may be shown


def find_events(
    history: History, query: Query, limit: int, offset: int = 0, after: str | None = None
) -> list[Alert]:
    """`after` is the id of the last event of the page before. Raises `KeyError` if it is gone."""
    with history.reading() as database:
        last = None
        if after is not None:
            place = database.execute("SELECT time, number FROM events WHERE id = ?", [after])
            if (last := place.fetchone()) is None:
                raise KeyError(after)
        matches, values = _matches(query, last)
        page = f"SELECT event {matches} ORDER BY time DESC, number DESC LIMIT ? OFFSET ?"
        return [decode_event(body) for (body,) in database.execute(page, [*values, limit, offset])]


def count_events(history: History, query: Query) -> int:
    matches, values = _matches(query)
    with history.reading() as database:
        return int(database.execute(f"SELECT count(*) {matches}", values).fetchone()[0])


def _matches(query: Query, last: tuple[float, int] | None = None) -> tuple[str, list[Any]]:
    tests = ["time BETWEEN ? AND ?"]
    values: list[Any] = [query.start, min(query.end, last[0]) if last else query.end]
    if last:
        tests.append("(time < ? OR number < ?)")
        values += last
    if query.source:
        tests.append("source = ?")
        values.append(query.source)
    if query.among is not None:
        tests.append("source IN (SELECT value FROM json_each(?))")
        values.append(json.dumps(query.among))
    if query.channel == MANY:
        tests.append("channel = '*'")
    elif query.channel:
        # LIKE is quick, and leaves few rows for the exact test.
        is_meant = "channel LIKE ? AND matches_channel(channel, ?)"
        listed = f"list NOT NULL AND list IN (SELECT list FROM lists WHERE {is_meant})"
        tests.append(f"({is_meant} OR {listed})")
        values += [re.sub(r"[^A-Za-z0-9]+", "%", f" {query.channel} "), query.channel] * 2
    choices = {"kind": query.kinds, "level": query.levels, "state": query.states}
    for column, chosen in choices.items():
        if chosen:
            tests.append(f"{column} IN ({', '.join('?' * len(chosen))})")
            values += chosen
    index = "by_source" if query.source or query.among is not None else "by_time"
    return f"FROM events INDEXED BY {index} WHERE {' AND '.join(tests)}", values

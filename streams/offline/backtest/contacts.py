"""Reads a list of contacts: when each starts and ends."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import listed, shown
from monitor.core.timeline import merged
from monitor.core.times import iso, seconds_of
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.archive.reader import read_table
from streams.archive.table import NoTableError
from streams.messages.timetext import parse_time

Window = tuple[float, float]
Time = float | str | datetime

_NEEDED = "a list of contacts needs two columns of times, start and end"
_START = re.compile(r"(?<![a-z])(start|begin|aos|rise|from|bot)", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(end|stop|los|set|until|eot|to\b)", re.IGNORECASE)


def read_contacts(path: Path, options: ReadOptions) -> list[Window]:
    """From a table of any format, whose other columns are ignored."""
    options = replace(options.loosened(), time_column="start", columns=None, skip_bad_rows=False)
    try:
        table, timed = read_table(path, options)
    except NoTableError as error:
        raise ForewarnError(f"{error}; {_NEEDED}") from None
    if table.is_empty():
        raise ForewarnError(f"{path}: it lists no contacts")
    start, end = (
        next(filter(pattern.search, dict.fromkeys([*timed, *table.columns])), None)
        for pattern in (_START, _END)
    )
    if len(timed) == 2 and not (start or end):  # as with no header
        start, end = sorted(timed, key=lambda name: table[name][0] or 0)
    if not start or not end or start == end:
        raise ForewarnError(f"{path}: {_NEEDED}; it has {listed(table.columns)}")

    def times_in(name: str) -> pl.Series:
        if name in timed or table[name].has_nulls():
            return table[name]
        again, [main, *_] = read_table(path, replace(options, time_column=name))
        return again[main]

    columns = {name: times_in(name) for name in (start, end)}
    for name, times in columns.items():
        if (missing := times.is_null()).any():
            number = missing.arg_true()[0] + 1
            raise ForewarnError(f"{path}: contact {number} has no time in {shown(name)}")
    return contacts_of(zip(*columns.values(), strict=True), str(path))


def contacts_of(pairs: Iterable[tuple[Time, Time]], place: str = "contacts") -> list[Window]:
    """In order. Contacts that overlap, as two stations' may, are one."""
    given = []
    for number, pair in enumerate(pairs, 1):
        try:
            start, end = map(_seconds, pair)
        except (TypeError, ValueError):
            raise ForewarnError(
                f"{place}: contact {number} is {shown(pair)}; give its start and end, as times"
            ) from None
        if not start < end:
            raise ForewarnError(
                f"{place}: contact {number} starts at {iso(start)}, so it cannot end at {iso(end)}"
            )
        given.append((start, end))
    if not given:
        raise ForewarnError(f"{place}: it lists no contacts")
    return [(start, end) for start, end in merged(np.array(given)).tolist()]


def check_contacts(contacts: list[Window], archive: Archive) -> None:
    first, last = archive.start, archive.end
    if archive.has_arrivals:
        raise ForewarnError("give --contacts or --received-column, not both")
    if not any(start <= last and end >= first for start, end in contacts):
        raise ForewarnError(
            f"no contact falls within the archive, which runs from {iso(first)} to {iso(last)}; "
            f"the contacts run from {iso(contacts[0][0])} to {iso(contacts[-1][1])}"
        )


def _seconds(time: Time) -> float:
    if isinstance(time, datetime):
        seconds = seconds_of(time)
    else:
        seconds = parse_time(time) if isinstance(time, str) else float(time)
    if not np.isfinite(seconds):  # as with pandas's NaT
        raise ValueError(time)
    return seconds

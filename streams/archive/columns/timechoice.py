"""Chooses which columns of a table hold the times."""

import re

import numpy as np
import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from streams.archive import names
from streams.archive.columns.timecolumn import written_times
from streams.archive.kinds import NUMERIC, is_time_of_day, kind_of, tidy_time
from streams.archive.options import ReadOptions
from streams.archive.table import Column, NoTableError, Table
from streams.messages.timetext import match_time

_CALENDAR_PARTS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "doy", "hour", "minute", "second"),
)
_PART_SPELLINGS = {"yr": "year", "hr": "hour", "min": "minute", "sec": "second", "dayofyear": "doy"}


def time_columns(table: Table) -> list[Column]:
    """The columns that hold times, the likeliest to be the sample time first."""
    first_stamp = next((column for column in table.columns if column.kind == "stamp"), None)

    def is_time(column: Column) -> bool:
        if column.kind in NUMERIC and names.time_rank(column.header) == names.NOT_A_TIME:
            return column is first_stamp and (column.index == 0 or not column.header)
        return column.kind in ("time", "stamp") or is_packed_date(column)

    def merit(column: Column) -> tuple[bool, int, bool, int]:
        is_sparse = 2 * column.cells.count("") > len(column.cells)
        rank = names.time_rank(column.header)
        return (
            is_sparse,
            rank,
            rank >= names.NOT_A_TIME and column.kind != "time",
            -len(set(column.cells)),
        )

    return sorted(filter(is_time, table.columns), key=merit)


def sample_time_columns(table: Table, options: ReadOptions) -> list[Column]:
    """The column of sample times, or the several that make one between them."""
    received = table.named(options.received_column, "--received-column", options.loose)
    candidates = [column for column in time_columns(table) if column is not received]
    chosen = table.named(options.time_column, "--time-column", options.loose)
    if not chosen and not candidates and (parts := _calendar_parts(table)):
        return parts
    if not chosen:
        chosen = _likeliest(table, candidates, options)
        rivals = [column for column in candidates if column is not chosen]
        is_contested = any(names.time_rank(rival.header) != names.OTHER_TIME for rival in rivals)
        if is_contested and table.header and names.time_rank(chosen.header) > names.PLAIN_TIME:
            table.warn(
                f"times are taken from {chosen}, not from {' or '.join(map(str, rivals[:4]))}; "
                "if that is wrong, give --time-column"
            )
    columns = _date_and_time(table, chosen, candidates)
    if (
        len(columns) == 1
        and chosen.kind == "text"
        and set(map(kind_of, chosen.cells)) <= {"text", "empty"}
    ):
        raise ForewarnError(_unknown_form(table, chosen))
    return columns


def _unknown_form(table: Table, column: Column) -> str:
    return (
        f"{table.place}: {shown(next(filter(None, column.cells)))} in {column} is not a time in "
        "any known form; write times as 2017-03-05T23:39:10Z or, if another column holds them, "
        "name it with --time-column"
    )


def _likeliest(table: Table, candidates: list[Column], options: ReadOptions) -> Column:
    """A plain "time" outranks the rest even if it only counts, unless there are written times."""
    ranked = sorted(table.columns, key=lambda column: names.time_rank(column.header))
    rank = names.time_rank(ranked[0].header)
    if candidates and (
        candidates[0].kind == "time"
        or rank > names.PLAIN_TIME
        or names.time_rank(candidates[0].header) <= names.SOME_TIME
    ):
        return candidates[0]
    if rank <= names.SOME_TIME:
        return ranked[0]
    for column in table.columns[:2]:
        if column.kind == "clock":
            return column
        if column.kind == "number" and _runs_one_way(column):
            return column
        if column.kind == "number" and (options.epoch or options.time_unit):
            table.warn(
                f"times are taken from {column}, though it rises and falls; "
                "if that is wrong, give --time-column"
            )
            return column
        if _may_be_times(column) and not holds_days(column):  # so its neighbour is no clock
            raise NoTableError(_unknown_form(table, column))
        if column.kind == "number":
            break
    raise NoTableError(f"{table.place}: found no column of times; give --time-column")


def _runs_one_way(column: Column) -> bool:
    numbers = pl.Series(column.cells).str.replace(",", ".").cast(pl.Float64, strict=False)
    steps = np.diff(numbers.drop_nulls().to_numpy())
    return bool(min((steps > 0).sum(), (steps < 0).sum()) <= 0.2 * len(steps))


def _may_be_times(column: Column) -> bool:
    """Text with digits that seldom repeats, unlike the names of channels."""
    cells = [cell for cell in column.cells if cell]
    has_digits = all(re.search(r"\d\D+\d|^\d", cell) for cell in cells)
    return column.kind == "text" and has_digits and 2 * len(set(cells)) > len(cells)


def holds_days(column: Column) -> bool:
    """The first half of "12 days, 3:00:10", where commas part the cells."""
    return all(re.fullmatch(r"-?\d+ days?", cell) for cell in column.cells)


def _date_and_time(table: Table, chosen: Column, candidates: list[Column]) -> list[Column]:
    """The chosen column, or two where the date and the time of day stand apart."""
    dates = [column for column in (chosen, *candidates) if _holds_only_dates(column)]
    clocks = [column for column in (chosen, *table.columns) if _holds_times_of_day(column)]
    if dates and clocks and (chosen is dates[0] or chosen is clocks[0]):
        return [dates[0], clocks[0]]
    if chosen.kind == "clock" and chosen.index and holds_days(table.columns[chosen.index - 1]):
        return [table.columns[chosen.index - 1], chosen]
    if dates and chosen is dates[0] and 2 * len(set(chosen.cells)) <= len(chosen.cells):
        for other in table.columns:
            if other.kind == "number" and other.key in ("time", "hour", "seconds", "utc", "ut"):
                raise ForewarnError(
                    f"{table.place}: {chosen} holds dates, but {other} is not a time of day "
                    "such as 23:39:10; give --time-column, --time-unit and --epoch"
                )
    return [chosen]


def _holds_times_of_day(column: Column) -> bool:
    return column.kind == "clock" and any(map(is_time_of_day, column.cells))


def _holds_only_dates(column: Column) -> bool:
    match = match_time(tidy_time(next(filter(None, column.cells), "")))
    if not match or not (column.kind == "time" or is_packed_date(column)):
        return False
    # A workbook's dates come with a time of midnight.
    return not match["hour"] or all(not c or c.endswith(" 00:00:00") for c in column.cells)


def is_packed_date(column: Column) -> bool:
    """Whether numbers such as 20170305233910 are dates."""
    cells = [cell for cell in column.cells if cell]
    is_named = names.time_rank(column.header) <= names.SOME_TIME or not column.header
    if not (is_named and cells and re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6}(\.\d+)?)?", cells[0])):
        return False
    return bool(np.isfinite(written_times(pl.Series(cells)).seconds).mean() > 0.9)


def _calendar_parts(table: Table) -> list[Column]:
    """Columns such as year, month, day and hour, which make a time between them."""
    by_part = {_PART_SPELLINGS.get(column.key, column.key): column for column in table.columns}
    for parts in _CALENDAR_PARTS:
        count = next((i for i, part in enumerate(parts) if part not in by_part), len(parts))
        if count >= parts.index("hour"):
            return [by_part[part] for part in parts[:count]]
    return []

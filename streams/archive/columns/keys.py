"""Tells, from its cells, whether a column says which series a row belongs to."""

import re
from collections.abc import Sequence
from itertools import pairwise

from streams.archive.columns.values import read_cell
from streams.archive.kinds import NUMERIC
from streams.archive.table import Column
from streams.archive.vocabulary import CHANNEL, SURELY_CHANNEL

_QUALIFIED_NAME = re.compile(r"/?[A-Za-z]\w+([./][A-Za-z][\w\[\]]+)+")  # such as eps.BusVolts


def could_name(column: Column, clock: Sequence[Column]) -> bool:
    """Numbers may name channels, but an `id` that never repeats only numbers the rows."""
    if column.kind not in NUMERIC or column.key in SURELY_CHANNEL:
        return True
    is_whole = "".join(column.cells).isdigit()
    return is_whole and (_recurs(column) or parts_equal_times(column, clock))


def names_channels(column: Column, clock: Sequence[Column]) -> bool:
    """Whether a text column takes turns among names, unlike a slowly changing state."""
    if column.key in CHANNEL or (not column.header and len(set(column.cells)) == 1):
        return True
    return parts_equal_times(column, clock) or _is_unheaded_name(column)


def named_by_row(
    columns: Sequence[Column], clock: Sequence[Column]
) -> tuple[Column, Column] | None:
    """The names and the values of a log with no header, whose other columns are ids and stamps."""
    for name in columns:
        is_name = _is_unheaded_name(name) or tells_rows_apart(name, clock)
        if name.header or name.kind != "text" or not is_name:
            continue
        rest = [c for c in columns if c is not name and any(c.cells) and not _is_serial(c)]
        values = [column for column in rest if not is_fixed_by(column, name)] or rest[-1:]
        if len(values) == 1:
            return name, values[0]
    return None


def takes_turns(column: Column) -> bool:
    changes = sum(before != after for before, after in pairwise(column.cells))
    return changes > 0.6 * len(column.cells) > 2 * len(set(column.cells))


def parts_equal_times(column: Column, clock: Sequence[Column]) -> bool:
    return _distinct_rows([*clock, column]) >= 1.5 * _distinct_rows(clock)


def tells_rows_apart(column: Column, others: Sequence[Column]) -> bool:
    """Whether rows that are alike in the other columns each have their own of a few cells here."""
    is_key = _distinct_rows([*others, column]) >= 0.95 * len(column.cells)
    return is_key and all(column.cells) and _recurs(column) and parts_equal_times(column, others)


def is_fixed_by(column: Column, name: Column) -> bool:
    return _distinct_rows([name, column]) == len(set(name.cells))


def _is_unheaded_name(column: Column) -> bool:
    if column.header or _holds_numbers(column):
        return False
    return takes_turns(column) or all(map(_QUALIFIED_NAME.fullmatch, column.cells))


def _is_serial(column: Column) -> bool:
    """Digits that are no number, such as a flight software's own time stamp."""
    has_digits = all(re.search(r"\d", cell) for cell in column.cells)
    return has_digits and not _holds_numbers(column)


def _holds_numbers(column: Column) -> bool:
    return any(cell and read_cell(cell).state is None for cell in column.cells[:50])


def _recurs(column: Column) -> bool:
    return 2 * len(set(column.cells)) <= len(column.cells)


def _distinct_rows(columns: Sequence[Column]) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True)))

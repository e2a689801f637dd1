"""Tables laid side by side, as in time,temp,time,volts, where each has its own times."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from streams.archive.columns.timechoice import time_columns
from streams.archive.names import OTHER_TIME, distinct, time_rank
from streams.archive.table import LINE, Table, numbered


def side_by_side(table: Table) -> list[Table]:
    """The table's parts if times recur at even intervals across it, and otherwise the table."""
    times, width = time_columns(table), len(table.columns)
    if len(times) < 2 or width % len(times) or width == len(times):
        return [table]
    starts = range(0, width, size := width // len(times))
    ranks = {time_rank(column.header) for column in times}
    is_even = {column.index for column in times} == set(starts)
    if not is_even or len(ranks) > 1 or OTHER_TIME in ranks or len({c.kind for c in times}) > 1:
        return [table]
    names = [column.header or f"{table.stem}_{column.index + 1}" for column in table.columns]
    header = [
        name if i % size else table.columns[i].header for i, name in enumerate(distinct(names))
    ]
    return [_part(table, header, range(start, start + size)) for start in starts]


def _part(table: Table, header: list[str], indices: range) -> Table:
    def narrowed(frame: pl.DataFrame) -> pl.DataFrame:
        return numbered([frame.to_series(index) for index in indices], frame[LINE])

    def frames(numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        return map(narrowed, table.frames({indices[index] for index in numeric}))

    return replace(
        table,
        header=[header[index] for index in indices],
        sample=narrowed(table.sample),
        read=frames,
        units={new: table.columns[old].unit for new, old in enumerate(indices)},
    )

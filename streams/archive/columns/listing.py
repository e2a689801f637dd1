"""A table kept as rows, as lists of commands and of intervals must be."""

import polars as pl

from streams.archive.columns.clock import Clock
from streams.archive.columns.roles import label_name
from streams.archive.columns.rows import timed_rows
from streams.archive.columns.timechoice import sample_time_columns, time_columns
from streams.archive.names import NOT_A_TIME, distinct, time_rank
from streams.archive.options import ReadOptions
from streams.archive.table import Table


def listing_of(table: Table, options: ReadOptions) -> tuple[pl.DataFrame, list[str]]:
    """The rows, with times as Unix seconds and the rest as text, and the time columns' names."""
    names = distinct([label_name(column) for column in table.columns])
    if table.sample.is_empty():
        timed = sorted((name for name in names if time_rank(name) != NOT_A_TIME), key=time_rank)
        schema = dict.fromkeys(names, pl.String) | dict.fromkeys(timed, pl.Float64)
        return pl.DataFrame(schema=schema), timed
    main = Clock(table, sample_time_columns(table, options), options)
    others = {
        names[column.index]: Clock(table, [column], options)
        for column in time_columns(table)
        if column not in main.columns
    }
    timed = [names[main.columns[0].index], *others]
    source = table.named(options.source_column, "--source-column", options.loose)
    texts = [
        column.text.replace("", None).alias(name)
        for column, name in zip(table.columns, names, strict=True)
        if column not in (*main.columns, source) and name not in timed
    ]
    frames = []
    for frame in table.frames():
        if source and options.source:
            frame = frame.filter(source.text == options.source)
        frame, times = timed_rows(table, main, frame)
        seconds = [times, *(clock.read(frame) for clock in others.values())]
        clocks = (pl.Series(n, s, nan_to_null=True) for n, s in zip(timed, seconds, strict=True))
        frames.append(frame.select(*clocks, *texts))
    return pl.concat(frames), timed

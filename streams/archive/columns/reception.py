"""The time at which each row reached the ground, where a table gives it."""

from collections.abc import Sequence
from dataclasses import replace
from shlex import quote

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from streams.archive.columns.clock import Clock
from streams.archive.findings import Findings
from streams.archive.names import words
from streams.archive.options import ReadOptions
from streams.archive.table import Column, Table

_RECEPTION_WORDS = frozenset(
    words(
        "ert rct received receive reception receipt recv rcvd rx arrival arrived ingest ingested "
        "posted acquisition downlink downlinked ground"
    )
)


def reception_clock(table: Table, clock: list[Column], options: ReadOptions) -> Clock | None:
    """The clock of --received-column. Without that flag, a likely column is pointed out."""
    column = table.named(options.received_column, "--received-column", options.loose)
    if column is None:
        _point_out_reception(table, clock)
        return None
    if column.kind in ("text", "clock"):
        raise ForewarnError(f"{table.place}: --received-column: {column} holds no dates")
    options = options.loosened()
    if column.kind == "stamp" and (options.epoch or options.time_unit):
        # The ground may keep Unix time while the spacecraft counts from its own epoch.
        trial = replace(table, findings=Findings())
        taken = Clock(trial, clock, options).read(table.sample)

        def delay(each: ReadOptions) -> float:
            delays = np.abs(Clock(trial, [column], each).read(table.sample) - taken)
            return float(np.median(np.nan_to_num(delays, nan=np.inf)))

        options = min(options, replace(options, epoch=None, time_unit=None), key=delay)
    return Clock(table, [column], options, "received")


def reception_times(table: Table, clock: Clock, frame: pl.DataFrame, taken: Floats) -> Floats:
    received = clock.read(frame)
    what = "a row has no readable reception time, so it counts as received when taken"
    table.tally(frame, np.flatnonzero(np.isnan(received)), what)
    return np.where(np.isnan(received), taken, received)


def _point_out_reception(table: Table, clock: Sequence[Column]) -> None:
    for column in table.columns:
        is_named = _RECEPTION_WORDS.intersection(words(column.header))
        if is_named and column.kind in ("time", "stamp") and column not in clock:
            table.note(
                f"{column} looks like a reception time; to backtest in that order, "
                f"give --received-column {quote(column.header)}"
            )
            return

"""Turns the rows of a table into samples. A row that gives none is refused or accounted for."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from streams.archive.clashes import may_repeat
from streams.archive.collector import LEFT_OUT, Collector, SeriesKey
from streams.archive.columns.clock import Clock
from streams.archive.columns.filldown import fill_down_rewrites
from streams.archive.columns.hexadecimal import hexadecimal_rewrites
from streams.archive.columns.reception import reception_clock, reception_times
from streams.archive.columns.roles import ColumnRoles, choose_roles, label_advice, label_name
from streams.archive.columns.timechoice import sample_time_columns
from streams.archive.columns.values import (
    TextCodes,
    ValueReader,
    Values,
    holds_commas,
    holds_plain_numbers,
)
from streams.archive.names import tidy_name, tidy_unit, words
from streams.archive.options import ReadOptions
from streams.archive.store import NO_STATE, ArchiveSamples
from streams.archive.table import LINE, Table

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|avg|median|min|max|count|std", re.I)
_KEY_SEPARATOR = "\x1f"
_NAMELESS, _SOURCELESS = LEFT_OUT - 1, LEFT_OUT - 2


def timed_rows(table: Table, clock: Clock, frame: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
    """The rows that have a time, and their times."""
    times = clock.read(frame)
    has_time = ~np.isnan(times)
    if has_time.all():
        return frame, times
    is_filled = pl.any_horizontal(pl.exclude(LINE).cast(pl.String).str.strip_chars() != "")
    untimed = frame.filter(~has_time).filter(is_filled)
    header = [words(column.header) for column in table.columns]
    for row, (*raw, _) in enumerate(untimed.iter_rows()):
        cells = ["" if cell is None else str(cell).strip() for cell in raw]
        filled, where = [cell for cell in cells if cell], table.at(untimed, row)
        if table.header and _repeats(header, cells):
            table.findings.tally(where, "skipped a repeat of the header", warn=False)
        elif _SUMMARY.fullmatch(filled[0].rstrip(":")) or _is_remark(filled):
            table.findings.tally(where, "left out a row of totals or remarks")
        else:
            written = " ".join(cells[column.index] for column in clock.columns).strip()
            fault = f"{shown(written)} is not a time" if written else "the time is missing"
            what = "a row with no readable time"
            table.findings.bad_row(where, f"{fault} in {clock.columns[0]}", what)
    return frame.filter(has_time), times[has_time]


def _repeats(header: list[list[str]], cells: list[str]) -> bool:
    return all(words(cell) == name for cell, name in zip(cells, header, strict=True))


def _is_remark(filled: list[str]) -> bool:
    return filled[0].startswith(("%", ";", "--")) or (
        len(filled) == 1 and not filled[0][0].isdigit()
    )


class RowReader:
    """Feeds one table's samples to a collector."""

    def __init__(self, table: Table, options: ReadOptions, collector: Collector) -> None:
        self._table, self._options, self._collector = table, options, collector
        times = sample_time_columns(table, options)
        self._clock = Clock(table, times, options)
        self._reception = reception_clock(table, times, options)
        roles = choose_roles(table, times, options)
        is_lone = len(roles.names) == 1 and not (roles.keys or table.has_siblings)
        self._lone_header = roles.names[0] if is_lone else None
        if name := collector.by_file.get((self._lone_header or "", table.stem)):
            table.note(f"files share the header {shown(roles.names[0])}, and name their channels")
            roles = replace(roles, names=[name])
        self._roles = roles = self._chosen(roles)
        self._rewrites = (
            fill_down_rewrites(table, roles),
            hexadecimal_rewrites(table, roles, options) if roles.values else {},
        )
        self._has_repeats = False
        self._values = ValueReader(table, options, collector.state)
        self._keys = TextCodes()
        self._calibrated = np.zeros(0, np.int64)  # the keys that have had an engineering value
        self._channels = np.zeros((0, len(self._roles.names) or 1), np.int32)  # of each key

    def read(self) -> None:
        table, roles = self._table, self._roles
        if not roles.values:
            return
        for frame in table.frames(self._plain_columns()):
            frame, times = timed_rows(table, self._clock, frame)
            if frame.height:
                for rewrites in filter(None, self._rewrites):
                    frame = frame.with_columns(*rewrites.values())
                cells = [frame.to_series(column.index) for column in roles.values]
                columns = self._values.read(cells, frame)
                keys = self._key_numbers(frame)
                self._watch_for_repeats(times, keys)
                if roles.channel and (faults := [each.fault for each in columns if each.fault]):
                    raise ForewarnError(faults[0])  # the column is all that the table holds
                if roles.channel and len(columns) > 1:
                    columns = [self._best_of(columns, keys, frame)]
                self._add(frame, times, keys, columns)

    def _chosen(self, roles: ColumnRoles) -> ColumnRoles:
        """Columns that were not asked for are not even parsed, so no fault in them matters."""
        if not roles.names:
            return roles
        named = zip(roles.names, roles.values, strict=True)
        kept = {name: column for name, column in named if self._collector.admits(name, None)}
        return replace(roles, names=list(kept), values=list(kept.values()))

    def _watch_for_repeats(self, times: Floats, keys: Ints) -> None:
        if not self._has_repeats and may_repeat(times, keys):
            self._has_repeats = True
            advice = label_advice(self._table, self._clock.columns, self._roles)
            self._collector.clashes.suspect(self._table.place, advice)

    def _best_of(self, columns: list[Values], keys: Ints, frame: pl.DataFrame) -> Values:
        """Each row's first value. Raw counts never fill a gap among engineering values."""
        chosen, *fallbacks = columns
        self._calibrated = np.union1d(self._calibrated, keys[chosen.is_present])
        is_calibrated = np.isin(keys, self._calibrated)
        what = "left out a row that lacks its channel's engineering value"
        self._table.tally(frame, np.flatnonzero(is_calibrated & ~chosen.is_present), what)
        for other in fallbacks:
            keep = chosen.is_present | is_calibrated
            states = [NO_STATE if each.state is None else each.state for each in (chosen, other)]
            chosen = Values(
                np.where(keep, chosen.value, other.value),
                np.where(keep, chosen.is_present, other.is_present),
                np.where(keep, *states),
                chosen.units,
            )
        return chosen

    def _plain_columns(self) -> set[int]:
        """Columns that polars may parse as numbers. Near a decimal comma, even 1.234 is unclear."""
        values = self._roles.values
        plain = {column.index for column in values if holds_plain_numbers(column.cells)}
        plain = plain.difference(*self._rewrites)
        others = (pl.Series(c.cells, dtype=pl.String) for c in values if c.index not in plain)
        return (
            set() if self._options.decimal == "comma" or any(map(holds_commas, others)) else plain
        )

    def _add(self, frame: pl.DataFrame, times: Floats, keys: Ints, columns: list[Values]) -> None:
        is_present = np.column_stack([column.is_present for column in columns])
        channel = self._channel_numbers(frame, keys, is_present)
        is_present &= channel >= 0
        value = np.column_stack([column.value for column in columns])
        state = np.full(value.shape, NO_STATE, np.int32)
        for index, column in enumerate(columns):
            if column.fault:
                for number in np.unique(channel[:, index]).tolist():
                    self._collector.spoil(number, column.fault)
            if column.state is not None:
                state[:, index] = column.state
            for unit, rows in column.units:
                for number, first in zip(
                    *np.unique(channel[rows, index], return_index=True), strict=True
                ):
                    if number >= 0:
                        where = self._table.at(frame, rows[first])
                        factor = self._collector.unit_in_cell(number, unit, where)
                        value[rows[channel[rows, index] == number], index] *= factor
        if self._lone_header:
            unit = next((unit for unit, _ in columns[0].units), self._roles.values[0].unit)
            held = self._lone_header, self._table.stem, unit
            self._collector.namesakes.note(*held, times, value[:, 0])
        samples = ArchiveSamples(
            np.repeat(times, len(columns)), value.ravel(), channel.ravel(), state.ravel()
        )
        kept = slice(None) if is_present.all() else np.flatnonzero(is_present)
        received = None
        if self._reception:
            by_row = reception_times(self._table, self._reception, frame, times)
            received = np.repeat(by_row, len(columns))[kept]
        self._collector.add(samples.take(kept), self._table.place, received)

    def _channel_numbers(
        self, frame: pl.DataFrame, keys: Ints, is_present: Bools
    ) -> NDArray[np.int32]:
        """The channel of each cell; negative if it is left out, or if its row names none."""
        texts = self._keys.texts or [""]
        if new := [self._register(key) for key in texts[len(self._channels) :]]:
            self._channels = np.vstack([self._channels, np.array(new, np.int32)])
        channel = self._channels.take(keys, axis=0)
        for mark, column, what in (
            (_NAMELESS, self._roles.channel, "a row with no channel name"),
            (_SOURCELESS, self._roles.source, "a row with no source"),
        ):
            if column and len(rows := np.flatnonzero((channel[:, 0] == mark) & is_present.any(1))):
                where = self._table.at(frame, rows[0])
                self._table.findings.bad_row(where, f"{column} is empty", what, len(rows))
        return channel

    def _key_numbers(self, frame: pl.DataFrame) -> Ints:
        parts = [frame.to_series(column.index).cast(pl.String) for column in self._roles.keys]
        if not parts:
            return np.zeros(frame.height, np.int64)
        joined, *others = (part.fill_null("") if part.has_nulls() else part for part in parts)
        for other in others:
            joined += _KEY_SEPARATOR + other
        return self._keys.numbers(joined)

    def _register(self, key: str) -> list[int]:
        table, roles = self._table, self._roles
        cells = dict(zip((c.index for c in roles.keys), key.split(_KEY_SEPARATOR), strict=False))
        labels = tuple(
            (label_name(c), text) for c in roles.labels if (text := tidy_name(cells[c.index]))
        )
        unit = tidy_unit(cells[roles.unit.index]) if roles.unit else ""
        first, source = (
            roles.values[0],
            tidy_name(cells[roles.source.index]) if roles.source else "",
        )
        if roles.source and not source:
            return [_SOURCELESS] * self._channels.shape[1]
        if roles.channel:
            name = tidy_name(cells[roles.channel.index])
            found = [(SeriesKey(name, labels), unit or first.unit)] if name else []
        elif roles.names:
            found = [
                (SeriesKey(n, labels), c.unit)
                for n, c in zip(roles.names, roles.values, strict=True)
            ]
        else:
            found = [(SeriesKey(table.stem, labels, first.name), unit or first.unit)]
        keys = ((series._replace(source=source), unit) for series, unit in found)
        return [self._collector.channel(*each, table.place) for each in keys] or [_NAMELESS]

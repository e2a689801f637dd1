"""Turns a table's times into Unix seconds."""

import re
from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from monitor.core.arrays import Bools, Floats
from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.times import EARLIEST_TIME, LATEST_TIME, iso
from streams.archive import names
from streams.archive.columns.counts import CountedTime, counted_time
from streams.archive.columns.elapsed import ElapsedTime
from streams.archive.columns.repeated_hour import by_order
from streams.archive.columns.timechoice import holds_days, is_packed_date
from streams.archive.columns.timecolumn import written_times
from streams.archive.kinds import NUMERIC, tidy_time
from streams.archive.options import ReadOptions
from streams.archive.table import LINE, Column, Table
from streams.messages.timetext import ZONE_ABBREVIATION, match_time
from streams.wire.clocks import UNITS, epoch_of

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ORDER_IN_HEADER = re.compile(r"\b(d+|m+|y+)\W(d+|m+)\W(d+|y+)\b", re.IGNORECASE)
_ZONE_IN_HEADER = re.compile(
    r"(?:UTC|GMT) ?(?P<offset>[+-]\d\d?(?::?\d\d)?)"
    rf"|(?<![A-Za-z])(?P<name>{ZONE_ABBREVIATION}|(?i:local))(?![A-Za-z])"
)


class Clock:
    """Reads the times of a table's frames from one column, or from several that make one."""

    def __init__(
        self, table: Table, columns: list[Column], options: ReadOptions, role: str = "time"
    ) -> None:
        self.columns = columns
        self._table, self._options = table, options
        first = columns[0]
        self._counted: CountedTime | None = None
        self._elapsed: ElapsedTime | None = None
        self._keeps_local = False
        self._by_line: dict[int, float] | None = None
        is_stated = options.time_unit or options.epoch
        is_number = len(columns) == 1 and first.kind in NUMERIC
        if first.kind == "clock" or holds_days(first):
            self._elapsed = ElapsedTime(self._stated_epoch())
        elif is_number and (is_stated or not is_packed_date(first)):
            self._counted = counted_time(table, first, options)
        elif is_stated and not options.loose:
            table.warn(f"{first} holds dates, so --epoch and --time-unit are unused")
        meaning = self._counted or self._elapsed or "as written"
        table.note(f"{role}: {' and '.join(map(str, columns))}, {meaning}")
        if scale := {"tai", "tt", "tdb", "gps"}.intersection(names.words(first.header)):
            table.warn(f"{min(scale).upper()} times are read as UTC, unconverted")

    def read(self, frame: pl.DataFrame) -> Floats:
        """Unix seconds, and NaN where there is no time."""
        cells = self._cells(frame)
        if self._elapsed:
            seconds = self._elapsed.read(cells)
            if self._elapsed.midnights:
                self._table.warn("where the clock starts again, a new day is taken to begin")
        elif isinstance(cells.dtype, pl.Datetime):
            seconds = self._of_datetimes(cells, frame)
        elif self._counted and (cells.dtype.is_numeric() or self._counted.epoch):
            seconds = self._counted.read(cells)
        else:
            seconds = self._of_texts(cells.cast(pl.String), frame)
        if self._counted and self._counted.is_guessed:
            early = np.flatnonzero(seconds < 1e8)
            self._table.tally(frame, early, "a time is near zero, so it is read as 1970")
        return np.where((seconds >= EARLIEST_TIME) & (seconds <= LATEST_TIME), seconds, np.nan)

    def _stated_epoch(self) -> float:
        if self._options.epoch:
            return epoch_of(self._options.epoch)
        column = self.columns[-1]
        example = shown(next(filter(None, column.cells)))
        raise ForewarnError(
            f"{self._table.place}: {column} holds times such as {example}, "
            "and no column holds their dates; give --epoch, the UTC time from which they count"
        )

    def _cells(self, frame: pl.DataFrame) -> pl.Series:
        """The times as written."""
        if len(self.columns) == 1:
            return frame.to_series(self.columns[0].index)
        parts = [column.text for column in self.columns]
        if self.columns[1].kind == "clock":
            date = parts[0].str.replace(r" 00:00:00(\.0+)?$", "")
            return frame.select(date + " " + parts[1]).to_series()
        widths = (4, 2, 2) if self.columns[1].key == "month" else (4, 3)
        whole = [part.str.replace(r"\.0+$", "") for part in parts]
        date = pl.concat_str(
            [p.str.zfill(w) for p, w in zip(whole, widths, strict=False)], separator="-"
        )
        clock = [*whole[len(widths) :], *[pl.lit("0")] * 3][:3]
        clock = [part.str.replace(r"^(\d)(\.|$)", "0${1}${2}") for part in clock]
        return frame.select(date + "T" + pl.concat_str(clock, separator=":")).to_series()

    def _of_texts(self, texts: pl.Series, frame: pl.DataFrame) -> Floats:
        """A column may mix written times with Unix ones."""
        if self._counted:
            seconds = self._counted.read(texts)
            if len(rest := np.flatnonzero(np.isnan(seconds))):
                seconds[rest] = self._of_written(texts.gather(rest), frame[rest])
            return seconds
        seconds = self._of_written(texts, frame)
        if len(rest := np.flatnonzero(np.isnan(seconds))):
            numbers = CountedTime(1, 1).read(texts.gather(rest))
            seconds[rest] = np.where((numbers > 1e9) & (numbers < 4.2e9), numbers, np.nan)
        return seconds

    def _of_written(self, texts: pl.Series, frame: pl.DataFrame) -> Floats:
        seconds, has_zone, abbreviation = written_times(texts, self._order)
        if abbreviation and not self._options.time_zone:
            raise _unclear_zone(abbreviation, self._table.place)
        return self._in_utc(seconds, has_zone, frame)

    def _of_datetimes(self, cells: pl.Series, frame: pl.DataFrame) -> Floats:
        assert isinstance(cells.dtype, pl.Datetime)
        seconds = CountedTime(*UNITS[cells.dtype.time_unit]).read(cells.to_physical())
        if cells.dtype.time_zone:
            return seconds
        return self._in_utc(seconds, np.zeros(len(seconds), np.bool_), frame)

    def _in_utc(self, local: Floats, has_zone: Bools, frame: pl.DataFrame) -> Floats:
        is_local = ~has_zone & ~np.isnan(local)
        if self._keeps_local or not is_local.any():
            return local
        zone = self._options.time_zone or _zone_in_header(self.columns, self._table.place)
        self._table.note(f"times that state no zone are in {zone or 'UTC'}")
        if zone is None:
            return local
        seconds = np.where(is_local, _to_utc(local, zone), local)
        if len(rows := np.flatnonzero(is_local & np.isnan(seconds))):
            settled = self._settled(zone)
            seconds[rows] = [settled.get(line, np.nan) for line in frame[LINE].gather(rows)]
        unclear = np.flatnonzero(is_local & np.isnan(seconds))
        if len(unclear) and not self._options.skip_bad_rows:
            raise ForewarnError(
                f"{self._table.at(frame, unclear[0])}: {iso(local[unclear[0]])[:19]} comes twice "
                f"or never in {zone}, as the clocks change, and the rows' order does not tell; "
                "export in UTC, or give --skip-bad-rows"
            )
        return seconds

    def _settled(self, zone: str) -> dict[int, float]:
        """By line, the times in a repeated hour that the order of the whole table settles."""
        if self._by_line is None:
            as_written = copy(self)
            as_written._keeps_local = True
            pieces = [(as_written.read(f), f[LINE].to_numpy()) for f in self._table.frames()]
            local, lines = map(np.concatenate, zip(*pieces, strict=True))
            found = by_order(_to_utc(local, zone, "earliest"), _to_utc(local, zone, "latest"))
            self._by_line = {int(lines[row]): time for row, time in found}
        return self._by_line

    @cached_property
    def _order(self) -> str | None:
        def all_texts() -> Iterator[pl.Series]:
            yield from (self._cells(frame).cast(pl.String) for frame in self._table.frames())

        return self._options.date_order or _date_order(self._table, self.columns[0], all_texts())


def _date_order(table: Table, column: Column, texts: Iterable[pl.Series]) -> str | None:
    """The order that the header states, or the one in which all of the file's dates exist.

    `texts` is read only as far as it takes to tell. There is no order if the dates need none.
    """
    matches = (match_time(tidy_time(cell)) for cell in column.cells[:50])
    match = next((each for each in matches if each and "first" in each.re.groupindex), None)
    if match is None:
        return None
    stated = _ORDER_IN_HEADER.search(f"{column.header} {column.unit}")
    order = "".join(part[0].lower() for part in stated.groups()) if stated else ""
    if order not in _ORDERS:
        order, *others = ["dmy"] if match["mark"] == "." else _possible_orders(texts)
        if others:
            raise ForewarnError(
                f"{table.place}: the date in {shown(match[0])} is ambiguous: it could be "
                f"{' or '.join(_ORDERS[each] for each in (order, *others))}; "
                f"give --date-order {' or '.join((order, *others))}"
            )
    table.note(f"dates are {_ORDERS[order]}")
    return order


def _possible_orders(all_texts: Iterable[pl.Series]) -> list[str]:
    orders, do_differ = list(_ORDERS), False
    for texts in all_texts:
        readings = {order: written_times(texts, order).seconds for order in orders}
        valid = {order: np.isfinite(seconds).sum() for order, seconds in readings.items()}
        orders = [order for order in orders if valid[order] == max(valid.values())]
        first = readings[orders[0]]
        do_differ |= any(not np.array_equal(first, readings[o], equal_nan=True) for o in orders)
        if len(orders) == 1:
            break
    return orders if do_differ else orders[:1]


def _zone_in_header(columns: list[Column], place: str) -> str | None:
    """An offset that the header states. An abbreviation does not say when the clocks change."""
    stated = _ZONE_IN_HEADER.search(" ".join(f"{c.header} {c.unit}" for c in columns))
    if stated and not stated["offset"]:
        raise _unclear_zone(stated["name"], place)
    return stated["offset"] if stated else None


def _unclear_zone(name: str, place: str) -> ForewarnError:
    return ForewarnError(
        f"{place}: the times are in {name}; name the zone with --time-zone, such as Europe/Berlin"
    )


def _to_utc(
    local: Floats, zone: str, twice: Literal["null", "earliest", "latest"] = "null"
) -> Floats:
    """NaN where the time never comes, as the clocks change, or by default comes twice."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", zone):
        east = int(offset[2]) * 3600 + int(offset[3] or 0) * 60
        return local - east if offset[1] == "+" else local + east
    whole = np.floor(np.nan_to_num(local))
    instants = pl.Series(whole.astype(np.int64) * 1000).cast(pl.Datetime("ms"))
    try:
        placed = instants.dt.replace_time_zone(zone, ambiguous=twice, non_existent="null")
    except pl.exceptions.PolarsError:
        raise ForewarnError(f"--time-zone {zone}: no such zone; try Europe/Berlin") from None
    seconds: Floats = local + (placed.dt.epoch("s").to_numpy() - whole)
    return seconds

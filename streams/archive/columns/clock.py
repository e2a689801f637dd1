"""Chooses a table's time column and turns it into Unix seconds."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from monitor.arrays import Floats
from monitor.errors import ForewarnError
from monitor.times import EARLIEST_TIME, LATEST_TIME, iso
from streams.archive import names
from streams.archive.columns.counts import CountedTime, counted_time
from streams.archive.columns.timecolumn import written_times
from streams.archive.findings import Findings, shown
from streams.archive.kinds import NUMERIC, tidy_time
from streams.archive.options import ReadOptions
from streams.archive.table import Column, NoTableError, Table
from streams.archive.timetext import match_time

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CALENDAR_PARTS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "doy", "hour", "minute", "second"),
)
_PART_SPELLINGS = {"yr": "year", "hr": "hour", "min": "minute", "sec": "second", "dayofyear": "doy"}
_ZONE_IN_HEADER = re.compile(
    r"(?:UTC|GMT) ?(?P<offset>[+-]\d\d?(?::?\d\d)?)"
    r"|(?<![A-Za-z])(?P<name>[CEW]ES?T|[ECMP][SD]T|[JKIB]ST|MSK|AE[SD]T|(?i:local))(?![A-Za-z])"
)


def time_columns(table: Table) -> list[Column]:
    """The columns that hold times, the likeliest to be the sample time first."""
    first_stamp = next((column for column in table.columns if column.kind == "stamp"), None)

    def is_time(column: Column) -> bool:
        if column.kind in NUMERIC and names.time_rank(column.header) == names.NOT_A_TIME:
            return column is first_stamp and (column.index == 0 or not column.header)
        return column.kind in ("time", "stamp") or _is_packed_date(column)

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


def choose_clock(table: Table, options: ReadOptions, findings: Findings) -> "Clock":
    candidates = time_columns(table)
    chosen = table.named(options.time_column, "--time-column", options.loose)
    if not chosen and not candidates and (parts := _calendar_parts(table)):
        return Clock(table, parts, options, findings)
    if not chosen:
        chosen = _likeliest(table, candidates)
        rivals = [column for column in candidates if column is not chosen]
        if rivals and table.header and names.time_rank(chosen.header) > names.PLAIN_TIME:
            findings.warn(
                table.place,
                f"times are taken from {chosen}, not from {' or '.join(map(str, rivals[:4]))}; "
                "--time-column chooses",
            )
    return Clock(table, _date_and_time(table, chosen, candidates), options, findings)


def _likeliest(table: Table, candidates: list[Column]) -> Column:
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
        if column.kind in ("number", "clock"):
            return column
    raise NoTableError(f"{table.place}: found no column of times; give --time-column")


def _date_and_time(table: Table, chosen: Column, candidates: list[Column]) -> list[Column]:
    """The chosen column, or two where the date and the time of day stand apart."""
    dates = [column for column in (chosen, *candidates) if _holds_only_dates(column)]
    clocks = [column for column in (chosen, *table.columns) if column.kind == "clock"]
    if dates and clocks and (chosen is dates[0] or chosen is clocks[0]):
        return [dates[0], clocks[0]]
    if chosen.kind == "clock":
        raise ForewarnError(
            f"{table.place}: {chosen} holds times of day, and no column holds their dates"
        )
    if dates and chosen is dates[0] and 2 * len(set(chosen.cells)) <= len(chosen.cells):
        for other in table.columns:
            if other.kind == "number" and other.key in ("time", "hour", "seconds", "utc", "ut"):
                raise ForewarnError(
                    f"{table.place}: {chosen} holds dates, but {other} is not a time of day "
                    "such as 23:39:10; give --time-column, --time-unit and --epoch"
                )
    return [chosen]


def _holds_only_dates(column: Column) -> bool:
    match = match_time(tidy_time(next(filter(None, column.cells), "")))
    if not match or not (column.kind == "time" or _is_packed_date(column)):
        return False
    # A workbook's dates come with a time of midnight.
    return not match["hour"] or all(not c or c.endswith(" 00:00:00") for c in column.cells)


def _is_packed_date(column: Column) -> bool:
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


class Clock:
    """Reads the times of a table's frames from one column, or from several that make one."""

    def __init__(
        self, table: Table, columns: list[Column], options: ReadOptions, findings: Findings
    ) -> None:
        self.columns = columns
        self._table, self._options, self._findings = table, options, findings
        first = columns[0]
        self._counted: CountedTime | None = None
        is_stated = options.time_unit or options.epoch
        if (
            len(columns) == 1
            and first.kind in NUMERIC
            and (is_stated or not _is_packed_date(first))
        ):
            self._counted = counted_time(table, first, options, findings)
        elif is_stated and not options.loose:
            findings.warn(
                table.place, f"{first} holds dates, so --epoch and --time-unit are unused"
            )
        meaning = self._counted or "written times"
        findings.note(table.place, f"time: {' and '.join(map(str, columns))}, {meaning}")
        if scale := {"tai", "tt", "tdb", "gps"}.intersection(names.words(first.header)):
            findings.warn(table.place, f"{min(scale).upper()} times are read as UTC, unconverted")

    def read(self, frame: pl.DataFrame) -> Floats:
        """Unix seconds, and NaN where there is no time."""
        cells = self.cells(frame)
        if isinstance(cells.dtype, pl.Datetime):
            seconds = self._of_datetimes(cells, frame)
        elif self._counted and (cells.dtype.is_numeric() or self._counted.epoch):
            seconds = self._counted.read(cells)
        else:
            seconds = self._of_texts(cells.cast(pl.String), frame)
        if (
            self._counted
            and self._counted.is_guessed
            and len(early := np.flatnonzero(seconds < 1e8))
        ):
            where = self._table.at(frame, early[0])
            self._findings.tally(where, "a time is near zero, so it is read as 1970", len(early))
        return np.where((seconds >= EARLIEST_TIME) & (seconds <= LATEST_TIME), seconds, np.nan)

    def cells(self, frame: pl.DataFrame) -> pl.Series:
        """The times as written."""
        if len(self.columns) == 1:
            return frame.to_series(self.columns[0].index)
        parts = [pl.nth(column.index).cast(pl.String).str.strip_chars() for column in self.columns]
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
        seconds, has_zone = written_times(texts, self._order)
        return (
            seconds
            if (has_zone | np.isnan(seconds)).all()
            else np.where(has_zone, seconds, self._in_utc(seconds, has_zone, frame))
        )

    def _of_datetimes(self, cells: pl.Series, frame: pl.DataFrame) -> Floats:
        assert isinstance(cells.dtype, pl.Datetime)
        ticks = {"ms": 10**3, "us": 10**6, "ns": 10**9}[cells.dtype.time_unit]
        seconds = CountedTime(1, ticks).read(cells.to_physical())
        if cells.dtype.time_zone:
            return seconds
        return self._in_utc(seconds, np.zeros(len(seconds), np.bool_), frame)

    def _in_utc(self, local: Floats, has_zone: np.ndarray, frame: pl.DataFrame) -> Floats:
        zone = self._options.time_zone
        if zone is None and (stated := self._zone_in_header):
            if not stated["offset"]:
                raise ForewarnError(
                    f"{self._table.place}: the times are in {stated['name']}; "
                    "name the zone with --time-zone, such as Europe/Berlin"
                )
            zone = stated["offset"]
        if zone is None:
            self._findings.note(self._table.place, "times that state no zone are UTC")
            return local
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", zone):
            return local - int(offset[1] + "1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
        whole = np.floor(np.nan_to_num(local))
        instants = pl.Series(whole.astype(np.int64) * 1000).cast(pl.Datetime("ms"))
        try:
            placed = instants.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
        except pl.exceptions.PolarsError:
            raise ForewarnError(f"--time-zone {zone}: no such zone; try Europe/Berlin") from None
        seconds: Floats = local + (placed.dt.epoch("s").to_numpy() - whole)
        unclear = np.flatnonzero(np.isnan(seconds) & ~np.isnan(local) & ~has_zone)
        if len(unclear) and not self._options.skip_bad_rows:
            raise ForewarnError(
                f"{self._table.at(frame, unclear[0])}: {iso(local[unclear[0]])[:19]} comes twice "
                f"or never in {zone}, as the clocks change; export in UTC, or give --skip-bad-rows"
            )
        return seconds

    @cached_property
    def _zone_in_header(self) -> re.Match[str] | None:
        return _ZONE_IN_HEADER.search(" ".join(f"{c.header} {c.unit}" for c in self.columns))

    @cached_property
    def _order(self) -> str | None:
        """What 03/04/2024 means: the one order in which the whole file's dates exist."""
        if self._options.date_order:
            return self._options.date_order
        matches = (match_time(tidy_time(cell)) for cell in self.columns[0].cells[:50])
        match = next((each for each in matches if each and "first" in each.re.groupindex), None)
        if match is None:
            return None
        orders = ["dmy"] if match["mark"] == "." else self._possible_orders()
        if len(orders) > 1:
            raise ForewarnError(
                f"{self._table.place}: the date in {shown(match[0])} is ambiguous: it could be "
                + " or ".join(_ORDERS[order] for order in orders)
                + f"; give --date-order {' or '.join(orders)}"
            )
        self._findings.note(self._table.place, f"dates are {_ORDERS[orders[0]]}")
        return orders[0]

    def _possible_orders(self) -> list[str]:
        orders, do_differ = list(_ORDERS), False
        for texts in self._all_texts():
            readings = {order: written_times(texts, order).seconds for order in orders}
            valid = {order: np.isfinite(seconds).sum() for order, seconds in readings.items()}
            orders = [order for order in orders if valid[order] == max(valid.values())]
            first = readings[orders[0]]
            do_differ |= any(not np.array_equal(first, readings[o], equal_nan=True) for o in orders)
            if len(orders) == 1:
                break
        return orders if do_differ else orders[:1]

    def _all_texts(self) -> Iterator[pl.Series]:
        return (self.cells(frame).cast(pl.String) for frame in self._table.frames(()))

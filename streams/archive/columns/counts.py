"""Times that are numbers: what they count, and from when."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.times import iso
from streams.archive.kinds import NUMERIC, kind_of
from streams.archive.names import MISSION_CLOCKS, words
from streams.archive.options import ReadOptions
from streams.archive.table import Column, Table
from streams.messages.timetext import unix_ticks
from streams.wire.clocks import DAY_COUNTS, UNITS, epoch_of

_SPELLINGS = {
    "d": ("day", "days"),
    "h": ("hr", "hrs", "hour", "hours"),
    "min": ("minutes",),
    "s": ("sec", "secs", "second", "seconds"),
    "ms": ("msec", "millis", "milliseconds"),
    "us": ("μs", "usec", "micros", "microseconds"),
    "ns": ("nanos", "nanoseconds"),
}
_UNIT_OF_WORD = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others)}
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_YEAR_2000, _YEAR_2040 = 946684800, 2208988800


@dataclass(frozen=True)
class CountedTime:
    seconds: int
    ticks: int  # in that many seconds
    epoch: float = 0.0
    is_guessed: bool = False  # Unix time, told by the size of the numbers

    def __str__(self) -> str:
        unit = next(name for name, size in UNITS.items() if size == (self.seconds, self.ticks))
        named = [name for name, day in DAY_COUNTS.items() if day * 86400 == self.epoch]
        epoch = f"the {named[0]} epoch" if named else iso(self.epoch)
        return f"{unit} since {epoch}" if self.epoch else f"{unit} since 1970"

    def read(self, cells: pl.Series) -> Floats:
        """Unix seconds, and NaN where a cell is not a number."""
        numbers = self._numbers(cells)
        with np.errstate(over="ignore", invalid="ignore"):
            if numbers.dtype.is_integer():
                whole, part = (numbers // self.ticks).to_numpy(), (numbers % self.ticks).to_numpy()
                seconds = whole + self.epoch + part / self.ticks
            elif self.seconds == 1 and self.ticks <= 10**6 and not self.epoch:
                seconds = numbers.to_numpy() / self.ticks
            else:  # the last digits are rounding noise; without them, even spacing stays even
                grain = 1e3 if self.seconds == 86400 else 1e6
                elapsed = numbers.to_numpy() * self.seconds / self.ticks
                seconds = np.rint((elapsed + self.epoch) * grain) / grain
        return np.asarray(seconds)

    def _numbers(self, cells: pl.Series) -> pl.Series:
        """Floats, but for whole nanoseconds, which have more digits than a float holds."""
        if self.ticks > 10**6 and not cells.dtype.is_float():
            whole = cells.cast(pl.Int64, strict=False)
            if whole.null_count() == cells.null_count():
                return whole
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.null_count() == cells.null_count():
            return numbers
        tidied = cells.str.strip_chars().str.replace(",", ".", literal=True)
        return tidied.cast(pl.Float64, strict=False)


def counted_time(table: Table, column: Column, options: ReadOptions) -> CountedTime:
    """Flags decide first, then the header, then the size of the numbers."""
    cells = [cell for cell in column.cells if kind_of(cell) in NUMERIC]
    typical = CountedTime(1, 1).read(pl.Series(sorted(cells, key=len)[len(cells) // 2 :][:1]))[0]
    if np.isnan(typical) and cells[0].count(",") + cells[0].count(".") > 1:
        raise ForewarnError(
            f"{table.place}: {shown(cells[0])} in {column} is not a time; "
            "save times without thousands separators"
        )
    if len(set(cells)) < len(cells) and all(map(_ROUNDED.fullmatch, cells)):
        raise ForewarnError(
            f"{table.place}: times such as {cells[0]} in {column} have lost their last digits, "
            "as happens in a spreadsheet; use the original export"
        )
    said = words(f"{column.header} {column.unit}")
    units = [_UNIT_OF_WORD[word] for word in said if word in _UNIT_OF_WORD]
    unit = options.time_unit or (units[-1] if units else None)
    epoch = options.epoch or next((name for name in ("mjd", "jd") if name in said), None)
    if not (epoch or unit) and table.origin == "workbook" and 20_000 < typical < 80_000:
        table.warn(f"{column} is taken to hold Excel's day numbers")
        epoch = "excel"
    if epoch:
        usual_unit = "d" if epoch.lower() in DAY_COUNTS else "s"
        return CountedTime(*UNITS[unit or usual_unit], epoch_of(epoch))
    if options.time_unit:
        return CountedTime(*UNITS[options.time_unit])
    is_mission_clock = MISSION_CLOCKS.intersection(said) and "unix" not in said
    size = UNITS[unit] if unit else (1, unix_ticks(typical))
    seconds = typical * size[0] / size[1]
    if (is_mission_clock and seconds >= 1e8) or (not unit and column.kind != "stamp"):
        raise ForewarnError(
            f"{table.place}: {column} holds numbers such as {shown(cells[0])}, and nothing says "
            "what they count or from when; give --time-unit (such as s or h) and --epoch "
            "(a UTC time, or mjd, jd or excel), or name another column with --time-column"
        )
    if not _YEAR_2000 <= seconds < _YEAR_2040:
        table.warn(
            f"{column} is counted from 1970, which puts it in {iso(np.nan_to_num(seconds))[:4]}; "
            "if it is a mission clock, give --epoch"
        )
    return CountedTime(*size, is_guessed=seconds >= 1e8)

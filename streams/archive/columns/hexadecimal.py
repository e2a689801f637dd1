"""Raw counts written in hexadecimal with no 0x, where 06E9 must not be taken for 6e9."""

import re
from collections.abc import Collection, Iterator
from shlex import quote
from typing import NamedTuple

import polars as pl

from monitor.core.text import listed
from streams.archive.columns.roles import ColumnRoles
from streams.archive.kinds import ABSENT
from streams.archive.names import words
from streams.archive.options import ReadOptions
from streams.archive.table import Column, Table
from streams.wire.choice import is_like, patterns_in

_HEX = re.compile(r"[0-9A-Fa-f]{1,15}")
_EXPONENT = re.compile(r"\d+[eEdD]\d+")
_SPOILT = re.compile(r"\d(\.\d+)?E\+\d+")  # what a spreadsheet makes of 06E9
_WITH_UNIT = re.compile(r"[1-9]\d*([ACF])")
_CELLS_A_FRAME = 50
_RAW_WORDS = frozenset(words("raw hex adc dn reg register word"))


class _Series(NamedTuple):
    """A column, or in a table with one sample a row, one channel's rows of it."""

    name: str
    column: Column
    cells: set[str]

    @property
    def is_named_raw(self) -> bool:
        return not _RAW_WORDS.isdisjoint(words(f"{self.name} {self.column.header}"))

    @property
    def is_padded(self) -> bool:
        return any(len(cell) > 1 and cell[0] == "0" and cell.isalnum() for cell in self.cells)


def hexadecimal_rewrites(
    table: Table, roles: ColumnRoles, options: ReadOptions
) -> dict[int, pl.Expr]:
    """For each column that holds hexadecimal, an expression that writes it in decimal."""
    if options.hex:
        patterns = patterns_in(options.hex)
        found = [
            series
            for series in _series(table, roles, whole=roles.channel is not None)
            if any(is_like(n, p) for n in (series.name, series.column.header) for p in patterns)
        ]
        if found:
            table.note(f"hexadecimal: {listed(each.name for each in found)}")
        elif patterns != ["none"] and not options.loose:
            table.warn(f"--hex {','.join(patterns)} matches no channel")
    else:
        found = _guessed(table, roles)
    return {
        column.index: _in_decimal(column, roles, [s.name for s in found if s.column is column])
        for column in {series.column for series in found}
    }


def _guessed(table: Table, roles: ColumnRoles) -> list[_Series]:
    all_series = list(_series(table, roles, whole=False))
    # The first letter may be far down, and with one sample a row, so may a channel's first row.
    if any(roles.channel if _is_hex(each) else _is_doubtful(each) for each in all_series):
        all_series = list(_series(table, roles, whole=True))
    found = [series for series in all_series if _is_hex(series)]
    doubtful = [s for s in all_series if _is_doubtful(s) and s.is_named_raw and not _is_hex(s)]
    if found:  # those that happen to have no letter are written as their neighbours are
        found += doubtful
        table.warn(
            f"read as hexadecimal: {listed(each.name for each in found)}; "
            "if that is wrong, name the right ones with --hex, or give --hex none"
        )
    elif padded := [each.name for each in doubtful if each.is_padded]:
        table.warn(
            f"read as decimal, despite leading zeros: {listed(padded)}; "
            f"if that is wrong, give --hex {quote(','.join(padded))}"
        )
    return found


def _is_doubtful(series: _Series) -> bool:
    """Digits of one width, which say nothing yet of their base."""
    widths = set(map(len, series.cells))
    is_even = len(widths) == 1 and min(widths) > 1 and all(map(str.isdigit, series.cells))
    return is_even and (series.is_padded or series.is_named_raw)


def _is_hex(series: _Series) -> bool:
    """Letters among digits, but not exponents (1e5), units (20C), sides (2B) or words (BAD)."""
    if all(map(str.isdigit, series.cells)) or not any(map(str.isalnum, series.cells)):
        return False
    cells = {cell for cell in series.cells if _HEX.fullmatch(cell)}
    lettered = {cell for cell in cells if not cell.isdigit()}
    others = {cell for cell in series.cells - cells if not _SPOILT.fullmatch(cell)}
    if not lettered or len(others) >= len(cells) or any(re.match(r"[-+.\d]", c) for c in others):
        return False
    widths = set(map(len, cells))
    is_even = len(widths) == 1 and min(widths) > 1
    mixed = {cell for cell in lettered if not cell.isalpha()}
    if series.is_padded:
        return bool(mixed) or is_even
    if all(map(_EXPONENT.fullmatch, lettered)):
        is_unlikely = lettered != cells or any(cell[:2].isdigit() for cell in lettered)  # as 16E1
        return is_even and (series.is_named_raw or (min(widths) > 3 and is_unlikely))
    if series.is_named_raw:
        return bool(mixed) or is_even
    units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, mixed)}
    if not mixed or (len(units) == 1 and None not in units):
        return False
    return (is_even or len(mixed) > 2) and (lettered != cells or min(widths) > 2)


def _series(table: Table, roles: ColumnRoles, whole: bool) -> Iterator[_Series]:
    """The distinct cells of each series that is written as text: in its first rows, or in all."""
    names = roles.names or [table.stem] * len(roles.values)
    types = table.sample.dtypes
    columns = {
        column: name
        for column, name in zip(roles.values, names, strict=True)
        if types[column.index] == pl.String
    }
    found: dict[tuple[str, Column], set[str]] = {}
    for column, name in columns.items():
        keys = roles.channel.cells if roles.channel else [name] * len(column.cells)
        for key, cell in set(zip(keys, column.cells, strict=True)):
            found.setdefault((key, column), set()).add(cell)
    # Only whole numbers and letters need a further look.
    unsettled = {c for (_, c), cells in found.items() if any(map(_HEX.fullmatch, cells))}
    for frame in table.frames() if whole else ():
        for column in unsettled:
            owner = roles.channel.text if roles.channel else pl.lit(columns[column])
            pairs = frame.select(key=owner, cell=column.text).drop_nulls().unique()
            letters_first = pairs.sort(~pl.col("cell").str.contains("[A-Fa-f]"), "cell")
            for key, cell in letters_first.group_by("key").head(_CELLS_A_FRAME).rows():
                found.setdefault((key, column), set()).add(cell)
    ordered = sorted(found, key=lambda key: (key[1].index, key[0]))
    return (_Series(*key, found[key] - ABSENT) for key in ordered)


def _in_decimal(column: Column, roles: ColumnRoles, names: Collection[str]) -> pl.Expr:
    text = column.text
    number = text.str.to_integer(base=16, strict=False).cast(pl.String)
    is_spoilt = text.str.contains(f"^{_SPOILT.pattern}$")
    rewritten = pl.when(is_spoilt).then(pl.lit("NaN")).otherwise(pl.coalesce(number, text))
    if roles.channel:
        rewritten = pl.when(roles.channel.text.is_in(names)).then(rewritten).otherwise(text)
    return rewritten.alias(str(column.index))

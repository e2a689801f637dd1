"""What every file format is reduced to before its columns are given a meaning."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import polars as pl

from monitor.core.arrays import Ints
from monitor.core.errors import ForewarnError
from monitor.core.text import listed, shown
from streams.archive.findings import Findings
from streams.archive.kinds import Kind, commonest_kind
from streams.archive.names import split_unit, words

RowWord = Literal["line", "row", "record"]  # what a message calls a row
LINE = "line"  # the last column of every frame; the others are known by position


class NoTableError(ForewarnError):
    """The file holds nothing like a table."""


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    header: str  # as written; empty if there is none
    name: str
    unit: str
    cells: list[str]  # the first rows, as stripped text

    @cached_property
    def kind(self) -> Kind:
        return commonest_kind(self.cells)

    @cached_property
    def key(self) -> str:
        """The name in lower case without punctuation, for looking up."""
        return "".join(words(self.name))

    @property
    def text(self) -> pl.Expr:
        """Its stripped cells, in one of the table's frames."""
        return pl.nth(self.index).cast(pl.String).str.strip_chars()

    def __str__(self) -> str:
        return shown(self.header) if self.header else f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    place: str
    stem: str  # names the channel if the table does not
    header: Sequence[str] | None
    sample: pl.DataFrame  # the first rows, or all of them if there is no `read`
    findings: Findings
    read: Callable[[Collection[int]], Iterator[pl.DataFrame]] | None = None  # gives the `frames`
    units: Mapping[int, str] = field(default_factory=dict)  # stated outside the header
    labels: Collection[str] = ()  # headers of columns known to say whose a row is
    row_word: RowWord = "row"
    origin: Literal["semicolons", "workbook", "other"] = "other"
    has_siblings: bool = False  # it is one sheet of several

    @cached_property
    def columns(self) -> list[Column]:
        sample = self.sample.head(sample_rows(self.sample.width)).drop(LINE)
        sample = sample.select(pl.all().cast(pl.String).str.strip_chars().fill_null(""))
        headers = self.header or [""] * sample.width
        columns = []
        for index, (header, cells) in enumerate(zip(headers, sample, strict=True)):
            name, unit = split_unit(header)
            unit = self.units.get(index, unit)
            columns.append(Column(index, header.strip(), name, unit, cells.to_list()))
        return columns

    def frames(self, numeric: Collection[int] = ()) -> Iterator[pl.DataFrame]:
        """All rows, in pieces. Text formats may parse these columns as numbers, which is faster."""
        if self.read:
            return self.read(numeric)
        return self.sample.iter_slices(rows_at_once(self.sample.width))

    def note(self, text: str) -> None:
        self.findings.note(self.place, text)

    def warn(self, text: str) -> None:
        self.findings.warn(self.place, text)

    def tally(self, frame: pl.DataFrame, rows: Ints, what: str, *, warn: bool = True) -> None:
        """Count these rows of one of the frames, if there are any."""
        if len(rows):
            self.findings.tally(self.at(frame, rows[0]), what, len(rows), warn=warn)

    def at(self, frame: pl.DataFrame, row: int) -> str:
        """Where a row of one of the frames is, for a message."""
        return f"{self.place}, {self.row_word} {frame[LINE][int(row)]}"

    def named(self, name: str | None, flag: str, loose: bool) -> Column | None:
        """The column that a flag names, by its header or its number."""
        if name is None:
            return None
        key = "".join(words(name))
        for is_meant in (
            lambda column: name in (column.header, column.name),
            lambda column: key and key in (column.key, "".join(words(column.header))),
            lambda column: name == str(column.index + 1),
        ):
            if found := next(filter(is_meant, self.columns), None):
                return found
        if loose:
            return None
        known = listed(column.header or str(column.index + 1) for column in self.columns)
        raise ForewarnError(f"{self.place}: {flag} {name}: no such column; there are {known}")


def numbered(columns: Sequence[pl.Series], lines: pl.Series | int) -> pl.DataFrame:
    """A frame as a table gives it. `lines` numbers the rows, or is the first row's number."""
    if isinstance(lines, int):
        lines = pl.int_range(lines, lines + len(columns[0]), eager=True)
    return pl.DataFrame([*(c.alias(str(i)) for i, c in enumerate(columns)), lines.alias(LINE)])


def rows_at_once(width: int) -> int:
    return max(1000, 500_000 // width)


def sample_rows(width: int) -> int:
    """How many rows a table is judged by."""
    return min(max(50_000 // width, 50), 1000)

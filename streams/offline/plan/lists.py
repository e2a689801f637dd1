"""Lists of commands and of intervals, told from other files by their columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.timeline import Spans, Timeline
from monitor.core.times import iso
from monitor.mission.names import pair_names
from streams.archive.columns.values import read_cell
from streams.archive.options import ReadOptions
from streams.archive.reader import read_table
from streams.messages.plans import COMMAND

_END = re.compile(
    r"(.*[ _-]|t|date|time)?(end|stop|finish|until|to|ute|exit)(time|date)?([ _(\[-].*)?", re.I
)
_SUBSYSTEM_PREFIX = re.compile(r"([^_.:/ ]+)[_.:/ ]")


@dataclass(frozen=True, eq=False)
class Listing:
    """A file as a table of text, but for its times."""

    path: Path
    table: pl.DataFrame
    start_column: str
    end_column: str | None  # only a list of intervals has one
    columns: Sequence[str]  # those that are not times

    @classmethod
    def read(cls, given: Any, options: ReadOptions, wanted: Sequence[str]) -> Self:
        """From a path or a data frame."""
        table, times = read_table(given, options)
        path = given if isinstance(given, Path) else Path("the data frame")
        others = [name for name in table.columns if name not in times]
        spellings = pair_names(dict.fromkeys(others, ()), wanted)
        starts = [name for name in times if not _END.fullmatch(name)] or times[:1]
        ends = [name for name in table.columns if name != starts[0] and _END.fullmatch(name)]
        end = next((name for name in ends if name in times or not table[name].count()), None)
        columns = [spellings.get(name, name) for name in others if name != end]
        return cls(path, table.rename(spellings), starts[0], end, columns)

    @property
    def times(self) -> Floats:
        times = self.table[self.start_column]
        if times.has_nulls():
            raise ForewarnError(f"{self.path}: a row has no {self.start_column!r}")
        return times.to_numpy()

    def spans(self) -> Spans:
        """An interval with no end goes on."""
        starts = self.times
        ends = self.table[str(self.end_column)].cast(pl.Float64).fill_null(np.inf).to_numpy()
        if len(backwards := np.flatnonzero(ends < starts)):
            raise ForewarnError(
                f"{self.path}: the interval that starts at {iso(starts[backwards[0]])} ends "
                f"before that, at {iso(ends[backwards[0]])}"
            )
        return np.column_stack([starts, ends])

    def listed(self) -> tuple[Timeline, list[str]]:
        """The intervals or commands in the file, and the columns that this uses up."""
        return self._intervals() if self.end_column else self._commands()

    def _labels(self, name: str) -> pl.Series:
        """So that one name has one spelling, whichever system wrote it."""
        return self.table[name].str.strip_chars("\0").str.normalize("NFC")

    def _commands(self) -> tuple[Timeline, list[str]]:
        """A command's subsystem is in a column of that name, or else is its first word."""
        names = list(filter(COMMAND.fullmatch, self.columns))
        events = {name: by_label(self._labels(name), self.times) for name in names}
        subsystems = {
            command: prefix[1]
            for commands in events.values()
            for command in commands
            if (prefix := _SUBSYSTEM_PREFIX.match(command))
        }
        stated = [name for name in self.columns if names and name.casefold() == "subsystem"]
        for column in stated:
            pairs = pl.DataFrame([self._labels(names[0]), self._labels(column)])
            subsystems |= dict(pairs.drop_nulls().iter_rows())
        return Timeline(events=events, subsystems=subsystems), names + stated

    def _intervals(self) -> tuple[Timeline, list[str]]:
        if not self.columns:
            raise ForewarnError(
                f"{self.path} does not say what its intervals are; add a column such as `type`"
            )
        spans = self.spans()
        names = [name for name in self.columns if _is_text(self.table[name])]
        return Timeline(intervals={n: by_label(self._labels(n), spans) for n in names}), names


def by_label(labels: pl.Series, rows: Floats) -> dict[str, Floats]:
    """The rows that go with each label. A row with no label is left out."""
    groups = labels.to_frame("label").with_row_index().drop_nulls().group_by("label").agg("index")
    return {label: rows[index] for label, index in groups.sort("label").iter_rows()}


def _is_text(column: pl.Series) -> bool:
    cells = [read_cell(text) for text in column.drop_nulls().head(100)]
    return 2 * sum(cell.state is not None for cell in cells) >= sum(c.is_present for c in cells)

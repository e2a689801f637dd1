"""Yamcs's exports with monitoring columns, whose rows lack that cell where a value is absent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class MonitoredRows:
    width: int
    size: int  # columns a parameter: its value, perhaps a raw one, and its monitoring result

    @classmethod
    def under(cls, header: Sequence[str] | None) -> Self | None:
        names = [name.upper() for name in (header or ())[1:]]
        while names and not names[-1]:  # a separator at the end of each line
            names.pop()
        for suffixes in (("", "_MONITORING"), ("", "_RAW", "_MONITORING")):
            size = len(suffixes)
            if names and names == [name + end for name in names[::size] for end in suffixes]:
                return cls(1 + len(names), size)
        return None

    def aligned(self, row: list[str]) -> list[str]:
        """The row with each cell under its own name. Cells that fit under none come last."""
        groups = (row[first : first + self.size] for first in range(1, self.width, self.size))
        if len(row) >= self.width and all(group[0] or not any(group) for group in groups):
            return row
        cells, position = row[:1], 1
        while len(cells) < self.width:
            is_absent = not any(row[position : position + self.size - 1])
            taken = row[position : position + self.size - is_absent]
            cells += taken + [""] * (self.size - len(taken))
            position += self.size - is_absent
        return cells + row[position:]

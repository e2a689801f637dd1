"""Finds files of one column that share its header, and yet hold different things.

A dashboard heads each panel's export with its query, such as 57175.distinct.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitor.core.arrays import Floats
from streams.archive.units import size_of

_QUERY = re.compile(r".*\.(distinct|mean|median|last|first|min|max|sum)|\w-series", re.IGNORECASE)
_NUMBERING = re.compile(r"[\W_]*(data[\W_]*)?\d[\d\W_TZ]*$")
_MOST_COMPARED = 300  # files with one header


@dataclass
class _Held:
    unit: str = ""
    start: float = np.inf
    end: float = -np.inf
    low: float = np.inf
    high: float = -np.inf

    def differs_from(self, other: "_Held", header: str) -> bool:
        if self.unit and other.unit and size_of(self.unit).base != size_of(other.unit).base:
            return True
        is_apart = self.unit == other.unit and (self.low > other.high or self.high < other.low)
        overlaps = self.start < other.end and other.start < self.end
        return overlaps and (is_apart or bool(_QUERY.fullmatch(header)))


class Namesakes:
    def __init__(self) -> None:
        self._files: dict[str, dict[str, _Held]] = defaultdict(lambda: defaultdict(_Held))

    def note(self, header: str, stem: str, unit: str, times: Floats, values: Floats) -> None:
        held = self._files[header][stem]
        held.unit = held.unit or unit
        held.start, held.end = times.min(initial=held.start), times.max(initial=held.end)
        held.low = np.fmin.reduce(values, initial=held.low)
        held.high = np.fmax.reduce(values, initial=held.high)

    def names(self) -> dict[tuple[str, str], str]:
        """By header and file, its channel's name: less any date, unless that tells two apart."""
        names: dict[tuple[str, str], str] = {}
        for header, files in self._files.items():
            short = {stem: _NUMBERING.sub("", stem) or stem for stem in files}
            pairs = combinations(list(files)[:_MOST_COMPARED], 2)
            if unlike := [(a, b) for a, b in pairs if files[a].differs_from(files[b], header)]:
                is_enough = all(short[a] != short[b] for a, b in unlike)
                names |= {(header, stem): short[stem] if is_enough else stem for stem in files}
        return names

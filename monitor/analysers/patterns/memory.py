"""A bounded memory of cycles: the recent ones, and the most distinct of the older ones."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.analysers.patterns.matching import Matches, match, shifted
from monitor.analysers.patterns.records import Chart, Harmonics
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.kernels import compiled
from monitor.signal.tuning import WILD

_RECENT = 16  # cycles that are never forgotten


class CycleComparison(NamedTuple):
    """How far a cycle is from each remembered one, once shifted, in the channel's unit."""

    matches: Matches
    aligned: Harmonics  # the remembered cycles, shifted onto this one
    shape: Floats  # harmonics weighted by 1 / i^2
    detail: Floats  # harmonics weighted alike, and the roughness
    offset: Floats


@dataclass(slots=True)
class Memory:
    """A row for each cycle, in no order. The first `size` rows are in use."""

    harmonics: Harmonics
    mean: Floats
    roughness: Floats
    number: Ints  # of the cycle
    serial: Ints  # order of arrival, which a clock reset does not disturb
    distinctness: Floats  # the distance to the nearest cycle that came later
    usual: Bools  # whether it is a reference for cycles like it
    event: Ints  # for an odd cycle, the serial of the first cycle of its alert; otherwise -1
    labels: list[str] = field(default_factory=list)
    added: int = 0

    @classmethod
    def empty(cls, capacity: int, harmonics: int) -> "Memory":
        return cls(
            harmonics=np.zeros((capacity, harmonics), np.complex128),
            mean=np.zeros(capacity),
            roughness=np.zeros(capacity),
            number=np.zeros(capacity, np.int64),
            serial=np.zeros(capacity, np.int64),
            distinctness=np.zeros(capacity),
            usual=np.zeros(capacity, np.bool_),
            event=np.zeros(capacity, np.int64),
            labels=[""] * capacity,
        )

    @property
    def size(self) -> int:
        return min(self.added, len(self.mean))

    def compare(self, chart: Chart) -> CycleComparison:
        size = self.size
        matches = match(chart.harmonics, self.harmonics[:size])
        aligned = shifted(self.harmonics[:size], matches.shift)
        shape, detail = distances(chart.harmonics, chart.roughness, aligned, self.roughness)
        return CycleComparison(
            matches, aligned, shape, detail, np.abs(self.mean[:size] - chart.mean)
        )

    def add(self, chart: Chart, number: int, comparison: CycleComparison, event: int) -> int:
        """Remember a cycle, in place of the least distinct one if need be, and return its row."""
        row = _make_room(
            self.distinctness, self.serial, self.added, comparison.detail, comparison.offset
        )
        self.harmonics[row] = chart.harmonics
        self.mean[row] = chart.mean
        self.roughness[row] = chart.roughness
        self.number[row] = number
        self.event[row] = event
        self.usual[row] = event < 0
        self.labels[row] = ""
        self.added += 1
        return row

    def rows_of(self, number: int) -> Ints:
        """The cycle with this number, and the others of its alert."""
        event, own = self.event[: self.size], self.number[: self.size] == number
        return np.flatnonzero(own | (np.isin(event, event[own]) & (event >= 0)))

    @property
    def newest(self) -> int:
        """The number of the cycle that came last."""
        return int(self.number[self.serial.argmax()])

    def is_dwarfed_by(self, chart: Chart) -> bool:
        """Whether a cycle is wild beside these, so that its scores would blunt the thresholds."""
        sizes = np.abs(self.harmonics[: self.size]).sum(axis=1) + self.roughness[: self.size]
        return bool(np.abs(chart.harmonics).sum() + chart.roughness > WILD * np.median(sizes) > 0)

    def descends_from(self, earlier: "Memory") -> bool:
        """Whether adding cycles to that memory could have made this one. Rows never move."""
        old = np.flatnonzero(self.serial[: self.size] < earlier.added)
        same = np.array_equal(self.harmonics[old], earlier.harmonics[old])
        return same and self.added >= earlier.added

    def label(self, row: int, label: str) -> None:
        self.labels[row] = label
        self.distinctness[row] = math.inf if label else 0.0


@compiled
def distances(
    cycle: Harmonics, roughness: float, aligned: Harmonics, roughnesses: Floats
) -> tuple[Floats, Floats]:
    """The shape and detail distances to each aligned cycle, as root mean squares."""
    shape, detail = np.empty(len(aligned)), np.empty(len(aligned))
    for row in range(len(aligned)):
        weighted = plain = 0.0
        for i in range(len(cycle)):
            difference = cycle[i] - aligned[row, i]
            power = (difference.real**2 + difference.imag**2) / 2
            weighted += power / (i + 1) ** 2
            plain += power
        shape[row] = math.sqrt(weighted)
        detail[row] = math.sqrt(plain + (roughness - roughnesses[row]) ** 2)
    return shape, detail


@compiled
def _make_room(
    distinctness: Floats, serial: Ints, added: int, detail: Floats, offset: Floats
) -> int:
    """Take account of a new cycle's distances, and choose its row."""
    chosen, least = (added if added < len(serial) else np.argmin(serial)), math.inf
    for row in range(len(detail)):
        if not math.isinf(distinctness[row]):  # labelled cycles go last
            distinctness[row] = min(distinctness[row], detail[row] + offset[row] / 10)
        age = added - serial[row]
        worth = distinctness[row] / math.sqrt(age)
        if added >= len(serial) and age > _RECENT and worth < least:
            chosen, least = row, worth
    distinctness[chosen], serial[chosen] = np.finfo(np.float64).max, added
    return int(chosen)

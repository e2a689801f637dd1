"""Reads values as the mission says: fill and impossible values are invalid, and angles wrap."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import Batch
from monitor.core.kernels import compiled
from monitor.mission import Channel, Mission


def wrapped(settings: Channel, values: Floats) -> Floats:
    """Angles within the turn that holds the channel's limits. Other values as they are."""
    if settings.wrap_interval is None:
        return values
    start, end = settings.wrap_interval
    with np.errstate(invalid="ignore"):
        return np.asarray(values - (end - start) * np.floor((values - start) / (end - start)))


def as_read(settings: Channel, values: Floats) -> Floats:
    """NaN for each invalid value.

    >>> as_read(Channel(fill=(-999,)), np.array([21.5, -999]))
    array([21.5,  nan])
    """
    numbers = np.ascontiguousarray(values, np.float64)
    least, most = float(settings.valid.min), float(settings.valid.max)
    valid = _valid(numbers, least, most, _fills(settings.fill))
    return wrapped(settings, valid)


@cache
def _fills(fill: tuple[float, ...]) -> Floats:
    with np.errstate(over="ignore"):  # a fill value may have passed through single precision
        return np.array([*fill, *np.array(fill, np.float32)], np.float64)


@compiled
def _valid(values: Floats, least: float, most: float, fills: Floats) -> Floats:
    valid = np.full(len(values), np.nan)
    for row, value in enumerate(values):
        is_valid = least <= value <= most
        for fill in fills:
            is_valid &= value != fill
        if is_valid:
            valid[row] = value
    return valid


class Readings:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.change_values = any(_way(table) != _AS_SENT for table in mission.tables)
        self._ways: list[Channel] = []  # channels that are read alike are read together
        self._places = {_AS_SENT: -1}
        self._place_of = lru_cache(maxsize=1 << 16)(self._find_place)
        self.lenders: dict[str, str] = {}  # a rival spelling is read as the channel that it is like

    def of(self, batch: Batch) -> Batch:
        if not self.change_values:
            return batch
        values = self.read(batch.names, batch.channel, batch.value)
        return batch if values is batch.value else replace(batch, value=values)

    def read(self, names: Sequence[str], channel: Ints, values: Floats) -> Floats:
        """`channel` has each value's place among the names."""
        places = [self._place_of(self.lenders.get(name, name)) for name in names]
        if not (wanted := set(places) - {-1}):
            return values
        ways, values = np.array(places)[channel], values.copy()
        for place in wanted:
            rows = ways == place
            values[rows] = as_read(self._ways[place], values[rows])
        return values

    def _find_place(self, name: str) -> int:
        settings = self._mission.channel(name)
        if _way(settings) not in self._places:
            self._places[_way(settings)] = len(self._ways)
            self._ways.append(settings)
        return self._places[_way(settings)]


def _way(settings: Channel) -> object:
    return settings.fill, settings.valid, settings.wrap_interval


_AS_SENT = _way(Channel())

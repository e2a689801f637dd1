"""An engine's arrays and rows, laid out for a pass that takes in many engines."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.kernels import entry_point, undispatched
from monitor.core.pinning import Bytes, pin, pinned_size
from monitor.core.structs import Table
from monitor.engine.channels import Channels
from monitor.engine.schema import Spare
from monitor.forecast.schema import Curves
from monitor.intake.spellings import Spellings
from monitor.limits.schema import Rules


class Gear(NamedTuple):
    """Every array of an engine that a sample can touch."""

    channels: Table
    arena: Floats
    spare: Spare
    curves: Curves
    rules: Rules
    surveyed_modes: Table  # the survey's copy of those in `rules`
    ladders: Table
    places: Ints
    queues: Table
    changed: Bools


@undispatched
@entry_point
def _pin(gear: Gear, into: Bytes) -> int:
    size: int = pinned_size(gear)
    if size <= len(into):
        pin(gear, into)
    return size


class PinnedGear:
    """It is out of date once the engine has replaced an array with a longer one."""

    __slots__ = ("gear", "pinned")

    def __init__(self, gear: Gear) -> None:
        room = np.empty(_pin(gear, np.empty(0, np.uint8)), np.uint8)
        _pin(gear, room)
        self.gear, self.pinned = gear, room.tobytes()


class RoutineRows(dict[str, int]):
    """By the source's spelling, the row of each channel whose samples need no preparing."""

    __slots__ = ("_channels", "_edition", "_spellings", "_terms")

    def __init__(self, channels: Channels, spellings: Spellings, terms: Container[str]) -> None:
        self._channels, self._spellings, self._terms = channels, spellings, terms
        self._edition = 0, 0, 0

    def renew(self) -> None:
        """A new name can change what an old one means, and a row may have been given up."""
        channels = self._channels
        edition = len(self._spellings.heard), len(channels.names), len(channels.rows)
        if edition != self._edition:
            self._edition = edition
            self.clear()

    def __missing__(self, spelt: str) -> int:
        name = self._spellings.channel_of(spelt)
        if spelt not in self._spellings.heard or name in self._terms:
            raise KeyError(spelt)
        row = self[spelt] = self._channels.rows[name]
        return row

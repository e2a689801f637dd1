"""All of an engine that is held in arrays, with a row for each channel."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Ints
from monitor.core.timeline import Series
from monitor.engine.backfill.buffer_pool import BufferPool
from monitor.engine.state.aggregates import AggregateStore
from monitor.engine.state.channels import Channels
from monitor.engine.state.extras import Extras
from monitor.engine.state.outlooks import Outlooks
from monitor.engine.state.predicts import Predicts
from monitor.engine.state.shapes import shape_of
from monitor.forecast.history import window_of
from monitor.forecast.schema import BLEND
from monitor.forecast.sparse.schema import SparseModel
from monitor.limits.schema import Past
from monitor.mission import Mission


class Changes:
    """Remembers which channels have changed, for whoever shows them."""

    def __init__(self, channels: Channels) -> None:
        self.revision = 0  # rises with every change
        self._channels = channels
        self._changed = np.zeros(0, bool)
        self._shown_absent: set[str] = set()

    def note(self, rows: Ints | int | slice) -> None:
        self.revision += 1
        if new := len(self._channels.names) - len(self._changed):
            self._changed = np.pad(self._changed, (0, new))
        self._changed[rows] = True

    def take(self, absent: set[str]) -> list[str]:
        """Those that have changed, or become `absent`, since the last call."""
        names, rows = self._channels.names, self._channels.rows
        changed = [names[r] for r in np.flatnonzero(self._changed) if rows.get(names[r]) == r]
        newly_absent, self._shown_absent = absent - self._shown_absent, set(absent)
        self._changed[:] = False
        return changed + sorted(newly_absent)


class StateArrays(NamedTuple):
    channels: Channels
    buffer_pool: BufferPool
    predicts: Predicts
    outlooks: Outlooks
    changes: Changes
    sparse: Extras  # models in continuous time
    pasts: Extras
    aggregates: AggregateStore

    @classmethod
    def blank(cls, mission: Mission, method: int, most_channels: int) -> "StateArrays":
        channels = Channels(mission, method, most_channels)
        predicts = Predicts(channels, buffer_pool := BufferPool(channels))
        outlooks = Outlooks(channels, predicts, enabled=method == BLEND)
        extras = Extras(channels, SparseModel, "sparse"), Extras(channels, Past, "past")
        return cls(
            channels,
            buffer_pool,
            predicts,
            outlooks,
            Changes(channels),
            *extras,
            AggregateStore(channels),
        )

    def copy(self) -> "StateArrays":
        """One that is only to be stored."""
        channels = self.channels.copy()
        predicts = self.predicts.copy(channels, buffer_pool := self.buffer_pool.copy(channels))
        outlooks = self.outlooks.copy(channels, predicts)
        extras = self.sparse.copy(channels), self.pasts.copy(channels)
        return StateArrays(
            channels,
            buffer_pool,
            predicts,
            outlooks,
            self.changes,
            *extras,
            self.aggregates.copy(channels),
        )

    def samples_of(self, name: str) -> Series:
        """The latest that a channel's models hold."""
        if (row := self.channels.rows.get(name)) is None:
            return Series(np.zeros(0), np.zeros(0))
        channel, sparse = self.channels.table[row], self.sparse.of(row)[0]
        times, values = window_of(channel["model"], self.channels.memory(row))
        if channel["sparse"] and sparse["count"] > len(times):
            times, values, _ = sparse["samples"][:, : sparse["count"]]
        return Series(times.copy(), values.copy())

    def reconfigure(self, mission: Mission) -> None:
        """Become what a restore under this mission would give, in a fraction of the time."""
        channels, old = self.channels, self.channels.mission
        reshaped = [
            row
            for name, row in channels.rows.items()
            if shape_of(old.channel(name)) != shape_of(mission.channel(name))
        ]
        for row in reshaped:
            self.buffer_pool.release(row, with_kept=True)
        channels.reconfigure(mission, reshaped)
        self.outlooks.reconfigure()
        self.buffer_pool.reconfigure()

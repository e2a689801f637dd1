"""The channels `sunlit` and `beta`, sampled at the times of a source's telemetry."""

import math

import numpy as np

from monitor.core.arrays import Ints
from monitor.core.inputs import Batch
from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.orbit.ephemeris import CHANNELS, Ephemeris


def instants(batch: Batch, previous: float) -> Ints:
    """The rows at which the time changes to another valid one."""
    rows = np.flatnonzero((batch.time >= EARLIEST_TIME) & (batch.time <= LATEST_TIME))
    times = batch.time[rows]
    return np.asarray(rows[times != np.append(previous, times[:-1])])


class OrbitChannels:
    def __init__(self) -> None:
        self.ephemeris = Ephemeris()
        self.names: set[str] = set()  # of those that are computed, as the source does not send them
        self.latest = [math.nan] * 3  # instant: live, dumped and of history

    def added_to(self, batch: Batch) -> Batch:
        """The batch with their samples just before those of each instant."""
        kind = 2 if batch.history else int(batch.playback)
        rows = instants(batch, self.latest[kind])
        if not len(rows):
            return batch
        times, added = batch.time[rows], [name for name in CHANNELS if name in self.names]
        self.latest[kind] = times.item(-1)
        if not added:
            return batch
        values, places = self.ephemeris.channels(times), rows.repeat(len(added))
        is_new = np.zeros(len(batch) + len(places), bool)
        is_new[places + np.arange(len(places))] = True
        old, new = np.flatnonzero(~is_new), np.flatnonzero(is_new).reshape(len(rows), -1)
        channel, (time, value) = np.empty(len(is_new), np.int64), np.empty((2, len(is_new)))
        channel[old], time[old], value[old] = batch.channel, batch.time, batch.value
        names = (*batch.names, *(name for name in added if name not in batch.names))
        for name, own in zip(added, new.T, strict=True):
            channel[own], time[own], value[own] = names.index(name), times, values[name]
        states = {int(old[row]): state for row, state in batch.states.items()}
        return Batch(names, channel, time, value, states, batch.playback, batch.history)

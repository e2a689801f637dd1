"""Gathers frames into one batch, since an engine's cost is mostly per call."""

from collections.abc import Sequence, Set
from itertools import chain

import numpy as np

from monitor.core.inputs import Batch
from streams.messages.model import Frame, Value


def merge(frames: Sequence[Frame], mode_channels: Set[str]) -> Batch:
    """One batch of frames that share a source and their marks.

    Within each frame the mode channels come first, as they choose the limits of the others.
    """
    tables = [frame.values for frame in frames]
    if mode_channels:
        tables = [_modes_first(table, mode_channels) for table in tables]
    if len(frames) == 1:  # as live frames mostly come
        names = tuple(tables[0])
        places, times = np.arange(len(names)), np.array([frames[0].time] * len(names), np.float64)
    else:
        named = list(chain.from_iterable(tables))
        index = {name: number for number, name in enumerate(dict.fromkeys(named))}
        names, places = tuple(index), np.fromiter(map(index.__getitem__, named), np.int64)
        times = np.array([frame.time for frame in frames], np.float64).repeat([*map(len, tables)])
    values = list(chain.from_iterable(map(dict.values, tables)))
    states = {}
    if str in set(map(type, values)):
        states = {row: value for row, value in enumerate(values) if isinstance(value, str)}
        for row in states:
            values[row] = np.nan
    return Batch(
        names,
        places,
        times,
        np.array(values, np.float64),
        states,
        frames[0].playback,
        frames[0].archive == "history",
    )


def _modes_first(table: dict[str, Value], mode_channels: Set[str]) -> dict[str, Value]:
    if len(table) == 1 or mode_channels.isdisjoint(table):
        return table
    return {name: value for name, value in table.items() if name in mode_channels} | table

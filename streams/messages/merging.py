"""Cuts frames, and gathers them into one batch, since an engine has a cost for each call."""

from collections.abc import Container, Sequence, Set
from itertools import chain

import msgspec
import numpy as np

from monitor.core.inputs import Batch
from monitor.core.wholes import number_of
from monitor.intake.aliases import modes_first
from streams.messages.model import Frame


class _Merged(Batch):
    """Its columns are right as they are made, so nothing converts or checks them."""

    __slots__ = ()

    def __post_init__(self) -> None:
        pass

    def check(self) -> None:
        pass


def part_of(frame: Frame, channels: Container[str]) -> Frame:
    values = {name: value for name, value in frame.values.items() if name in channels}
    return msgspec.structs.replace(frame, values=values)


def merge(frames: Sequence[Frame], mode_channels: Set[str]) -> Batch:
    """One batch of frames that share a source and their marks."""
    first = frames[0]
    if len(frames) == 1:  # as live frames mostly come
        table = modes_first(first.values, mode_channels) if mode_channels else first.values
        names, values = tuple(table), list(table.values())
        places, times = np.arange(len(names)), np.empty(len(names))
        times.fill(first.time)
    else:
        tables = [frame.values for frame in frames]
        if mode_channels:
            tables = [modes_first(table, mode_channels) for table in tables]
        named = list(chain.from_iterable(tables))
        index = {name: number for number, name in enumerate(dict.fromkeys(named))}
        names, places = tuple(index), np.fromiter(map(index.__getitem__, named), np.int64)
        times = np.array([frame.time for frame in frames], np.float64).repeat([*map(len, tables)])
        values = list(chain.from_iterable(map(dict.values, tables)))
    states = {}
    if str in map(type, values):
        states = {row: value for row, value in enumerate(values) if isinstance(value, str)}
        for row, state in states.items():
            values[row] = number_of(state)
    numbers, is_history = np.array(values, np.float64), first.archive == "history"
    return _Merged(names, places, times, numbers, states, first.playback, is_history)

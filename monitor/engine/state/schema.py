"""All that kernels know of one channel."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Span, Struct, Table, bytes_of, view
from monitor.forecast.schema import Forecaster, KeptForecast
from monitor.intake.schema import Backfill, Grid, Order, Passes, Rhythm, Silence
from monitor.limits.schema import LimitState


class ChannelState(Struct):
    block: Span  # its memory in the arena; every other span of the model is within that
    order: Order
    rhythm: Rhythm
    passes: Passes
    silence: Silence
    backfill: Backfill
    grid: Grid
    model: Forecaster
    kept: KeptForecast
    sparse: int  # its row among the models in continuous time, counted from one; zero: it has none
    past: int  # likewise, among the pasts that are searched for analogues
    limits: LimitState


class Pooled(NamedTuple):
    """What only channels with gaps need. Of a record here, the grid and the model are used."""

    records: Table
    memory: Floats


_GRID, _MODEL = bytes_of(ChannelState, "grid"), bytes_of(ChannelState, "model")


@kernel
def _copy_bytes(source: Table, row: int, target: Table, to: int, part: tuple[int, int]) -> None:
    old = source[row : row + 1].view(np.uint8)[part[0] : part[1]]
    new = target[to : to + 1].view(np.uint8)[part[0] : part[1]]
    for index in range(len(old)):
        new[index] = old[index]


@kernel
def copy_grid(source: Table, row: int, target: Table, to: int) -> None:
    _copy_bytes(source, row, target, to, _GRID)


@kernel
def copy_model(
    source: Table, source_memory: Floats, row: int, target: Table, target_memory: Floats, to: int
) -> None:
    _copy_bytes(source, row, target, to, _MODEL)
    old, new = view(source_memory, source[row].block), view(target_memory, target[to].block)
    for index in range(len(old)):
        new[index] = old[index]

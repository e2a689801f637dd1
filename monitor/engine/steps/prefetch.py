"""Reads a channel's state into the processor's cache in one go, before a step needs it.

A live fleet's state is far larger than the cache. Left to the step, each line would be waited for
in turn. These are real loads, as processors drop much of a long run of prefetch hints.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Table, bytes_of, view
from monitor.engine.state.schema import ChannelState
from monitor.forecast.schema import LONG_ORDER, LeadTime

CACHE_LINE = 64

_MODEL = bytes_of(ChannelState, "model")
_FOR_SCORING = bytes_of(LeadTime, "error_products")[1] - bytes_of(LeadTime, "pending")[0]


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())
        builder.load_atomic(byte, "monotonic", 1)  # which the compiler keeps, though it is not used

    return types.void(types.intp), generate


@kernel
def _fetch(array: Table) -> None:
    for offset in range(0, array.size * array.itemsize, CACHE_LINE):
        _load(np.intp(array.ctypes.data) + offset)


@kernel
def fetch_model(channels: Table, row: int, arena: Floats) -> None:
    """Without what only a scoring needs, at the lead times that have none due."""
    record, channel = channels[row : row + 1].view(np.uint8), channels[row]
    model, memory, done = channel.model, view(arena, channel.block), _MODEL[0]
    for lead in model.leads:
        if lead.next_due > model.steps + 1:
            unneeded = int(np.intp(lead.pending.ctypes.data) - np.intp(record.ctypes.data))
            _fetch(record[done:unneeded])
            done = unneeded + _FOR_SCORING
    _fetch(record[done : _MODEL[1]])
    history, shifts = model.history, 2 * model.max_shift
    for end, count in ((history.end, LONG_ORDER), (max(history.end - model.window, 0), 0)):
        _fetch(view(memory, history.values)[max(end - count, 0) : end + 1])
        _fetch(view(memory, history.predict)[end : end + 1 + shifts * (model.cursor.covered > 0)])
    if model.cursor.covered:
        _fetch(memory[model.adjustment.sum_predict.start : model.cycle.profile.start])
    _fetch(memory[model.forecast.start :])
    for slot, issued in enumerate(model.paths.issued):
        place = slot * model.horizon + model.steps - issued
        _fetch(view(memory, model.paths.open)[place : place + 1])

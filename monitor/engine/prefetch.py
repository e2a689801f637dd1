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
from monitor.engine.schema import ChannelState
from monitor.limits.schema import LimitState

CACHE_LINE = 64
MOST_STEPS = 1024  # of the history; the processor streams the rest by itself

_MODEL = bytes_of(ChannelState, "model")
_OUTLOOKS_START = bytes_of(ChannelState, "limits")[0] + bytes_of(LimitState, "outlooks")[0]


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
def fetch_intake(channels: Table, row: int) -> None:
    """What a sample needs before it is a step."""
    record = channels[row : row + 1].view(np.uint8)
    _fetch(record[: _MODEL[0]])
    _fetch(record[_MODEL[1] : _OUTLOOKS_START])


@kernel
def fetch_model(channels: Table, row: int, arena: Floats) -> None:
    """Without the regression's sums that this step will not add to."""
    record, channel = channels[row : row + 1].view(np.uint8), channels[row]
    model, memory, done = channel.model, view(arena, channel.block), _MODEL[0]
    for lead in model.leads:
        sums = np.intp(lead.moments.ctypes.data) - np.intp(record.ctypes.data)
        _fetch(record[done:sums])
        done = sums + lead.moments.nbytes
    _fetch(record[done:])
    first, end = max(model.history.end - min(model.window, MOST_STEPS), 0), model.history.end + 1
    _fetch(view(memory, model.history.values)[first:end])
    _fetch(view(memory, model.history.predict)[first : end + 2 * model.max_shift])
    _fetch(view(memory, model.history.times)[end - 1 : end])
    _fetch(memory[model.adjustment.sum_predict.start : model.cycle.profile.start])
    _fetch(memory[model.paths.open_forecasts.start :])
    for lead in model.leads:
        for pending in lead.pending:
            if pending.due == model.steps + 1:
                _fetch(lead.moments)

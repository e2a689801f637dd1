"""Asks for the next channel's state while this one is worked on. It hides the wait for memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Table, bytes_of, view
from monitor.engine.schema import ChannelState

CACHE_LINE = 64
MOST_STEPS = 1024  # of the history; the processor streams the rest by itself

_MODEL_STARTS = bytes_of(ChannelState, "model")[0]


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, keep_near, is_data = flag(0), flag(2), flag(1)
        builder.call(
            function, [builder.inttoptr(arguments[0], pointer), for_reading, keep_near, is_data]
        )

    return types.void(types.intp), generate


@kernel
def _fetch(array: Table) -> None:
    for offset in range(0, array.size * array.itemsize, CACHE_LINE):
        _prefetch(np.intp(array.ctypes.data) + offset)


@kernel
def fetch_intake(channels: Table, row: int) -> None:
    _fetch(channels[row : row + 1].view(np.uint8)[:_MODEL_STARTS])


@kernel
def fetch_record(channels: Table, row: int) -> None:
    """All but the regression's sums, most of which this step will not need."""
    record = channels[row : row + 1].view(np.uint8)
    done = 0
    for lead in channels[row].model.leads:
        sums = np.intp(lead.moments.ctypes.data) - np.intp(record.ctypes.data)
        _fetch(record[done:sums])
        done = sums + lead.moments.nbytes
    _fetch(record[done:])


@kernel
def fetch_rest(channel: ChannelState, arena: Floats) -> None:
    """What the record, by now fetched, shows the next step to need."""
    model, memory = channel.model, view(arena, channel.block)
    first, end = max(model.history.end - min(model.window, MOST_STEPS), 0), model.history.end + 1
    _fetch(view(memory, model.history.values)[first:end])
    _fetch(view(memory, model.history.predict)[first : end + 2 * model.max_shift])
    _fetch(memory[model.paths.open_forecasts.start :])
    for lead in model.leads:
        for pending in lead.pending:
            if pending.due == model.steps + 1:
                _fetch(lead.moments)

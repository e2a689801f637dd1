"""The working space of the kernels. It holds nothing between calls, so engines share it.

That keeps it in the processor's cache, and spares a fleet a copy for each engine.
"""

import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from monitor.core.structs import Table, table
from monitor.engine.state.shapes import Sizes
from monitor.forecast.schema import EXPERTS, FEATURES, LAG_SPAN, SHARED, Scratch
from monitor.limits.schema import PAST_ROOM, PAST_STEPS, AlertChange, Cause
from monitor.outlook.evidence import WEIGHTS
from monitor.outlook.schema import Workspace

EVENTS = 256


class ScratchBuffers(NamedTuple):
    scratch: Scratch
    events: Table
    causes: Table
    cause: Any  # the one record of `causes`
    works: Table
    work: Any  # the one record of `works`


def scratch_buffers_for(sizes: Sizes) -> ScratchBuffers:
    """This thread's."""
    return _scratch_buffers(threading.get_ident(), sizes)


@lru_cache(maxsize=32)
def _scratch_buffers(thread: int, sizes: Sizes) -> ScratchBuffers:
    causes, works = table(Cause, 1), table(Workspace, 1)
    works["weights"] = WEIGHTS
    return ScratchBuffers(
        _scratch(*sizes[:3]), table(AlertChange, EVENTS), causes, causes[0], works, works[0]
    )


def _scratch(horizon: int, window: int, max_shift: int) -> Scratch:
    return Scratch(
        predict=np.zeros(horizon + 2 * (max_shift + LAG_SPAN) + 1),
        planned_changes=np.zeros(horizon),
        forecasts=np.zeros((EXPERTS, horizon)),
        available=np.zeros(EXPERTS, bool),
        shared_features=np.zeros(SHARED),
        step_features=np.zeros((horizon, FEATURES - SHARED)),
        departure=np.zeros(horizon),
        scale=np.zeros(horizon),
        residual=np.zeros(window + horizon),
        matrix=np.zeros((FEATURES, FEATURES)),
        vector=np.zeros(2 * (FEATURES + 1)),
        by_shift=np.zeros(2 * max_shift + 1),
        crossed_by=np.zeros(horizon),
        distances=np.zeros(PAST_STEPS + PAST_ROOM, np.float32),
    )

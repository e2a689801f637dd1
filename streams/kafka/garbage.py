"""Frees memory by the clock, so that no collection of garbage holds up an alarm for long.

Python collects when the number of objects has grown. A steady fleet only replaces its objects, so
the young pile up unseen. And an engine is few objects but much memory, so one that a rebalance,
a reload or a retirement has let go could stay for hours.
"""

import asyncio
import gc
import time
from collections.abc import Callable, Iterable

from streams.storage.memory import release_free_memory

_YOUNG_SECONDS = 1.0
_FULL_SECONDS = 1800.0
_RELEASE_SECONDS = 20.0
_WORTH_A_PAUSE = 0.1  # engines let go, as a share of those held


async def collect_garbage(engines: Callable[[], Iterable[object]]) -> None:
    held, let_go, last_full = set[int](), 0, time.monotonic()
    while True:
        await asyncio.sleep(_YOUNG_SECONDS)
        earlier, held = held, set(map(id, engines()))
        let_go += len(earlier - held)
        if let_go > _WORTH_A_PAUSE * len(held) or time.monotonic() - last_full >= _FULL_SECONDS:
            let_go, last_full = 0, time.monotonic()
            gc.collect()
        else:
            gc.collect(1)


async def release_memory() -> None:
    """Or a worker would always hold what its largest backlog or checkpoint once needed."""
    while True:
        await asyncio.sleep(_RELEASE_SECONDS)
        await asyncio.to_thread(release_free_memory)

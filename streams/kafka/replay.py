"""Plays an archive onto the telemetry topic, as a replay or as a live source's history."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import publishing
from streams.kafka.throttle import throttled
from streams.messages import ReplayFinish, ReplayStart, messages_of
from streams.messages.encoding import Sendable
from streams.messages.model import ArchiveUse

_PIECE_SAMPLES = 20_000
_PIECE_SECONDS = 0.02  # samples due this close together are sent together
_GAP_SPACINGS = 20
_GAP_SECONDS = 10.0
_FAREWELL_SECONDS = 5.0


async def play(
    cluster: Cluster,
    source: str,
    items: Iterable[Sendable],
    speed: float,
    on_samples: Callable[[int], None],
    *,
    notify: bool = False,
    archive: ArchiveUse = "replay",
) -> None:
    """Send the items at `speed` times their own pace, or at the workers' if that is slower.

    An interrupted replay is finished too.
    """
    pacer, is_replay = Pacer(speed), archive == "replay"
    async with publishing(cluster) as publisher, throttled(cluster, publisher, source) as throttle:
        await publisher.send_messages([ReplayStart(source, notify, archive)] if is_replay else [])
        finish = [ReplayFinish(source, archive)] if is_replay else []
        try:
            for item in items:
                if not isinstance(item, Batch):
                    await throttle.send(messages_of(source, item, archive))
                    continue
                for due, piece in pacer.pieces(item):
                    await pacer.wait_until(due)
                    await throttle.send(messages_of(source, piece, archive))
                    on_samples(len(piece))
        except BaseException:
            with suppress(TimeoutError, ForewarnError):
                await asyncio.wait_for(publisher.send_messages(finish), _FAREWELL_SECONDS)
            raise
        await publisher.send_messages(finish)
        await throttle.catch_up()


class Pacer:
    """Says how many seconds into the replay each sample is due. Long gaps in the data are cut."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._started: float | None = None
        self._time = math.nan
        self._due = 0.0
        self._spacing = math.inf

    def pieces(self, batch: Batch) -> Iterator[tuple[float, Batch]]:
        """The batch cut into runs that are due together. An instant is never cut."""
        first = 0
        while first < len(batch):
            self._move_to(float(batch.time[first]))
            last = min(first + _PIECE_SAMPLES, len(batch)) - 1
            until = min(self._time + _PIECE_SECONDS * self._speed, batch.time[last])
            end = int(np.searchsorted(batch.time, until, side="right"))
            yield self._due, batch.take(slice(first, end))
            first = end

    async def wait_until(self, due: float) -> None:
        self._started = self._started or time.monotonic()
        await asyncio.sleep(self._started + due - time.monotonic())

    def _move_to(self, sample_time: float) -> None:
        step = (sample_time - self._time) / self._speed
        if step > 0:
            self._due += min(step, max(_GAP_SECONDS, _GAP_SPACINGS * self._spacing))
            self._spacing = step
        self._time = sample_time

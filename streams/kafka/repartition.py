"""Moves every source to its partition, after an upgrade or after partitions have been added.

Each old partition is restored and read to its end. Its sources wait on disk, so that only one
partition is in memory at a time, and each new partition's checkpoint is then made from them.

The old checkpoints stay whole meanwhile, since no agent runs until partition 0 has its new one, and
that is written last. So after a kill the work is simply done again.
"""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, suppress
from itertools import chain
from pathlib import Path

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.errors import ForewarnError
from monitor.engine.stored.split import merged
from streams.kafka.checkpoints import Checkpoints
from streams.kafka.cluster import Cluster
from streams.kafka.fetcher import MOST_RECORDS
from streams.kafka.groups import ROLES, Groups
from streams.kafka.partition import PartitionProcessor, Progress
from streams.kafka.reader import Reader
from streams.kafka.rejections import rejection
from streams.kafka.retry import Reminder
from streams.kafka.routing import SPLIT, partition_of, partitions_for, routed_over
from streams.kafka.sender import Sender
from streams.kafka.split import SplitProcessor, share_of
from streams.messages import Message, MessageError, Reload, decode
from streams.runtime.fleet import Fleet
from streams.runtime.fleet_parts import StoredFleet
from streams.runtime.quota import SourceState
from streams.runtime.services import Services
from streams.storage.chunks import cut_into_chunks, read_chunks
from streams.storage.files import explaining_writes
from streams.storage.scratch import worker_folder

_RECORDS_AT_ONCE = 200
_LOOK_SECONDS = 0.5
_LAST_RECORDS = 16  # among which one that a worker wrote is looked for

log = logging.getLogger(__name__)


async def wait_for_earlier_workers(cluster: Cluster, groups: Groups, partitions: int) -> None:
    """Those of an earlier release, or with fewer partitions, must not route beside this one."""
    topic, reminder = cluster.topics.inputs, Reminder()
    async with Reader(cluster) as reader:
        while True:
            span = (await reader.span(topic, 0))[-_LAST_RECORDS:]
            found = [routed_over(r.value or b"") async for r in reader.read(topic, 0, span)]
            known = [each for each in found if each is not None]
            if max(known, default=partitions) >= partitions:
                return
            if not any([await groups.members(role) for role in ROLES]):
                return
            kind = "an earlier release" if max(known) == SPLIT else "fewer partitions"
            reminder.warn(f"waiting for the workers that have {kind} to stop")
            await asyncio.sleep(_LOOK_SECONDS)


class Repartition:
    def __init__(
        self, cluster: Cluster, partitions: int, services: Services, reader: Reader, sender: Sender
    ) -> None:
        self._cluster, self._topics, self._partitions = cluster, cluster.topics, partitions
        self._services, self._reader, self._sender = services, reader, sender

    async def finish(self, is_leader: bool) -> None:
        """Return once every source is in its partition. The leader does the work, if any is due."""
        while (was := await self._stored_layout()) != self._partitions:
            if was > self._partitions:
                raise ForewarnError(
                    f"{self._topics.inputs} has {self._partitions} partitions, and its state "
                    f"was saved over {was}; add the rest"
                )
            if is_leader:
                with worker_folder() as folder:
                    await self._move(was, folder)
            else:
                await asyncio.sleep(_LOOK_SECONDS)

    async def _stored_layout(self) -> int:
        """The number of partitions under which partition 0 was last saved, or else was begun."""
        checkpoints = Checkpoints(self._topics.state, 0, self._partitions)
        saved = await checkpoints.saved_under(self._reader)
        return await self._begun_under(0) if saved is None else saved

    async def _begun_under(self, partition: int) -> int:
        async with aclosing(self._inputs(partition, 0)) as records:
            async for record in records:
                if (layout := routed_over(record.value or b"")) is not None:
                    return layout
        return self._partitions

    async def _move(self, was: int, folder: Path) -> None:
        count = was or await self._count_split_partitions()
        log.warning("moving each source of %d partitions to one of %d", count, self._partitions)
        old = [await self._empty_out(number, count, was, folder) for number in range(count)]
        progress, owed = await self._common_progress(old, was)
        for number in reversed(range(self._partitions)):
            new = self._processor(number, self._partitions)
            if number < count:  # so that its old checkpoint is not written over
                new.checkpoints = old[number].checkpoints
                new.checkpoints.partitions = self._partitions
            own = [each for each in owed if number in partitions_for(each, self._partitions)]
            new.progress = msgspec.structs.replace(progress, owed=own)
            await self._services.on_engine_thread(_fill, new.pool.fleet, old[0].pool.fleet, folder)
            await self._save(new, old[number].schedule.position if number < count else 0)
        log.warning("every source has moved, with its alerts and its models")

    async def _count_split_partitions(self) -> int:
        """Their records do not say, and more may have been added since."""
        count = 1
        while count < self._partitions and await self._has_been_split(count):
            count += 1
        return count

    async def _has_been_split(self, partition: int) -> bool:
        checkpoints = Checkpoints(self._topics.state, partition, SPLIT)
        begun = await self._begun_under(partition)
        return begun == SPLIT or await checkpoints.saved_under(self._reader) == SPLIT

    async def _empty_out(
        self, number: int, count: int, was: int, folder: Path
    ) -> PartitionProcessor:
        """Bring an old partition up to date, and put its sources in the folder."""
        old, run = self._processor(number, count, was), self._services.on_engine_thread
        with old.checkpoints.left_as_they_are():
            if (parts := await old.checkpoints.load(self._reader)) is not None:
                await run(old.restore, parts)
        del parts
        start, held = old.schedule.position, await self._reader.span(self._topics.inputs, number)
        if start < held.start:
            lost = f"{held.start - start:,} records of {self._topics.inputs}[{number}]"
            log.error("DATA LOST: %s expired before they were read; their alerts are missing", lost)
        await old.deduplicator.recall(self._reader, range(start - 1, held.stop))
        page: list[ConsumerRecord] = []
        async with aclosing(self._inputs(number, start)) as records:
            async for record in records:
                if routed_over(record.value or b"") not in (was, None):
                    break
                if len(page) == _RECORDS_AT_ONCE:
                    await self._take(old, page, is_last=False)
                    page = []
                page.append(record)
        await self._take(old, page, is_last=True)
        await run(_spill, old.pool.fleet, folder, self._partitions)
        return old

    async def _take(
        self, old: PartitionProcessor, page: list[ConsumerRecord], is_last: bool
    ) -> None:
        """Write what the partition's last owner had not. No archive waits on for its training."""
        results = await self._services.on_engine_thread(old.take, page)
        if is_last:
            results += await self._services.on_engine_thread(old.pool.backpressure.release_all)
        old.schedule.position = page[-1].offset + 1 if page else old.schedule.position
        records = old.outgoing(results, old.schedule.position)
        records += [rejection(self._cluster, each) for each in old.take_refusals(page)]
        await self._sender.deliver(records)

    async def _common_progress(
        self, old: list[PartitionProcessor], was: int
    ) -> tuple[Progress, list[Message]]:
        """As far as any had got, with what a router's last round had not brought to the others."""
        progress, owed = Progress(wall=max(each.progress.wall for each in old)), list[Message]()
        mission, now = old[0].pool.fleet.mission, int(1000 * time.time())
        for source in sorted({number for each in old for number in each.progress.newest}):
            newest = [each.progress.newest.get(source, (-1, -1)) for each in old]
            offsets, stamps = zip(*newest, strict=True)
            progress.newest[source] = max(offsets), min(max(stamps), now)
            span = range(min(offsets) + 1, max(offsets) + 1)[-MOST_RECORDS:]
            async for record in self._reader.read(self._topics.telemetry, source, span):
                with suppress(MessageError):
                    message = decode(record.value or b"")
                    behind = [n for n, offset in enumerate(offsets) if offset < record.offset]
                    if isinstance(message, Reload):  # each worker's start announces its file
                        continue
                    if was == SPLIT:
                        shares = [share_of(message, n, len(old), mission) for n in behind]
                        owed += [message] if message in shares else filter(None, shares)
                    elif set(behind).intersection(partitions_for(message, was)):
                        owed.append(message)
        return progress, owed

    async def _save(self, new: PartitionProcessor, position: int) -> None:
        alerts = self._topics.alerts
        ends = await self._reader.ends(alerts, await self._reader.partitions(alerts))
        new.deduplicator.low_watermarks = ends
        snapshot = await self._services.on_engine_thread(new.snapshot, position)

        async def chunks() -> AsyncIterator[bytes]:
            while (
                chunk := await self._services.on_engine_thread(next, snapshot, None)
            ) is not None:
                yield chunk

        await new.checkpoints.save(chunks(), self._sender.deliver)

    def _processor(self, number: int, count: int, layout: int | None = None) -> PartitionProcessor:
        pool = self._services.new_pool(number)
        if layout == SPLIT:
            return SplitProcessor(pool, count, self._cluster)
        return PartitionProcessor(pool, count, self._cluster, math.inf)

    async def _inputs(self, partition: int, start: int) -> AsyncGenerator[ConsumerRecord]:
        span = await self._reader.span(self._topics.inputs, partition)
        unread = range(max(start, span.start), span.stop)
        async with aclosing(self._reader.read(self._topics.inputs, partition, unread)) as records:
            async for record in records:
                yield record


def _spill(fleet: Fleet, folder: Path, partitions: int) -> None:
    """Write each source to a file for its new partition, and let go of its engine."""
    for number, (name, state) in enumerate(fleet.sources.items()):
        engine = fleet.engines.pop(name, None)
        parts = chain(
            [("", msgspec.msgpack.encode((name, state)))], engine.snapshot_parts() if engine else ()
        )
        path = folder / f"{partition_of(name, partitions)}-{fleet.partition:06}-{number:06}"
        with explaining_writes(path), path.open("wb") as file:
            file.writelines(cut_into_chunks(parts))


def _fill(fleet: Fleet, first: Fleet, folder: Path) -> None:
    """Give a new partition its sources, under the mission and shelves that the `first` had."""
    sources: dict[str, SourceState] = {}
    snapshots = defaultdict[str, list[dict[str, bytes]]](list)
    for path in sorted(folder.glob(f"{fleet.partition}-*")):
        parts = read_chunks(path)
        name, state = msgspec.msgpack.decode(parts.pop(""), type=tuple[str, SourceState])
        whole = sources.setdefault(name, state)
        whole.channels |= state.channels
        whole.sampled |= state.sampled
        whole.finished &= state.finished
        whole.is_idle &= state.is_idle
        if parts:
            snapshots[name].append(parts)
    engines = {name: merged(snapshots.pop(name)) for name in list(snapshots)}
    fleet.adopt(StoredFleet(first.mission, first.history, first.shelves, sources, engines))

"""Rebuilds a partition whose engine has failed, as it stood before the records that failed."""

from aiokafka import ConsumerRecord

from streams.kafka.checkpoints import Checkpoints
from streams.kafka.cluster import Topics
from streams.kafka.partition import PartitionProcessor
from streams.kafka.reader import Reader
from streams.runtime.services import Services

_RECORDS_AT_ONCE = 200


async def rewind(
    failed: PartitionProcessor,
    fresh: PartitionProcessor,
    until: int,
    reader: Reader,
    topics: Topics,
    services: Services,
) -> None:
    """Bring `fresh` up to that offset. All that comes of it is on Kafka already."""
    partition, records = failed.pool.partition, []
    if (parts := await Checkpoints(topics.state, partition).load(reader)) is not None:
        await services.on_engine_thread(fresh.restore, parts)
    async for record in reader.read(
        topics.inputs, partition, range(fresh.schedule.position, until)
    ):
        records.append(record)
        if len(records) == _RECORDS_AT_ONCE:
            await services.on_engine_thread(_feed_again, fresh, records)
            records = []
    await services.on_engine_thread(_feed_again, fresh, records)
    fresh.checkpoints, fresh.deduplicator = failed.checkpoints, failed.deduplicator
    fresh.schedule = failed.schedule


def _feed_again(processor: PartitionProcessor, records: list[ConsumerRecord]) -> None:
    processor.feed(processor.unpack(records))
    processor.take_reports()
    processor.take_refusals(())

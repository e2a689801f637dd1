"""Spares the forecast agent fetching back what its own worker has just written.

A record is handed over only once Kafka has it, and only if it is the next in its partition. So the
agent reads exactly the log, whoever else writes to it.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Mapping
from contextlib import suppress

from streams.kafka.fetcher import WAIT_SECONDS, Fetch, Record
from streams.kafka.sender import Outgoing, Sender

_MOST_KEPT = 8  # records of a partition; an agent that is further behind fetches them


class Handover:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self.is_sole_router = False  # or another's records would wait for this one's
        self._written = defaultdict[int, deque[Record]](lambda: deque(maxlen=_MOST_KEPT))
        self._has_news = asyncio.Event()

    async def deliver(self, sender: Sender, records: list[Outgoing]) -> None:
        """Write the records, and keep those that are for the agent."""
        for record, at in zip(records, await sender.deliver(records), strict=True):
            if at.topic == self._topic:
                self.give(Record(at.topic, at.partition, at.offset, at.timestamp, record.value))

    def give(self, record: Record) -> None:
        self._written[record.partition].append(record)
        self._has_news.set()

    async def take(self, positions: Mapping[int, int]) -> Fetch | None:
        """None if the broker must be asked: nothing has come, or it does not follow on."""
        with suppress(TimeoutError):
            async with asyncio.timeout(WAIT_SECONDS):
                while self._written.keys().isdisjoint(positions):
                    self._has_news.clear()
                    await self._has_news.wait()
        spans, found = {}, {}
        for partition, at in positions.items():
            new = [record for record in self._written.pop(partition, ()) if record.offset >= at]
            spans[partition] = range(at, at + len(new))
            if new:
                found[partition] = new
        follows_on = all([each.offset for each in found[p]] == list(spans[p]) for p in found)
        return Fetch(spans, found) if found and follows_on else None

    def clear(self) -> None:
        self._written.clear()

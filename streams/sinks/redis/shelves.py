"""The shelves in force, as every worker's API reads them. One partition's owner writes them."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from monitor.core.times import iso
from streams.messages import Shelving
from streams.sinks.redis.client import REDIS_ERRORS, RedisStore
from streams.tasks import wait_at_most

_REWRITE_SECONDS = 2.0  # Redis may have lost them


class Shelf(msgspec.Struct):
    id: str
    source: str
    channel: str
    until: str
    by: str
    reason: str

    @classmethod
    def of(cls, order: Shelving) -> "Shelf":
        return cls(order.id, order.source, order.channel, iso(order.until), order.by, order.reason)


class ShelfList:
    def __init__(self, redis: RedisStore) -> None:
        self._client, self._key = redis.client, f"{redis.root}:shelves"
        self._shown: Mapping[str, Shelving] | None = None
        self._changed = asyncio.Event()
        self._closing = False

    async def read(self) -> list[Shelf]:
        """Soonest to end first."""
        return msgspec.json.decode(await self._client.get(self._key) or b"[]", type=list[Shelf])

    def show(self, shelves: Mapping[str, Shelving] | None) -> None:
        """None while it is not for this process to say."""
        if shelves is not self._shown:
            self._shown = shelves
            self._changed.set()

    async def write(self) -> None:
        with suppress(*REDIS_ERRORS):  # the view reports an outage
            if self._shown:
                ordered = sorted(self._shown.values(), key=lambda shelf: shelf.until)
                await self._client.set(self._key, msgspec.json.encode([*map(Shelf.of, ordered)]))
            elif self._shown is not None:
                await self._client.delete(self._key)

    async def run(self) -> None:
        while not self._closing:
            self._changed.clear()
            await self.write()
            await wait_at_most(_REWRITE_SECONDS, self._changed)

    def close(self) -> None:
        """Cancelling `run` is not enough: the client can swallow that."""
        self._closing = True
        self._changed.set()

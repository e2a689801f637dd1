"""Brings a question to its source's engine: at once in this process, else by way of Redis."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from monitor.core.errors import ForewarnError, described
from streams.messages.questions import Answer, Question
from streams.runtime.answers import begin_answer
from streams.runtime.fleet import Fleet
from streams.sinks.redis.client import REDIS_ERRORS, RedisStore

_LOOK_SECONDS, _PAUSE = 0.5, 0.1  # between looks for questions, and for an answer
_PATIENCE = 10  # seconds
_AT_ONCE = 2  # answers that are being worked out, so that askers cannot crowd out the engines

log = logging.getLogger(__name__)


class Questions:
    """`fleets` gives those that have caught up with their logs."""

    def __init__(
        self,
        redis: RedisStore,
        fleets: Callable[[], Sequence[Fleet]],
        on_engine_thread: Callable[..., Awaitable[Any]],
    ) -> None:
        self._redis, self._fleets, self._on_engine_thread = redis, fleets, on_engine_thread
        self._client: Any = redis.client  # its types allow for text replies, which it never gives
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def ask(self, question: Question) -> Answer | None:
        """None if no worker answers."""
        if answer := await self._answer(question):
            return answer
        client, keys = self._client, self._redis.keys_of(question.source)
        if not await client.exists(keys.rows):
            return _refusal(404, f"no source {question.source!r} has been seen")
        name = secrets.token_hex(8)
        entry = msgspec.json.encode((question.source, name))
        await client.set(keys.question(name), msgspec.msgpack.encode(question), ex=_PATIENCE)
        await client.zadd(self._redis.questions, {entry: time.time()})
        for _ in range(round(_PATIENCE / _PAUSE)):
            await asyncio.sleep(_PAUSE)
            if found := await client.get(keys.answer(name)):
                return msgspec.msgpack.decode(found, type=Answer)
        return None

    async def run(self) -> None:
        """Answer other workers' questions, until cancelled."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            with suppress(*REDIS_ERRORS):
                for entry, asked_at in await self._client.zrange(
                    self._redis.questions, 0, -1, withscores=True
                ):
                    await self._take(entry, asked_at)

    async def _take(self, entry: bytes, asked_at: float) -> None:
        client, (source, name) = self._client, msgspec.json.decode(entry)[:2]
        if self._fleet_with(source) or time.time() - asked_at > 6 * _PATIENCE:
            await client.zrem(self._redis.questions, entry)
            keys = self._redis.keys_of(source)
            asked = await client.get(keys.question(name))
            if answer := asked and await self._answer(msgspec.msgpack.decode(asked, type=Question)):
                await client.set(keys.answer(name), msgspec.msgpack.encode(answer), ex=_PATIENCE)

    def _fleet_with(self, source: str) -> Fleet | None:
        return next((fleet for fleet in self._fleets() if source in fleet.engines), None)

    async def _answer(self, question: Question) -> Answer | None:
        if not (fleet := self._fleet_with(question.source)):
            return None

        def begin() -> Callable[[], dict[str, Any]] | None:
            engine = fleet.engines.get(question.source)
            return begin_answer(engine, question) if engine else None

        def encoded(finish: Callable[[], dict[str, Any]]) -> Answer:
            return Answer(200, msgspec.json.encode({"source": question.source} | finish()))

        try:
            async with self._turns:
                finish = await self._on_engine_thread(begin)
                return await asyncio.to_thread(encoded, finish) if finish else None
        except ForewarnError as error:
            return _refusal(400, str(error))
        except Exception as error:
            log.exception("could not answer a question about %r", question.source)
            return _refusal(500, f"the answer could not be worked out: {described(error)}")


def _refusal(status: int, reason: str) -> Answer:
    return Answer(status, msgspec.json.encode({"error": reason}))

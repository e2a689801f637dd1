"""Asks every source's engine, on whichever worker it is, and puts the answers together."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from monitor.fleet.daily import Daily
from monitor.fleet.margins import Margin, least_first
from monitor.fleet.sisters import Comparison, compare, most_unlike_first
from streams.messages.questions import Ask, DailySummary, MarginsOver, Question
from streams.tasks import politely

Row = TypeVar("Row")

_AT_ONCE = 32
_KEPT_FOR = 10  # times as long as it took to gather, so that askers take a small share of the time
_MOST_KEPT = 8


class Reply(msgspec.Struct):
    margins: list[Margin] = []
    parts: list[bytes] = []


class Gathered(NamedTuple, Generic[Row]):
    rows: list[Row]
    unanswered: list[str]  # sources


class Gatherer:
    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self._kept: dict[Hashable, asyncio.Task[tuple[float, Any]]] = {}

    async def reply_to(self, question: Question) -> Reply | None:
        answer = await self._ask(question)
        if answer is None or answer.status != 200:
            return None
        return msgspec.json.decode(answer.json, type=Reply)

    async def margins(self, period: float, names: Sequence[str]) -> Gathered[Margin]:
        async def gather() -> Gathered[Margin]:
            replies, unanswered = await self._of_each(
                names, lambda n: MarginsOver(n, float(period))
            )
            rows = (row for reply in replies.values() for row in reply.margins)
            return Gathered(least_first(rows), unanswered)

        return await self._shared((period, *names), gather)

    async def comparisons(self, names: Sequence[str]) -> Gathered[Comparison]:
        """The most unlike first."""

        async def gather() -> Gathered[Comparison]:
            replies, unanswered = await self._of_each(names, DailySummary)
            fleet = {name: Daily.from_bytes(reply.parts[0]) for name, reply in replies.items()}
            rows = await asyncio.to_thread(politely, compare(fleet))
            return Gathered(most_unlike_first(rows), unanswered)

        return await self._shared((None, *names), gather)

    async def _of_each(
        self, names: Sequence[str], question: Callable[[str], Question]
    ) -> tuple[dict[str, Reply], list[str]]:
        turns = asyncio.Semaphore(_AT_ONCE)

        async def ask(name: str) -> Reply | None:
            async with turns:
                return await self.reply_to(question(name))

        replies = zip(names, await asyncio.gather(*map(ask, names)), strict=True)
        answered = {name: reply for name, reply in replies if reply}
        return answered, [name for name in names if name not in answered]

    async def _shared(
        self, key: Hashable, gather: Callable[[], Awaitable[Gathered[Row]]]
    ) -> Gathered[Row]:
        """Those who ask meanwhile, or soon after, have the same answer."""

        async def timed() -> tuple[float, Gathered[Row]]:
            start, found = time.monotonic(), await gather()
            took = 0.0 if found.unanswered else time.monotonic() - start
            return time.monotonic() + _KEPT_FOR * took, found

        task = self._kept.pop(key, None)
        if not task or (task.done() and (task.exception() or task.result()[0] < time.monotonic())):
            task = asyncio.create_task(timed())
        self._kept = dict([*self._kept.items(), (key, task)][-_MOST_KEPT:])
        found: Gathered[Row] = (await asyncio.shield(task))[1]
        return found

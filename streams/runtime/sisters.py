"""Brings to each engine what its sisters tell: their models, and whether it is unlike them.

Both go through the input log, so that a recovery gives the same alerts.
"""

import asyncio
import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

from monitor.core.packing import pack
from monitor.engine.sisters import MODELS, VERDICT, VERSION, Verdict
from monitor.fleet.sisters import FEWEST_SOURCES, UPHELD_AT, Comparison
from streams.messages import ModelPiece
from streams.messages.questions import ModelsLearned
from streams.runtime.fleet import Fleet
from streams.runtime.trainer import PIECE_BYTES, Append
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.web.gathering import Gatherer

_LOOK_SECONDS = 1.0
_ASK_AGAIN_SECONDS = 30.0  # a sister that had nothing to give
_COMPARE_SECONDS, _REST = 5.0, 30  # between comparisons: at least, and over what the last took
_LONGEST_PAUSE = 3600.0
_EVIDENCE = ("measure", "way", "difference", "unit", "strength", "sisters", "conditions")

log = logging.getLogger(__name__)


def verdict_of(rows: Iterable[Comparison], named: set[str]) -> Verdict:
    """Of one source's rows. A channel that is `named` already stays so until it is clearly back."""
    return {
        row.channel: (row.message, {key: getattr(row, key) for key in _EVIDENCE})
        for row in rows
        if row.unlike_fleet or (row.channel in named and (row.strength or 0) >= UPHELD_AT)
    }


def _named(fleets: Sequence[Fleet]) -> list[tuple[int, str, set[str]]]:
    return [
        (fleet.partition, source, engine.sisters.unlike())
        for fleet in fleets
        for source, engine in fleet.engines.items()
        if not fleet.sources[source].finished
    ]


def _newcomers(fleets: Sequence[Fleet]) -> list[tuple[int, str, str]]:
    return [
        (fleet.partition, source, sister)
        for fleet in fleets
        for source, engine in fleet.engines.items()
        if (sister := engine.mission.start_from) and not engine.sisters.started
    ]


def _piece(source: str, kind: str, data: bytes) -> ModelPiece:
    return ModelPiece(source, kind, b"", hashlib.sha256(data).digest(), 0, 1, data)


class SistersTask:
    """`fleets` gives those that have caught up with their logs."""

    def __init__(
        self,
        fleets: Callable[[], Sequence[Fleet]],
        on_engine_thread: Callable[..., Awaitable[Any]],
        gatherer: Gatherer,
        view: RedisReader,
    ) -> None:
        self._fleets, self._on_engine_thread, self._gatherer = fleets, on_engine_thread, gatherer
        self._view = view
        self._asked_until: dict[str, float] = {}

    async def run(self, append: Append) -> None:
        """Until cancelled."""
        await asyncio.gather(
            _again_and_again(lambda: self._start_newcomers(append), _LOOK_SECONDS, 0),
            _again_and_again(lambda: self._give_verdicts(append), _COMPARE_SECONDS, _REST),
        )

    async def _start_newcomers(self, append: Append) -> None:
        if not (fleets := [fleet for fleet in self._fleets() if fleet.mission.of_source]):
            return
        for partition, source, sister in await self._on_engine_thread(_newcomers, fleets):
            if self._asked_until.get(source, 0.0) <= time.monotonic():
                reply = await self._gatherer.reply_to(ModelsLearned(sister))
                parts = [part for part in (reply.parts if reply else ()) if len(part) < PIECE_BYTES]
                wait = _LONGEST_PAUSE if parts else _ASK_AGAIN_SECONDS
                self._asked_until[source] = time.monotonic() + wait
                if parts:
                    await append(partition, [_piece(source, MODELS, part) for part in parts])

    async def _give_verdicts(self, append: Append) -> None:
        own = await self._on_engine_thread(_named, self._fleets())
        names = await self._view.fleet() if own else []
        is_fleet = len(names) >= FEWEST_SOURCES
        rows, unanswered = await self._gatherer.comparisons(names) if is_fleet else ([], [])
        by_source = defaultdict(list)
        for row in rows:
            by_source[row.source].append(row)
        for partition, source, named in () if unanswered else own:
            if (verdict := verdict_of(by_source[source], named)).keys() != named:
                await append(partition, [_piece(source, VERDICT, pack(VERDICT, VERSION, verdict))])


async def _again_and_again(work: Callable[[], Awaitable[None]], pause: float, rest: int) -> None:
    took = 0.0
    while True:
        await asyncio.sleep(min(max(pause, rest * took), _LONGEST_PAUSE))
        start = time.monotonic()
        try:
            await work()
        except REDIS_ERRORS:
            continue
        except Exception:
            log.exception("could not compare the sisters, or start one from another")
        took = time.monotonic() - start

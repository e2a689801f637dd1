"""Keeps a store up with a log that other processes write to."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Generic, TypeVar

from streams.tasks import wait_at_most

Entry = TypeVar("Entry")
Log = AsyncGenerator[list[Entry], None]  # pages; an empty one each time it reaches the end

_POLL_SECONDS = 1.0
_CATCH_UP_SECONDS = 0.3


class Follower(Generic[Entry]):
    """Without a log, the store is this process's own and is always complete."""

    def __init__(self, add: Callable[[list[Entry]], None], log: Log[Entry] | None) -> None:
        self.is_shared = log is not None
        self._add, self._log = add, log
        self.is_rebuilt = log is None
        self._wanted = asyncio.Event()
        self._next_round = asyncio.Event()  # set when a read that has yet to begin has ended

    async def run(self) -> None:
        if not self._log:
            return
        async with aclosing(self._log) as log:
            while True:
                ended, self._next_round = self._next_round, asyncio.Event()
                self._wanted.clear()
                while page := await anext(log):
                    await asyncio.to_thread(self._add, page)
                self.is_rebuilt = True
                ended.set()
                await wait_at_most(_POLL_SECONDS, self._wanted)

    async def catch_up(self) -> bool:
        """Briefly wait for what has just been logged. False until the log has once been read."""
        if self.is_shared:
            self._wanted.set()
            await wait_at_most(_CATCH_UP_SECONDS, self._next_round)
        return self.is_rebuilt

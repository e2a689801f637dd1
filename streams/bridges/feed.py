"""What an adapter is: a way to connect, what then arrives, and a way to confirm it."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any, Generic, NamedTuple, TypeVar

from monitor.core.errors import ForewarnError
from streams.messages import Message

Item = TypeVar("Item")

_ADDRESS = re.compile(r"(?:(?:\[([0-9A-Fa-f:.]+)]|([\w.-]+)):)?([0-9]{1,5})")


class OutageError(Exception):
    """A feed or a destination is out of reach or refuses, and is to be tried again."""


class Arrival(NamedTuple):
    """`receipt` goes back to the feed once the messages have been delivered."""

    messages: Sequence[Message]
    receipt: Any = None


class Feed(ABC):
    name: str  # fit for a log: it holds no secret

    @abstractmethod
    def connect(self) -> AbstractAsyncContextManager[AsyncIterator[Arrival]]:
        """Entering and iterating raise `OutageError` or `OSError` when the feed is lost."""

    async def confirm(self, receipts: list[Any]) -> None:  # noqa: B027
        """The feed need not send these again. They come in order, perhaps after a reconnection."""


class Handover(Generic[Item]):
    """Brings items from a library's thread, which must never wait, to the event loop."""

    def __init__(self, capacity: int) -> None:
        self._loop = asyncio.get_running_loop()
        self._capacity = capacity
        self._items: deque[Item] = deque()
        self._failure: str | None = None
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Item) -> None:
        """Once it is full the connection counts as lost, so that the feed sends the rest again."""
        if len(self._items) >= self._capacity:
            self.fail("the bridge has fallen behind the feed, and reconnects to get the rest")
        elif self._failure is None:
            self._items.append(item)
            self._wake()

    def fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._wake()

    async def take(self, most: int) -> list[Item]:
        """Wait for some. A failure is raised after the items that came before it."""
        while not self._items:
            if self._failure:
                raise OutageError(self._failure)
            await self._changed.wait()
            self._changed.clear()
        return [self._items.popleft() for _ in range(min(most, len(self._items)))]

    def _wake(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._changed.set)


def address_in(text: str, flag: str) -> tuple[str, int]:
    """A port alone is on loopback.

    >>> address_in("10015", "--udp"), address_in("[::1]:10015", "--udp")
    (('127.0.0.1', 10015), ('::1', 10015))
    """
    if not (match := _ADDRESS.fullmatch(text)) or not 0 < int(match[3]) < 65536:
        raise ForewarnError(f"{flag}: {text!r} is not HOST:PORT or a port, like 127.0.0.1:10015")
    return match[1] or match[2] or "127.0.0.1", int(match[3])

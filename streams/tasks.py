"""Patterns of concurrency that every layer uses."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

Item = TypeVar("Item")


@asynccontextmanager
async def in_background(*work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run the work until the block ends. A failure cancels the block, and is raised from it."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(each) for each in work]
        yield
        for task in tasks:
            task.cancel()


async def wait_at_most(seconds: float, event: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def politely(items: Iterable[Item]) -> list[Item]:
    """For long work on a thread: between items it offers Python's lock to the engines."""
    done = []
    for item in items:
        done.append(item)
        time.sleep(0)
    return done

import asyncio
import gc
import platform
import weakref

import psutil
import pytest

from streams.kafka import garbage
from streams.sinks.base import in_background


class Knot:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def only_by_the_clock(monkeypatch):
    monkeypatch.setattr(garbage, "_YOUNG_SECONDS", 0)
    gc.disable()
    yield
    gc.enable()


async def some_turns():
    for _ in range(5):
        await asyncio.sleep(0)


async def test_the_young_go_at_each_turn_and_the_old_once_enough_engines_have():
    engines = [Knot() for _ in range(30)]
    first = weakref.ref(engines[0])
    async with in_background(garbage.collect_garbage(lambda: engines)):
        await some_turns()
        young = weakref.ref(Knot())
        del engines[:2]
        await some_turns()
        assert young() is None
        assert first() is not None
        del engines[0]
        await some_turns()
        assert first() is None
        later = weakref.ref(engines.pop())
        await some_turns()
        assert later() is not None


async def test_the_old_go_in_time_whatever_the_engines_do(monkeypatch):
    monkeypatch.setattr(garbage, "_FULL_SECONDS", 0)
    knot = Knot()
    gc.collect()
    old = weakref.ref(knot)
    del knot
    async with in_background(garbage.collect_garbage(list)):
        await some_turns()
    assert old() is None


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc needs to be asked")
async def test_memory_freed_among_what_is_kept_goes_back_to_the_system(monkeypatch):
    monkeypatch.setattr(garbage, "_RELEASE_SECONDS", 0.01)
    resident = psutil.Process().memory_info
    blocks = [b"x" * 50_000 for _ in range(2000)]
    blocks = blocks[::10]
    before = resident().rss
    async with in_background(garbage.release_memory()), asyncio.timeout(30):
        while before - resident().rss < 70e6:
            await asyncio.sleep(0.01)
    assert blocks == [b"x" * 50_000] * 200

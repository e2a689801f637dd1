"""What the Redis view and a scrape cost beside the engine, at a worker's full rate."""

import asyncio
import gc
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from monitor.core.inputs import Batch
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.local.embedded import embedded_redis
from streams.runtime.compiling import ensure_compiled
from streams.sinks.base import FeedResult
from streams.sinks.redis.reader import RedisReader
from streams.sinks.view import ViewSink
from tests.support.sinks import sink_context

RATE = 50_000  # samples a second
BATCH = 10_000
WARM_UP, SECONDS = 12, 20
MISSION = parse_mission(
    '[defaults]\ncadence = "1s"\nlimits = { warning_high = 30.0, critical_high = 40.0 }'
)


@contextmanager
def charged(costs: Counter[str], name: str) -> Iterator[None]:
    started = time.process_time_ns()
    yield
    costs[name] += time.process_time_ns() - started


def batches(channels: int) -> Iterator[Batch]:
    noise = np.random.default_rng(0)
    names = tuple(f"channel_{number:05}" for number in range(channels))
    for first in range(0, 10**12, BATCH):
        step, channel = np.divmod(np.arange(first, first + BATCH), channels)
        yield Batch(names, channel, 1.7e9 + step, noise.normal(20, 0.1, BATCH))


async def stream(
    engine: Engine, view: ViewSink, feed: Iterator[Batch], seconds: int
) -> Counter[str]:
    """Paced, since the view's work is bounded by the second and not by the sample."""
    costs: Counter[str] = Counter()
    started = time.monotonic()
    for number in range(1, seconds * RATE // BATCH + 1):
        batch = next(feed)
        with charged(costs, "engine"):
            output = engine.feed(batch)
        with charged(costs, "view"):
            await view.write([FeedResult(engine.source, 0, engine, output)])
            await view.written()
            await asyncio.sleep(started + number * BATCH / RATE - time.monotonic())
    return costs


async def measure(channels: int) -> str:
    engine, feed = Engine(MISSION, source="sat"), batches(channels)
    async with (
        embedded_redis() as server,
        sink_context(server.url, server.scratch) as context,
        (view := ViewSink(context)).running(),
    ):
        await stream(engine, view, feed, WARM_UP)
        costs = await stream(engine, view, feed, SECONDS)
        gc.collect()  # or a full collection may land in one of the two single readings
        with charged(costs, "scrape"):
            await context.metrics.render()
        with charged(costs, "search"):
            await RedisReader(context.redis).channels(None, "_00", 0, 100)
    each = [f"{costs[name] / 1e3 / (SECONDS * RATE):.2f} µs" for name in ("engine", "view")]
    once = [f"{costs[name] / 1e6:.0f} ms" for name in ("scrape", "search")]
    return f"| {channels:,} | {' | '.join(each + once)} |"


def main() -> None:
    ensure_compiled()
    print("| Channels | Engine, a sample | View, a sample | A scrape | A search |")
    print("|---|---|---|---|---|")
    for channels in (1_000, 10_000):
        print(asyncio.run(measure(channels)))


if __name__ == "__main__":
    main()

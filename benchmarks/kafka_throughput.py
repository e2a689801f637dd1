"""Samples per CPU second of a whole worker, beside bare Faust and bare aiokafka."""

import asyncio
import time
from collections.abc import AsyncIterable, Callable, Iterable, Iterator
from tempfile import TemporaryDirectory

import faust
from aiokafka import AIOKafkaConsumer

from streams.kafka.cluster import Cluster, quieten_libraries
from streams.messages import Frame
from tests.support.kafka_rig import (
    CHANNELS,
    WARM_UP_STEPS,
    Rig,
    SimulatedFleet,
    rig,
    send,
    wait_for_samples,
)

SOURCES = 10
FAUST_MESSAGES = 50_000
AIOKAFKA_MESSAGES = 500_000
FLOOR_WARM_UP = 5_000

Shape = Callable[[SimulatedFleet, Iterable[int]], Iterator[Frame]]


def worker_rate(bench: Rig, shape: Shape, steps: int) -> tuple[float, int]:
    """Samples per CPU second, and how many checkpoints that includes."""
    fleet = SimulatedFleet(SOURCES)
    cluster, worker = bench.warm_worker(fleet, steps)
    checkpoints = -worker.metric("forewarn_checkpoint_seconds_count")[0]
    started = bench.cpu_seconds(worker)
    send(cluster, shape(fleet, range(WARM_UP_STEPS, WARM_UP_STEPS + steps)))
    wait_for_samples(worker, (WARM_UP_STEPS + steps) * fleet.samples_per_step)
    seconds = bench.cpu_seconds(worker) - started
    checkpoints += worker.metric("forewarn_checkpoint_seconds_count")[0]
    worker.terminate()
    return steps * fleet.samples_per_step / seconds, int(checkpoints)


class Stopwatch:
    """Messages per CPU second of this process, from the end of a warm-up to the last message."""

    def __init__(self, total: int) -> None:
        self.rate: asyncio.Future[float] = asyncio.Future()
        self._left = total
        self._timed = total - FLOOR_WARM_UP
        self._started = 0.0

    def count(self, messages: int) -> None:
        self._left -= messages
        if not self._started and self._left <= self._timed:
            self._started, self._timed = time.process_time(), self._left
        elif self._left <= 0 and not self.rate.done():
            self.rate.set_result(self._timed / (time.process_time() - self._started))


async def bare_aiokafka(cluster: Cluster) -> float:
    stopwatch = Stopwatch(AIOKAFKA_MESSAGES)
    options = cluster.client_options | {"auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(cluster.topics.telemetry, **options) as consumer:
        while not stopwatch.rate.done():
            stopwatch.count(sum(map(len, (await consumer.getmany(timeout_ms=1000)).values())))
    return await stopwatch.rate


async def bare_faust(cluster: Cluster, folder: str) -> float:
    stopwatch = Stopwatch(FAUST_MESSAGES)
    app = faust.App(
        cluster.group("floor"),
        broker=f"kafka://{cluster.address}",
        value_serializer="raw",
        web_enabled=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        datadir=folder,
    )

    async def count(stream: AsyncIterable[bytes]) -> None:
        async for _ in stream:
            stopwatch.count(1)

    app.agent(app.topic(cluster.topics.telemetry))(count)
    await app.start()
    try:
        return await stopwatch.rate
    finally:
        await app.stop()


def main() -> None:
    quieten_libraries()
    print(f"{SOURCES * CHANNELS:,} channels; CPU of the worker and the Redis server")
    with rig() as bench, TemporaryDirectory() as folder:
        for name, shape, steps in (
            (f"{CHANNELS} samples a message", SimulatedFleet.frames, 3000),
            ("one sample a message", SimulatedFleet.single_samples, 800),
        ):
            rate, checkpoints = worker_rate(bench, shape, steps)
            print(
                f"worker, {name}: {rate:,.0f} samples per CPU second "
                f"({checkpoints} checkpoints taken)"
            )
        floor = bench.broker.new_cluster()
        send(
            floor,
            SimulatedFleet(SOURCES).single_samples(
                range(AIOKAFKA_MESSAGES // (SOURCES * CHANNELS))
            ),
        )
        print(f"bare Faust agent: {asyncio.run(bare_faust(floor, folder)):,.0f} messages")
        print(f"bare aiokafka: {asyncio.run(bare_aiokafka(floor)):,.0f} messages")


if __name__ == "__main__":
    main()

"""What the Kafka benchmarks share: a real broker, Redis and workers, and a simulated fleet."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from monitor.core.arrays import Floats
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import publishing
from streams.messages import Curve, Frame, Message
from tests.support.services.kafka import Broker
from tests.support.services.redis import RedisServer
from tests.support.workers import Worker, Workers

CHANNELS = 100  # of each source
WARM_UP_STEPS = 450  # fills the default window
_STEPS_AT_ONCE = 50
START = 1_700_000_000.0
PROBE = "probe"
GROUPED = [f"grouped_{number:02}" for number in range(24)]

# The defaults otherwise: 31 shifts, AR(3), 36 steps. Only the probe comes near a limit.
MISSION_TEXT = f"""
[defaults]
cadence = "1s"
stale_after = "1h"
limits = {{ warning_low = -30, warning_high = 30 }}

[channels.{PROBE}]
limits = {{ warning_high = 0.5, conformance = 1 }}
"""


class SimulatedFleet:
    """Noisy sinusoids, each with a predict that is off in time, scale and offset."""

    def __init__(
        self, sources: int, with_group: int = 0, channels: int = CHANNELS, cadence: float = 1.0
    ) -> None:
        """In the first `with_group` sources, some channels have the names in `GROUPED`."""
        self.sources = [f"sat-{number}" for number in range(sources)]
        self.samples_per_step, self.cadence = sources * channels, cadence
        plain = [f"channel_{number:02}" for number in range(channels)]
        self._names = dict.fromkeys(self.sources, plain)
        self._names |= dict.fromkeys(self.sources[:with_group], GROUPED + plain[len(GROUPED) :])
        self._random = np.random.default_rng(0)
        self._rates = self._random.uniform(0.02, 0.06, channels)

    def predicts(self, steps: int) -> Iterator[Message]:
        knots = np.arange(-60.0, steps + 120, 10)
        curves = 0.9 * self._truth(knots[:, None] + 3) + 1
        for source in self.sources:
            for name, values in zip(self._names[source], curves.T, strict=True):
                yield Curve(
                    source, name, (START + knots * self.cadence).tolist(), values.round(3).tolist()
                )

    def frames(self, steps: Iterable[int]) -> Iterator[Frame]:
        for step in steps:
            noise = self._random.normal(0, 0.1, (len(self.sources), len(self._rates)))
            rows = (self._truth(np.array([step], float)) + noise).round(3).tolist()
            for source, row in zip(self.sources, rows, strict=True):
                values = dict(zip(self._names[source], row, strict=True))
                yield Frame(source, START + step * self.cadence, values)

    def single_samples(self, steps: Iterable[int]) -> Iterator[Frame]:
        for frame in self.frames(steps):
            for name, value in frame.values.items():
                yield Frame(frame.source, frame.time, {name: value})

    def _truth(self, steps: Floats) -> Floats:
        return 10 * np.sin(steps * self._rates)


@dataclass
class Rig:
    broker: Broker
    redis: RedisServer
    workers: Workers

    def warm_worker(
        self, fleet: SimulatedFleet, steps: int, mission: str = MISSION_TEXT
    ) -> tuple[Cluster, Worker]:
        """A worker with default settings that has been through `warm_up`."""
        cluster = self.broker.new_cluster()
        worker = self.workers.start(cluster, mission).ready()
        warm_up(cluster, worker, fleet, steps)
        return cluster, worker

    def cpu_seconds(self, worker: Worker) -> float:
        """Of the worker, all threads, and of the Redis server."""
        processes = (psutil.Process(owner.process.pid) for owner in (worker, self.redis))
        return float(sum(sum(process.cpu_times()[:2]) for process in processes))


@contextmanager
def rig() -> Iterator[Rig]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        with (
            Broker(folder / "kafka") as broker,
            RedisServer(folder) as redis,
            Workers(folder, redis.url) as workers,
        ):
            yield Rig(broker, redis, workers)


def warm_up(cluster: Cluster, worker: Worker, fleet: SimulatedFleet, steps: int) -> None:
    """Fill its windows, and give it predicts for `steps` further steps."""
    send(cluster, fleet.predicts(WARM_UP_STEPS + steps))
    for first in range(0, WARM_UP_STEPS, _STEPS_AT_ONCE):  # a source at a time is far quicker
        frames = fleet.frames(range(first, first + _STEPS_AT_ONCE))
        send(cluster, sorted(frames, key=lambda frame: frame.source))
    wait_for_samples(worker, WARM_UP_STEPS * fleet.samples_per_step)


def send(cluster: Cluster, messages: Iterable[Message]) -> None:
    async def send_all() -> None:
        async with publishing(cluster) as publisher:
            await publisher.send_messages(messages)

    asyncio.run(send_all())


def wait_for_samples(worker: Worker, samples: int, pause: float = 2.0) -> None:
    """Each look is a whole scrape, which counts against the worker, so they are spaced out."""
    while sum(worker.metric("forewarn_samples_total")) < samples:
        if worker.process.poll() is not None:
            raise SystemExit(worker.log)
        time.sleep(pause)

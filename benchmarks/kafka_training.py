"""The delay of live limit alarms, and `/healthz`, while channels train and archives are replayed.

The baseline is the same worker before any of that begins.
"""

import argparse
import asyncio
import time
from collections.abc import Awaitable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from aiokafka import AIOKafkaProducer

from benchmarks.alarms import Stamp, time_alarms
from streams.kafka.cluster import Cluster
from streams.messages import encode
from streams.tasks import in_background
from tests.support.kafka_rig import (
    CHANNELS,
    MISSION_TEXT,
    PROBE,
    START,
    WARM_UP_STEPS,
    SimulatedFleet,
    rig,
)
from tests.support.services.processes import FOREWARN
from tests.support.workers import Worker

# With 18 windows of 27 steps, every training starts 36 s after the warm-up, and is due 61 s later.
OUTLIERS = '{ window = 27, learn = 18, detectors = ["kmeans", "forest", "forecast", "stillness"] }'
MISSION = MISSION_TEXT + "".join(
    f"[channels.channel_{number:02}]\noutliers = {OUTLIERS}\n" for number in range(CHANNELS)
)
QUIET_SECONDS = 30
PROBE_STEPS = 2  # a source's probe passes its limit once in this many frames


@dataclass
class Watch:
    """What an operator sees meanwhile."""

    produced: dict[Stamp, float] = field(default_factory=dict)  # the frames that must alarm
    delays: list[float] = field(default_factory=list)
    health: list[tuple[int, float]] = field(default_factory=list)  # status and seconds

    async def produce(self, cluster: Cluster, fleet: SimulatedFleet) -> None:
        async with AIOKafkaProducer(**cluster.client_options, acks="all") as producer:
            started = time.monotonic() + 3  # once the listener has found the topic's end
            for number, frame in enumerate(fleet.frames(count(WARM_UP_STEPS))):
                # Timed from when it was due, so that a producer held up hides no delay.
                due = started + number / len(fleet.sources)
                await asyncio.sleep(due - time.monotonic())
                frame.values[PROBE] = float(frame.time % PROBE_STEPS == 0)
                if frame.values[PROBE]:
                    self.produced[frame.source, frame.time] = due
                await producer.send(cluster.topics.telemetry, encode(frame), frame.source.encode())

    async def check_health(self, worker: Worker) -> None:
        while True:
            asked = time.monotonic()
            status = await asyncio.to_thread(worker.status, "/healthz")
            self.health.append((status, time.monotonic() - asked))
            await asyncio.sleep(0.5)

    async def during(self, name: str, work: Awaitable[object]) -> None:
        """Print a row, once every alarm that fell due has come."""
        first_alarm, first_check, started = len(self.delays), len(self.health), time.monotonic()
        await work
        seconds, due = time.monotonic() - started, len(self.produced)
        async with asyncio.timeout(600):
            while len(self.delays) < due:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        delays, health = self.delays[first_alarm:], self.health[first_check:]
        shown = " | ".join(f"{delay:.2f} s" for delay in np.percentile(delays, [50, 99, 100]))
        well, slowest = sum(status == 200 for status, _ in health), max(s for _, s in health)
        checks = f"{well} of {len(health)} | {slowest:.2f} s"
        print(f"| {name} | {seconds:.0f} | {len(delays):,} | {shown} | {checks} |", flush=True)


def write_archive(path: Path, samples: int) -> None:
    steps, random = np.arange(samples // CHANNELS), np.random.default_rng(0)
    waves = 10 * np.sin(steps * random.uniform(0.02, 0.06, (CHANNELS, 1)))
    values = (waves + random.normal(0, 0.1, waves.shape)).round(3)
    columns = {f"archived_{number:02}": column for number, column in enumerate(values)}
    pl.DataFrame({"time": START - len(steps) + steps} | columns).write_csv(path)


async def replay(cluster: Cluster, *arguments: object) -> None:
    command = [FOREWARN, "replay", *arguments, "--kafka", cluster.address]
    command += ["--prefix", cluster.prefix]
    pipes = asyncio.subprocess.PIPE, asyncio.subprocess.STDOUT
    process = await asyncio.create_subprocess_exec(
        *map(str, command), stdout=pipes[0], stderr=pipes[1]
    )
    said, _ = await process.communicate()
    if process.returncode:
        raise SystemExit(said.decode())


async def measure(
    cluster: Cluster, worker: Worker, fleet: SimulatedFleet, archive: Path, seconds: int
) -> None:
    watch = Watch()
    watching = in_background(
        time_alarms(cluster, watch.produced, watch.delays),
        watch.produce(cluster, fleet),
        watch.check_health(worker),
    )
    print("| While | Seconds | Alarms | Median | p99 | Latest | `/healthz` well | Slowest |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    async with watching:
        await watch.during("Nothing else happens", asyncio.sleep(QUIET_SECONDS))
        await watch.during(f"{fleet.samples_per_step:,} channels train", asyncio.sleep(seconds))
        await watch.during("and `replay` runs", replay(cluster, archive))
        history = archive, "--history", "--source", fleet.sources[0]
        await watch.during("and `replay --history` runs", replay(cluster, *history))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=1_000, help="that train; whole hundreds")
    parser.add_argument("--seconds", type=int, default=120, help="of training alone")
    parser.add_argument("--samples", type=int, default=2_000_000, help="in the archive")
    options = parser.parse_args()
    fleet = SimulatedFleet(options.channels // CHANNELS)
    with rig() as bench, TemporaryDirectory() as folder:
        write_archive(archive := Path(folder) / "archive.csv", options.samples)
        cluster, worker = bench.warm_worker(fleet, 3_600, MISSION)
        asyncio.run(measure(cluster, worker, fleet, archive, options.seconds))
        (trained,) = worker.metric("forewarn_trainings_total", outcome="trained")
        (awaited,) = worker.metric("forewarn_trainings_awaited")
        scoring = sum(worker.metric("forewarn_outlier_ready"))
    print(f"At the end {trained:.0f} were trained, {scoring:.0f} scored and {awaited:.0f} awaited.")


if __name__ == "__main__":
    main()

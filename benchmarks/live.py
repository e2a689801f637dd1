"""What a worker costs when telemetry comes at its own pace, and how far behind it runs.

The floor is a bare aiokafka consumer that decodes the same JSON, at the same time.
"""

import argparse
import asyncio
import multiprocessing
import time
from collections.abc import Iterator
from ctypes import c_double
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.alarms import Stamp, summary, time_alarms
from monitor.core.times import seconds_of
from streams.kafka.cluster import Cluster
from streams.messages import Frame, encode
from tests.support.kafka_rig import (
    GROUPED,
    PROBE,
    START,
    WARM_UP_STEPS,
    Rig,
    SimulatedFleet,
    rig,
    warm_up,
)
from tests.support.services.processes import FOREWARN
from tests.support.workers import Worker

SCRAPE_SECONDS = 15.0
STALE_AFTER = 45
BACKLOGS = "forewarn_view_backlog_channels", "forewarn_trainings_awaited"
PROBES_A_SECOND = 5
MISSION = """
[defaults]
cadence = {}
stale_after = {}
limits = {{ warning_low = -30, warning_high = 30, conformance = 1 }}
"""


@dataclass(frozen=True)
class Load:
    sources: int
    channels: int
    cadence: int = 1
    single_samples: bool = False
    analyser: str = field(default="", repr=False)  # the part of a mission that asks for it


def _for_each_grouped(settings: str) -> str:
    return "".join(f"[channels.{name}]\n{settings}\n" for name in GROUPED)


_OUTLIERS = 'window = 27, learn = 12, detectors = ["kmeans", "forest", "forecast", "stillness"]'
_ENSEMBLE = f"[groups.all]\nchannels = {GROUPED}\nensemble = {{ min_steps = 300, grow = false }}"
_ANALYSERS = {
    "plain": _for_each_grouped(""),
    "outliers": _for_each_grouped(f"outliers = {{ {_OUTLIERS} }}"),
    "patterns": _for_each_grouped('period = "30s"\npatterns = { warm_up = 12 }'),
    "ensembles": _ENSEMBLE,
}
LOADS = {
    "fleet": Load(100, 50),
    "single": Load(1, 2000, single_samples=True),
    "wide": Load(20, 1000),
    "many": Load(1000, 50, cadence=10),
} | {name: Load(20, len(GROUPED), analyser=text) for name, text in _ANALYSERS.items()}


@dataclass
class Run:
    """A paced stream. Every time is from when a message was due, so no hold-up hides a delay."""

    load: Load
    fleet: SimulatedFleet
    steps: range
    started: float = 0.0
    probes: dict[Stamp, float] = field(default_factory=dict)
    to_alert: list[float] = field(default_factory=list)
    behind: dict[str, list[float]] = field(default_factory=lambda: {"API": [], "/metrics": []})

    def messages(self) -> Iterator[tuple[float, bytes, bytes]]:
        """Seconds after the start, key and value. The sources are spread over each step."""
        load, fleet = self.load, self.fleet
        frames = (fleet.single_samples if load.single_samples else fleet.frames)(self.steps)
        interval = load.cadence / (fleet.samples_per_step if load.single_samples else load.sources)
        for number, frame in enumerate(frames):
            yield number * interval, frame.source.encode(), encode(frame)

    def note_behind(self, where: str, time_shown: float, asked: float) -> None:
        """How long ago the first source's oldest sample that is not yet shown was due."""
        due = self.started + time_shown - START - (self.steps.start - 1) * self.load.cadence
        self.behind[where].append(max(asked - due, 0.0))


async def produce(cluster: Cluster, run: Run, messages: list[tuple[float, bytes, bytes]]) -> None:
    async with AIOKafkaProducer(**cluster.client_options, acks="all") as producer:
        for after, key, value in messages:
            if (wait := run.started + after - time.monotonic()) > 0.002:
                await asyncio.sleep(wait)
            await producer.send(cluster.topics.telemetry, value, key)


def probe_messages(run: Run, seconds: int) -> Iterator[tuple[float, bytes, bytes]]:
    """Each alarm is the first sample of a channel, so that none is taken for chatter."""
    for number in range(seconds * PROBES_A_SECOND):
        frame = Frame("probes", START + number, {f"{PROBE}_{number}": 100.0})
        run.probes[frame.source, frame.time] = after = (number + 0.37) / PROBES_A_SECOND
        yield after, frame.source.encode(), encode(frame)


async def watch(worker: Worker, run: Run) -> None:
    """As a page that is open, and a Prometheus."""
    source, next_scrape = run.fleet.sources[0], 0.0
    await asyncio.sleep(run.started + 3 + run.load.cadence - time.monotonic())
    while True:
        asked = time.monotonic()
        rows = await asyncio.to_thread(worker.get, f"/api/v1/channels?source={source}&limit=50")
        shown = [seconds_of(row["time"]) for row in rows if row["time"]]
        run.note_behind("API", min(shown, default=START), asked)
        if (asked := time.monotonic()) >= next_scrape:
            wall, next_scrape = time.time(), asked + SCRAPE_SECONDS
            name = f'forewarn_sample_age_seconds{{source="{source}"'
            lines = (await asyncio.to_thread(worker.scrape)).split(name)[1:]
            ages = [float(line.split("\n", 1)[0].rpartition(" ")[2]) for line in lines]
            oldest = max(ages, default=wall - START)
            run.note_behind("/metrics", wall - oldest, asked)
        await asyncio.sleep(1.13)


async def stream(cluster: Cluster, worker: Worker, run: Run, seconds: int) -> None:
    messages = sorted([*run.messages(), *probe_messages(run, seconds)], key=lambda each: each[0])
    run.started = time.monotonic() + 2  # once the listener has found the topic's end
    due = {stamp: run.started + after for stamp, after in run.probes.items()}
    async with asyncio.TaskGroup() as group:
        alerts = group.create_task(time_alarms(cluster, due, run.to_alert))
        watching = group.create_task(watch(worker, run))
        await produce(cluster, run, messages)
        watching.cancel()
        deadline = time.monotonic() + 120
        while len(run.to_alert) < len(due) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        alerts.cancel()


def bare_consumer(cluster: Cluster, cpu: c_double) -> None:
    async def consume() -> None:
        async with AIOKafkaConsumer(cluster.topics.telemetry, **cluster.client_options) as consumer:
            started = time.process_time()
            async for record in consumer:
                msgspec.json.decode(record.value)
                cpu.value = time.process_time() - started

    asyncio.run(consume())


def share_of_a_core(bench: Rig, worker: Worker, seconds: float = 15.0) -> float:
    started = bench.cpu_seconds(worker)
    time.sleep(seconds)
    return (bench.cpu_seconds(worker) - started) / seconds


def settle(worker: Worker) -> None:
    """Wait until it has trained all its models, and shown every channel that had news."""
    time.sleep(3)
    while any(any(worker.metric(left)) for left in BACKLOGS):
        time.sleep(3)


def measure(bench: Rig, load: Load, seconds: int, silence: bool) -> None:
    grouped = load.sources if load.analyser else 0
    fleet = SimulatedFleet(load.sources, grouped, load.channels, load.cadence)
    mission = MISSION.format(load.cadence, STALE_AFTER if silence else 3600) + load.analyser
    run = Run(load, fleet, range(WARM_UP_STEPS, WARM_UP_STEPS + seconds // load.cadence))
    cluster = bench.broker.new_cluster()
    worker = bench.workers.start(cluster, mission, "--max-sources", 2000).ready()
    resident = psutil.Process(worker.process.pid).memory_info
    empty = resident().rss
    idle_share = share_of_a_core(bench, worker) if silence else None
    warm_up(cluster, worker, fleet, len(run.steps))
    spawning = multiprocessing.get_context("spawn")
    floor = spawning.Process(target=bare_consumer, args=(cluster, cpu := spawning.RawValue("d")))
    floor.daemon = True
    floor.start()
    settle(worker)
    checkpoints = sum(worker.metric("forewarn_checkpoint_seconds_count"))
    started = bench.cpu_seconds(worker)
    asyncio.run(stream(cluster, worker, run, seconds))
    samples, used = len(run.steps) * fleet.samples_per_step, bench.cpu_seconds(worker) - started
    floor.kill()
    memory = (resident().rss - empty) / (fleet.samples_per_step + len(run.probes))  # channels too
    print(f"  {1e6 * used / samples:.1f} us a sample, {used / seconds:.2f} of a core", end="")
    print(f"; the bare consumer {1e6 * cpu.value / samples:.1f} us")
    print(f"  {memory / 1000:.0f} kB a channel, beyond the process's own {empty / 1e6:.0f} MB")
    checkpoints = sum(worker.metric("forewarn_checkpoint_seconds_count")) - checkpoints
    print(f"  {checkpoints:.0f} checkpoints of a partition fell within the run")
    print(f"  to an alert: {summary(run.to_alert)}")
    for where, delays in run.behind.items():
        print(f"  {where} behind: median {np.median(delays):.1f} s, most {max(delays):.1f} s")
    if silence:
        time.sleep(STALE_AFTER + 5)
        settle(worker)
        print(f"  silent: {share_of_a_core(bench, worker):.1%} of a core; idle: {idle_share:.1%}")
    worker.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", default=["fleet", "single"], help=", ".join(LOADS))
    parser.add_argument("--against", type=Path, help="the forewarn command of another release")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--silence", action="store_true", help="then measure the silent sources")
    options = parser.parse_args()
    with rig() as bench:
        for name in options.loads:
            for program in filter(None, (FOREWARN, options.against)):
                print(f"{name}: {LOADS[name]}, {program}", flush=True)
                bench.workers.program = program
                measure(bench, LOADS[name], options.seconds, options.silence)


if __name__ == "__main__":
    main()

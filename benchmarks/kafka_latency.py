"""Time from producing a frame to reading its alert, at 10,000 samples a second.

The floor is the time for the same frames to reach a bare consumer of the telemetry topic.
"""

import argparse
import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from monitor.core.alert import Alert
from monitor.core.times import seconds_of
from streams.kafka.cluster import Cluster
from streams.messages import Frame, decode, encode
from tests.support.kafka_rig import GROUPED, MISSION_TEXT, PROBE, WARM_UP_STEPS, SimulatedFleet, rig

SOURCES = 10
FRAMES_PER_SECOND = 100
PROBE_STEPS = 7  # a source's probe passes its limit once in this many frames
ENSEMBLE = f"""
[groups.trained]
channels = {GROUPED}
ensemble = {{ adopt_after = 300, min_steps = 500 }}
"""

Stamp = tuple[str, float]  # a frame's source and sample time


@dataclass
class Timings:
    produced: dict[Stamp, float] = field(default_factory=dict)
    probes: int = 0
    to_alert: list[float] = field(default_factory=list)
    to_consumer: list[float] = field(default_factory=list)


def frame_stamp(data: bytes) -> Stamp | None:
    frame = decode(data)
    return (frame.source, frame.time) if isinstance(frame, Frame) else None


def alert_stamp(data: bytes) -> Stamp | None:
    alert = msgspec.json.decode(data, type=Alert)
    is_probe = alert.channel.startswith(PROBE) and (alert.kind, alert.state) == ("limit", "raised")
    return (alert.source, seconds_of(alert.time)) if is_probe else None


async def listen(
    cluster: Cluster,
    topic: str,
    stamp_of: Callable[[bytes], Stamp | None],
    produced: dict[Stamp, float],
    delays: list[float],
) -> None:
    async with AIOKafkaConsumer(topic, **cluster.client_options) as consumer:
        async for record in consumer:
            if (stamp := stamp_of(record.value)) and stamp in produced:
                delays.append(time.monotonic() - produced[stamp])


async def measure(cluster: Cluster, fleet: SimulatedFleet, steps: range) -> Timings:
    timings, topics = Timings(), cluster.topics
    listeners = asyncio.gather(
        listen(cluster, topics.alerts, alert_stamp, timings.produced, timings.to_alert),
        listen(cluster, topics.telemetry, frame_stamp, timings.produced, timings.to_consumer),
    )
    async with AIOKafkaProducer(**cluster.client_options, acks="all") as producer:
        started = time.monotonic() + 3  # once the listeners have found their topics' ends
        for number, frame in enumerate(fleet.frames(steps)):
            frame.values[PROBE] = float(number % PROBE_STEPS == 0)
            timings.probes += number % PROBE_STEPS == 0
            # Timed from when it was due, so that a producer held up hides no delay.
            due = timings.produced[frame.source, frame.time] = started + number / FRAMES_PER_SECOND
            await asyncio.sleep(due - time.monotonic())
            await producer.send(topics.telemetry, encode(frame), frame.source.encode())
    deadline = time.monotonic() + 60
    while len(timings.to_alert) < timings.probes and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.1)
    listeners.cancel()
    await asyncio.wait([listeners])
    listeners.exception()
    return timings


def summary(delays: list[float]) -> str:
    median, p99, most = np.percentile(delays, [50, 99, 100]) * 1000
    return f"median {median:.0f} ms, p99 {p99:.0f} ms, most {most:.0f} ms, of {len(delays):,}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--training", type=int, default=0, help="ensembles to train at once")
    options = parser.parse_args()
    fleet = SimulatedFleet(SOURCES, options.training)
    mission = MISSION_TEXT + (ENSEMBLE if options.training else "")
    steps = options.seconds * FRAMES_PER_SECOND // SOURCES
    with rig() as bench:
        cluster, worker = bench.warm_worker(fleet, steps, mission)
        started = bench.cpu_seconds(worker)
        timings = asyncio.run(measure(cluster, fleet, range(WARM_UP_STEPS, WARM_UP_STEPS + steps)))
        cores = (bench.cpu_seconds(worker) - started) / options.seconds
        members = sum(worker.metric("forewarn_ensemble_members"))
    print(f"produce to alert: {summary(timings.to_alert)}")
    print(f"produce to a bare consumer: {summary(timings.to_consumer)}")
    print(f"{timings.probes:,} alerts were due; {members:.0f} ensemble members joined meanwhile")
    print(f"the worker and Redis used {cores:.2f} of a core")


if __name__ == "__main__":
    main()

"""One worker at 10,000 channels beside 1,000: memory, cost, checkpoints, and return from a kill."""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from streams.kafka.cluster import Cluster
from tests.support.kafka_rig import (
    MISSION_TEXT,
    PROBE,
    WARM_UP_STEPS,
    Rig,
    SimulatedFleet,
    rig,
    send,
    wait_for_samples,
)
from tests.support.services.kafka import read_topic
from tests.support.workers import Worker

LAPS = 6
SCRAPE_SECONDS = 4.0


@dataclass
class Soak:
    microseconds: float  # of CPU, a sample
    megabytes: list[int]  # resident, after each lap
    peak: int
    checkpoints: int
    checkpoint_share: float  # of the CPU time
    recovery: float


def soak(bench: Rig, sources: int, lap_steps: int) -> Soak:
    fleet, steps = SimulatedFleet(sources), LAPS * lap_steps
    cluster, worker = bench.warm_worker(fleet, steps + 200)
    process, megabytes = psutil.Process(worker.process.pid), []
    before = readings(bench, worker)
    for first in range(WARM_UP_STEPS, WARM_UP_STEPS + steps, lap_steps):
        send(cluster, fleet.frames(range(first, first + lap_steps)))
        wait_for_samples(worker, (first + lap_steps) * fleet.samples_per_step, SCRAPE_SECONDS)
        megabytes.append(process.memory_info().rss // 10**6)
    cpu, count, saving = (b - a for a, b in zip(before, readings(bench, worker), strict=True))
    peak = peak_megabytes(worker)
    worker.kill()
    recovery, successor = recover(bench, cluster, fleet, WARM_UP_STEPS + steps)
    peak = max(peak, peak_megabytes(successor))
    successor.terminate()
    cost = 1e6 * cpu / (steps * fleet.samples_per_step)
    return Soak(cost, megabytes, peak, int(count), saving / cpu, recovery)


def readings(bench: Rig, worker: Worker) -> list[float]:
    checkpoints = [worker.metric(f"forewarn_checkpoint_seconds_{x}")[0] for x in ("count", "sum")]
    return [bench.cpu_seconds(worker), *checkpoints]


def peak_megabytes(worker: Worker) -> int:
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6


def recover(bench: Rig, cluster: Cluster, fleet: SimulatedFleet, step: int) -> tuple[float, Worker]:
    """Seconds until a new worker has alerted, for every source, on a frame sent after the kill."""
    killed = time.monotonic()
    successor = bench.workers.start(cluster, MISSION_TEXT)
    frames = list(fleet.frames([step]))
    for frame in frames:
        frame.values[PROBE] = 1.0
    send(cluster, frames)
    while True:
        alerts = [json.loads(r.value) for r in read_topic(cluster, cluster.topics.alerts)]
        if len({a["source"] for a in alerts if a["channel"] == PROBE}) == len(fleet.sources):
            return time.monotonic() - killed, successor
        if successor.process.poll() is not None:
            raise SystemExit(successor.log)
        time.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--lap", type=int, default=1_500_000, help=f"samples in each of {LAPS} laps"
    )
    lap = parser.parse_args().lap
    with rig() as bench:
        runs = {1_000: soak(bench, 10, lap // 4_000), 10_000: soak(bench, 100, lap // 10_000)}
    for channels, run in runs.items():
        print(f"{channels:,} channels")
        print(f"  {run.microseconds:.1f} us of CPU a sample, Redis included")
        print(f"  resident MB by lap: {run.megabytes}; peak {run.peak}")
        print(f"  {run.checkpoints} checkpoints: {run.checkpoint_share:.1%} of CPU")
        print(f"  alerting again {run.recovery:.0f} s after kill -9")
    ratio = runs[10_000].microseconds / runs[1_000].microseconds
    print(f"cost at 10,000 over cost at 1,000: {ratio:.2f}")


if __name__ == "__main__":
    main()

"""How long an alarm waits under `run --data`, through a checkpoint and through reloads."""

import argparse
import itertools
import re
import tempfile
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from benchmarks.alarms import summary
from streams.messages import Frame, Message, encode
from tests.support import local_run
from tests.support.kafka_rig import PROBE, START, WARM_UP_STEPS, SimulatedFleet
from tests.support.local_run import Server
from tests.support.services.processes import FOREWARN

CHANNELS = 5000
PROBES_A_SECOND = 5
MISSION = "defaults = {{ cadence = 1, stale_after = '1h', horizon = {}, limits.warning_high = {} }}"
RELOADS = {"a limit": MISSION.format(36, 31), "every horizon": MISSION.format(30, 31)}


def post(server: Server, messages: Iterable[Message]) -> None:
    reply = server.post("telemetry", b"\n".join(map(encode, messages)))
    assert reply.status == 202, reply.body


def checkpoints(server: Server) -> int:
    text = server.request("GET", "/metrics").body.decode()
    return int(float(re.findall(r"forewarn_checkpoint_seconds_count (\S+)", text)[0]))


def send_fleet(server: Server, fleet: SimulatedFleet, stop: threading.Event) -> None:
    started = time.monotonic()
    for step in itertools.count():
        if stop.wait(started + step - time.monotonic()):
            return
        post(server, fleet.frames([WARM_UP_STEPS + step]))


def send_probes(server: Server, delays: list[float], stop: threading.Event) -> None:
    """A reply comes once the alarm is in the outbox. Each is timed from when it was due."""
    started = time.monotonic()
    for number in itertools.count():
        due = started + number / PROBES_A_SECOND
        if stop.wait(due - time.monotonic()):
            return
        post(server, [Frame("probes", START + number, {f"{PROBE}_{number}": 100.0})])
        delays.append(time.monotonic() - due)


def measure(program: str | Path, folder: Path, sources: int) -> None:
    fleet, stop = SimulatedFleet(sources, channels=CHANNELS // sources), threading.Event()
    delays: list[float] = []

    def report(during: str) -> None:
        time.sleep(10)
        print(f"  {during}: {summary(delays)}", flush=True)
        delays.clear()

    with local_run.run(
        folder, "--data", folder / "data", mission=MISSION.format(36, 30), program=program
    ) as server:
        for first in range(0, WARM_UP_STEPS, 25):
            post(server, fleet.frames(range(first, first + 25)))
        threads = [
            threading.Thread(target=send_fleet, args=(server, fleet, stop)),
            threading.Thread(target=send_probes, args=(server, delays, stop)),
        ]
        taken = checkpoints(server)
        for thread in threads:
            thread.start()
        while checkpoints(server) == taken:
            time.sleep(5)
        report("up to a checkpoint, and through it")
        size = sum(path.stat().st_size for path in (folder / "data").iterdir())
        for change, mission in RELOADS.items():
            (folder / "mission.toml").write_text(mission)
            assert server.post("reload", {}).status == 202
            report(f"a reload that changes {change}")
        stop.set()
        for thread in threads:
            thread.join()
        print(f"  the folder held {size / 1e6:.0f} MB")
        server.process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="the forewarn command of another release")
    parser.add_argument("--sources", type=int, default=1, help="that share the channels")
    options = parser.parse_args()
    for program in filter(None, (FOREWARN, options.against)):
        print(f"{CHANNELS:,} channels of {options.sources} sources at 1 Hz, {program}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            measure(program, Path(folder), options.sources)


if __name__ == "__main__":
    main()

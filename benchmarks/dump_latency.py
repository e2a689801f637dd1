"""How long a live limit alarm takes while a large dump comes in, under `run` and through Kafka.

python -m benchmarks.dump_latency
"""

import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from streams.messages import Frame, encode
from tests.support.kafka_rig import rig
from tests.support.local_run import run
from tests.support.services.kafka import produce, read_topic

CHANNELS, CADENCE, GAP_STEPS, WARM_STEPS = 1000, 10.0, 4320, 150
FRAMES_A_PIECE, DUMP_SECONDS, AFTERWARDS = 24, 90, 40
START = 1_767_225_600.0
MISSION = """
[defaults]
cadence = "10s"
stale_after = "1d"
limits = { critical_high = 40, conformance = 1 }
"""
NAMES = [f"c{number:04}" for number in range(CHANNELS)]

Send = Callable[[list[bytes]], object]
Transport = tuple[Send, Callable[[], list[float]]]  # and when each alarm was in the alert log


def frame(step: int, playback: bool = False, hot: int | None = None) -> bytes:
    values = (
        20
        + np.sin(step / 50 + np.arange(CHANNELS))
        + np.random.default_rng(step).normal(0, 0.05, CHANNELS)
    )
    named = dict(zip(NAMES, values.round(2).tolist(), strict=True))
    if hot is not None:
        named[NAMES[hot]] = 99.0
    return encode(Frame("sat", START + CADENCE * step, dict(named), playback))


@contextmanager
def local() -> Iterator[Transport]:
    """A request is answered once its alerts are in the log."""
    answered: list[float] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        run(Path(folder), "--data", folder, mission=MISSION) as server,
    ):

        def send(frames: list[bytes]) -> None:
            server.send(b"\n".join(frames))
            if b":99.0" in frames[0]:
                answered.append(time.time())

        yield send, lambda: answered


@contextmanager
def kafka() -> Iterator[Transport]:
    with rig() as services:
        cluster = services.broker.new_cluster()
        services.workers.start(cluster, MISSION).ready()

        def alarms() -> list[float]:
            records = (
                (r.timestamp, json.loads(r.value))
                for r in read_topic(cluster, cluster.topics.alerts)
            )
            return sorted(
                at / 1000 for at, e in records if (e["kind"], e["state"]) == ("limit", "raised")
            )

        yield lambda frames: produce(cluster, frames, key=b"sat"), alarms


def delays(transport: Transport, pieces: list[list[bytes]], seconds: int) -> list[float]:
    """A live frame comes each second, each with an alarm: ten times as often as its cadence."""
    send, alarms = transport
    send([frame(step) for step in range(WARM_STEPS)])
    time.sleep(5)
    began, sent = time.time(), []

    def dump() -> None:
        for number, piece in enumerate(pieces):
            time.sleep(max(began + 2.5 + DUMP_SECONDS * number / len(pieces) - time.time(), 0))
            send(piece)

    dumping = threading.Thread(target=dump)
    dumping.start()
    for second in range(seconds):
        live = frame(WARM_STEPS + GAP_STEPS + second, hot=second)
        time.sleep(max(began + second - time.time(), 0))
        sent.append(time.time())
        send([live])
    dumping.join()
    time.sleep(5)
    return [alarm - at for at, alarm in zip(sent, alarms(), strict=True)]


def main() -> None:
    frames = [frame(WARM_STEPS + step, playback=True) for step in range(GAP_STEPS)]
    pieces = [frames[at : at + FRAMES_A_PIECE] for at in range(0, GAP_STEPS, FRAMES_A_PIECE)]
    dumps = {"None": [], "In order": pieces, "Newest first": pieces[::-1]}
    print("| Transport | Dump | Median delay | Longest |")
    for name, open_transport in (("run", local), ("Kafka", kafka)):
        for order, dump in dumps.items():
            with open_transport() as transport:
                waits = delays(transport, dump, DUMP_SECONDS * bool(dump) + AFTERWARDS)
            print(
                f"| {name} | {order} | {np.median(waits):.2f} s | {max(waits):.2f} s |", flush=True
            )


if __name__ == "__main__":
    main()

"""Kills and rebalances, among dumps, shelves, reloads, replays and training.

FOREWARN_SOAK_FAULTS sets how many, and FOREWARN_SOAK_SEED which. The seed fixes the telemetry, the
orders and the faults, though not the instant at which each fault strikes.
"""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, zip_longest

import pytest
from msgspec.structs import replace

from monitor.mission import parse_mission
from streams.kafka.routing import unpack_routed
from streams.messages import Frame, Reload, Retirement, Shelving, Unshelving, decode
from streams.runtime.pool import EnginePool
from tests.support import passes, training
from tests.support.scenario import (
    alerts_in,
    as_logged,
    await_alerts,
    by_channel,
    frame,
    published,
    send,
    without_repeats,
)
from tests.support.services.kafka import read_topic

FAULTS = int(os.environ.get("FOREWARN_SOAK_FAULTS", "200"))
SEED = int(os.environ.get("FOREWARN_SOAK_SEED", "0"))
MOST_WORKERS = 3
STEPS_A_SECOND = 40
SWINGING = ("c0", "c1", "c2", "c3")  # they keep crossing their limits, and no reload touches them
FOR_EVER = 4e9


def mission_text(limit):
    limits = {**dict.fromkeys(SWINGING, 8), "c4": limit}
    tables = (f"[channels.{c}]\nlimits = {{ warning_high = {at} }}\n" for c, at in limits.items())
    return training.MISSION_TEXT + passes.MISSION_TEXT + "".join(tables)


MISSIONS = [mission_text(limit) for limit in (8, 6)]


def life(number, chance):
    """Step by step: a spacecraft that is learned and drifts, and one that dumps its recorder."""
    name, dumper = f"sat-{number}", f"sat-{number}-in-passes"
    orbit = passes.low_orbit(seed=number, orbits=8, drift=1.5)
    heard = [
        replace(f, source=dumper) for f in passes.as_frames(orbit, chance.choice(passes.ORDERS))
    ]
    for step, (learned, dumped) in enumerate(zip_longest(training.learnable(name), heard)):
        messages = [dumped] if dumped else []
        if learned:
            messages.append(replace(learned, values=learned.values | frame(step, name, 5).values))
        if step == 300:
            messages += training.replayed(f"old-{number}")
        yield messages + orders(chance)
    yield [Retirement(name), Retirement(dumper)]


def orders(chance):
    if chance.random() > 0.01:
        return []
    shelf = f"shelf-{chance.randrange(2)}"
    shelving = Shelving("sat-*", shelf, chance.choice(["c?", "0", "*"]), FOR_EVER, "ana", "soak")
    reload = Reload("*", parse_mission(chance.choice(MISSIONS)).rules)
    return [chance.choice([shelving, Unshelving("sat-*", shelf), reload])]


def fly(cluster, stop):
    """Until told to stop; the life in hand is then finished at once."""
    chance = random.Random(SEED)
    for number in count():
        steps = list(life(number, chance))
        for first in range(0, len(steps), STEPS_A_SECOND):
            send(cluster, [m for step in steps[first : first + STEPS_A_SECOND] for m in step])
            stop.wait(1)
        if stop.is_set():
            return


class Crew:
    """The workers, and what befalls them."""

    def __init__(self, cluster, workers):
        self._cluster, self._workers, self._chance = cluster, workers, random.Random(SEED)
        self.alive = []
        self.join()

    def strike(self):
        """Half of the faults come while the workers are still recovering from the last."""
        chance = self._chance
        if chance.random() < 0.5:
            self.settle()
        time.sleep(chance.uniform(0, 4))
        faults = [self.kill, self.kill, self.kill, self.leave, self.freeze]
        chance.choice(faults + [self.join] * 3 * (MOST_WORKERS - len(self.alive)))()
        if not self.alive:
            self.join()

    def settle(self):
        for worker in self.alive:
            worker.ready()

    def join(self):
        worker = self._workers.start(self._cluster, self._chance.choice(MISSIONS))
        worker.until(lambda: worker.status("/healthz") == 200, "the worker to start")
        self.alive.append(worker)

    def kill(self):
        worker = self._take_one()
        assert (worker.process.poll(), "Traceback" in worker.log) == (None, False), worker.log
        worker.kill()

    def leave(self):
        self._take_one().terminate()

    def freeze(self):
        worker = self._chance.choice(self.alive)
        worker.freeze()
        time.sleep(8)  # past the session time-out
        worker.thaw()

    def _take_one(self):
        return self.alive.pop(self._chance.randrange(len(self.alive)))


def whatever_the_timing(events):
    """The events that do not depend on when a model came, or a worker brought its own file."""
    return [
        event
        for event in events
        if event["source"].startswith("old-")
        or (event["kind"] == "limit" and event["channel"] in SWINGING)
    ]


@pytest.mark.long
@pytest.mark.timeout(600 + 60 * FAULTS)
def test_no_alert_is_lost_or_changed(cluster, workers):
    crew, stop = Crew(cluster, workers), threading.Event()
    with ThreadPoolExecutor(1) as thread:
        flying = thread.submit(fly, cluster, stop)
        try:
            for _ in range(FAULTS):
                crew.strike()
        finally:
            stop.set()
        flying.result()
    crew.settle()

    mission = parse_mission(MISSIONS[0])
    telemetry = [decode(record.value) for record in read_topic(cluster, cluster.topics.telemetry)]
    assert any(isinstance(message, Frame) and message.playback for message in telemetry)
    certain = whatever_the_timing(alerts_in(EnginePool(mission).feed(telemetry)))
    await_alerts(cluster, certain)
    logged = as_logged(cluster, mission)
    await_alerts(cluster, logged)
    for worker in crew.alive:
        worker.terminate()

    events = without_repeats(published(cluster))
    assert by_channel(events) == by_channel(logged)
    assert by_channel(whatever_the_timing(events)) == by_channel(certain)
    assert {"limit", "predicted_crossing", "drift", "outlier"} <= {e["kind"] for e in events}
    assert any(event["shelved"] for event in events)
    inputs = [unpack_routed(record.value) for record in read_topic(cluster, cluster.topics.inputs)]
    assert {batch.model.source[:4] for batch in inputs if batch.model} == {"sat-", "old-"}
    repeats = len(published(cluster)) - len(events)
    print(f"{FAULTS} faults, {len(events):,} alert events, {repeats} repeated")

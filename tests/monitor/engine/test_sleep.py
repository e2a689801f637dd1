import random

import pytest

from monitor.core.inputs import Batch, Contacts, Heartbeat, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission

START = 1_700_000_000.0
MISSIONS = [
    "defaults.cadence = 10",
    "defaults.stale_after = 24\nchannels.never.stale_after = 700",
    "defaults.cadence = 10\nchannels.a.reorder = 4\nchannels.b.stale_after = 40",
    "defaults.stale_after = 180\nchannels.c = { cadence = 70, stale_after = 900 }",
    "channels.a.on_change = true\nchannels.a.limits.warning_high = 2",
]


def life(chance):
    """A tick a second, and frames with lapses, dumps, a clock that steps back and a contact."""
    silent_until, clock = dict.fromkeys("abc", 0), 0
    for second in range(1500):
        wall = START + second + chance.uniform(0, 0.3)
        if second % 10 == 0:
            for name in chance.choice(["a", "b", "abc"]) if chance.random() < 0.04 else ():
                silent_until[name] = second + chance.choice([25, 45, 200])
            clock -= 5000 * (chance.random() < 0.005)
            talking = [name for name, until in silent_until.items() if second >= until]
            yield Batch.of([(n, START + second + clock, chance.random()) for n in talking])
        if chance.random() < 0.002:
            yield Batch.of([("b", START + second - 95, 0.5)], playback=True)
        if chance.random() < 0.002:
            yield Heartbeat(START + second)
        if second == 1300:
            yield Contacts([(wall + 20, wall + 60)])
        yield Tick(wall)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_sleeping_through_ticks_changes_nothing(seed, shared):
    mission, chance = parse_mission(MISSIONS[seed % len(MISSIONS)]), random.Random(seed)
    awake, sleeper = (Engine(mission, "sat", shared=shared) for _ in range(2))
    slept = 0
    for given in life(chance):
        expected = awake.feed(given)
        if isinstance(given, Tick) and sleeper.sleeps_through(given.wall):
            slept += 1
            assert (expected.alerts, expected.census, expected.samples) == ([], None, None)
        else:
            output = sleeper.feed(given)
            assert (output.alerts, output.census) == (expected.alerts, expected.census)
        if chance.random() < 0.02:
            assert sleeper.snapshot() == awake.snapshot()
    assert (slept > 20) == ("on_change" not in MISSIONS[seed % len(MISSIONS)])


def test_a_shared_engine_whose_channels_are_all_stale_sleeps():
    engine = Engine(parse_mission("defaults.cadence = 10"), "sat", shared=True)
    engine.feed(Batch.of([("a", START + 10 * step, 0.0) for step in range(5)]))
    ticks = 0
    for wall in range(int(START), int(START) + 1000):
        if not engine.sleeps_through(wall):
            engine.feed(Tick(wall))
            ticks += 1
    assert (engine.status("a").phase, ticks < 100) == ("stale", True)


@pytest.mark.parametrize("plan", [[], [(START + 50 * n, START + 50 * n + 1) for n in (0, 99)]])
def test_a_source_that_is_silent_but_not_yet_stale_sleeps(plan):
    engine = Engine(parse_mission('defaults = { cadence = 10, stale_after = "1h" }'), shared=True)
    engine.feed(Contacts(plan))
    engine.feed(Batch.of([("a", START + 10 * step, 0.0) for step in range(5)]))
    ticks = 0
    for wall in range(int(START), int(START) + 3000):
        if not engine.sleeps_through(wall):
            engine.feed(Tick(wall))
            ticks += 1
    assert (engine.status("a").phase, ticks < 120) == ("warming_up", True)

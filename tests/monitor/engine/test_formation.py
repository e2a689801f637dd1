import math
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from monitor.core.inputs import Contacts, Finish, Predict, Tick
from monitor.engine import Engine
from monitor.engine.digest import Digest
from monitor.engine.formation import Formation, tick_in_formation
from monitor.mission import parse_mission
from streams.messages import Frame
from streams.messages.merging import merge

START = 1_700_000_000.0
NAMES = ("a", "b", "C", "mode", "rare")
MISSIONS = [
    "defaults = { cadence = 2, limits = { warning_high = 9, critical_low = -12 } }",
    """
    defaults.stale_after = 24
    channels.never.stale_after = 400
    channels.a = { fill = [-999], limits.warning_high = 9 }
    channels.c = { wrap = 8, limits.warning_high = 3 }
    """,
    """
    defaults.cadence = 2
    channels.a.limits.warning_high = 9
    channels.a.limit_sets = [{ when = { mode = "SAFE" }, warning_high = 4 }]
    channels.b = { valid = { max = 8 }, limits.warning_low = -9, horizon = 10 }
    channels.twice = { sum = { rare = 2 }, limits.warning_high = 18 }
    """,
    "channels.a = { reorder = 5, limits.warning_high = 9 }",
]


def value_of(name, second, chance):
    if name == "mode":
        return "SAFE" if second % 400 > 300 else "RUN"
    if chance.random() < 0.004:
        return chance.choice([-999.0, math.nan, "FAIL", 1e200])
    return (6 + second / 200) * math.sin(second / 9 + len(name)) + chance.gauss(0, 0.1)


def life(chance):
    """For each second, its frames and any other input: lapses, dumps, repeats and new plans."""
    silent_until = dict.fromkeys(NAMES, 0)
    for second in range(1200):
        now, other = START + second, None
        for name in chance.choice([["a"], ["b"], NAMES]) if chance.random() < 0.005 else ():
            silent_until[name] = second + chance.choice([9, 45, 130])
        talking = [n for n, until in silent_until.items() if second >= until and second % 2 == 0]
        values = {n: value_of(n, second, chance) for n in talking if n != "rare" or second % 8 == 0}
        time = now - chance.choice([2, 3, 5000]) * (chance.random() < 0.02)
        pieces = [{n: v} for n, v in values.items()] if chance.random() < 0.3 else [values]
        frames = [Frame("", time, piece) for piece in pieces if piece]
        if chance.random() < 0.003:
            other = merge([Frame("", now - 21, {"b": 0.5}, playback=True)], set())
        elif chance.random() < 0.003:
            times = now + np.arange(0.0, 3000, 2)
            other = Predict("b", times, 7 * np.sin((times - START) / 9 + 1))
        elif chance.random() < 0.002:
            other = Contacts([(now + 20, now + 90), (now + 200, now + 260)])
        elif chance.random() < 0.001:
            other = Finish()
        yield frames, other


def seen(output):
    samples = output.samples
    columns = [samples.channel, samples.time, samples.value, samples.predict] if samples else []
    return output.alerts, output.census, np.array(columns).tobytes()


def shown(engine):
    engine.renew(digest := Digest())
    return engine.take_changed(), digest.newest.tobytes(), engine.snapshot()


def feed_alone(engine, frames):
    return engine.feed(merge(frames, engine.spellings.modes))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_formation_gives_what_each_engine_would_alone(seed, shared):
    mission, chance = parse_mission(MISSIONS[seed % len(MISSIONS)]), random.Random(seed)
    alone, flying = ([Engine(mission, f"s{n}", shared=shared) for n in range(3)] for _ in "12")
    tally = Counter()
    for second, inputs in enumerate(zip(*(life(chance) for _ in alone), strict=True)):
        formation, expected = Formation(), []
        for one, other, (frames, _) in zip(alone, flying, inputs, strict=True):
            if frames and formation.join(other, frames):
                expected.append(feed_alone(one, frames))
            elif frames:
                assert seen(feed_alone(other, frames)) == seen(feed_alone(one, frames))
        assert list(map(seen, formation.feed())) == list(map(seen, expected))
        tally.update(frames=len(expected), alerts=sum(len(each.alerts) for each in expected))

        wall = START + second + chance.uniform(0, 0.3)
        awake = [engine for engine in flying if not engine.sleeps_through(wall)]
        left = [
            e for e, done in zip(awake, tick_in_formation(awake, wall), strict=True) if not done
        ]
        tally.update(ticks=len(awake) - len(left))
        for place, (one, other, (_, given)) in enumerate(zip(alone, flying, inputs, strict=True)):
            ticked = seen(other.feed(Tick(wall))) if other in left else ([], None, b"")
            assert ticked == seen(one.feed(Tick(wall)))
            if given is not None:
                assert seen(other.feed(given)) == seen(one.feed(given))
            if chance.random() < 0.003:
                assert other.forget(["a"]).alerts == one.forget(["a"]).alerts
            if chance.random() < 0.02:
                assert shown(other) == shown(one)
            if chance.random() < 0.002:
                for engines in alone, flying:
                    parts = engines[place].snapshot()
                    engines[place] = Engine.restore(mission, parts, one.source, shared=shared)
    assert list(map(shown, flying)) == list(map(shown, alone))
    assert (tally["frames"] > 1000, tally["alerts"] > 20) == (True, True), tally
    assert (tally["ticks"] > 100) == (not mission.channel("a").reorder)  # held samples need ticks


def test_a_period_found_in_a_formation_is_taken_up_as_it_would_be_alone():
    mission = parse_mission("defaults = { cadence = 10, limits.warning_high = 2 }")
    alone, flying = Engine(mission), Engine(mission)
    for step in range(1500):
        frames = [Frame("", START + 10 * step, dict.fromkeys("ab", math.sin(step / 11)))]
        formation = Formation()
        assert formation.join(flying, frames) == (step > 0)
        [output] = formation.feed() if step else [feed_alone(flying, frames)]
        assert seen(output) == seen(feed_alone(alone, frames))
    assert (flying.status("a").basis, shown(flying)) == ("template", shown(alone))


@pytest.mark.parametrize(
    ("mission", "frames"),
    [
        ("", [{"a": 1.0, "new": 1.0}]),
        ("", [{"a": 1.0}, {"a": 2.0}]),
        ("", [{"a": "ON"}]),
        ('channels.speed.rate.of = "a"', [{"a": 1.0}]),
        ("channels.a = { cadence = 1, outliers.window = 64 }", [{"a": 1.0}]),
    ],
)
def test_what_is_not_routine_is_left_to_the_engine(mission, frames):
    engine = Engine(parse_mission(mission))
    feed_alone(engine, [Frame("", START, {"a": 1.0})])
    before, formation = engine.snapshot(), Formation()
    assert not formation.join(engine, [Frame("", START + 1, values) for values in frames])
    assert (list(formation.feed()), engine.snapshot()) == ([], before)


def test_no_kernel_of_the_engine_is_left_to_be_compiled_while_samples_wait():
    script = (
        "import gc, numba, monitor.engine\n"
        "monitor.engine.compile_kernels()\n"
        "for each in gc.get_objects():\n"
        "    if isinstance(each, numba.core.dispatcher.Dispatcher) and not each.signatures:\n"
        "        if each.stats.cache_path and each.__module__.startswith('monitor.engine'):\n"
        "            print(each.__name__)\n"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == ""

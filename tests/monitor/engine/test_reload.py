"""A reload in place gives just what a restore under the new mission would."""

import math

import pytest

from monitor.core.inputs import Batch, Predict, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission

START = 1_700_000_000.0
BEFORE = """
defaults = { cadence = 10, stale_after = "1h", limits = { warning_high = 0.9 } }
[channels]
heater.limit_sets = [{ when = { mode = "SAFE" }, warning_high = 0.5 }]
total.sum = ["heater", "bus"]
orbit = { period = "200s", patterns = { warm_up = 12 } }
mode.states.warning = ["SAFE"]
"""
CHANGES = {
    "a limit": ("0.9", "0.7"),
    "every shape": ("cadence = 10,", "cadence = 10, horizon = 12, window = 60,"),
    "one shape": ("[channels]", "[channels]\nbus.window = 50"),
    "a model's setting": ("cadence = 10,", "cadence = 10, ar_order = 2, max_gap = 5,"),
    "another mode": (
        "[channels]",
        "[channels]\nbus.limit_sets = [{ when.aux = 1, warning_low = 0 }]",
    ),
    "no limits": (", limits = { warning_high = 0.9 }", ""),
    "a sum": ('"bus"]', '"orbit"]\nbus.unit = "V"'),
    "no analyser": (", patterns = { warm_up = 12 }", ""),
    "no states": ('mode.states.warning = ["SAFE"]', ""),
}


def fly(engine, steps, playback=False):
    alerts = []
    for step in steps:
        time, values = START + 10 * step, {"mode": "SAFE", "aux": 1.0}
        values |= {n: math.sin(step / (3 + k)) for k, n in enumerate(["heater", "bus", "orbit"])}
        alerts += engine.feed(Batch.of([(n, time, v) for n, v in values.items()], playback)).alerts
        alerts += engine.feed(Tick(time)).alerts if not playback else []
    return alerts


@pytest.mark.parametrize("undone", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_it_goes_on_as_a_restored_engine_does(change, undone):
    assert BEFORE.count(CHANGES[change][0]) == 1
    old, new = parse_mission(BEFORE), parse_mission(BEFORE.replace(*CHANGES[change]))
    old, new = (new, old) if undone else (old, new)
    reloaded = Engine(old)
    times = [START + 100 * n for n in range(60)]
    reloaded.feed(Predict("bus", times, [math.sin(time / 40) for time in times]))
    reloaded.feed(Batch.of([("gone", START, 2.0)]))
    fly(reloaded, [*range(200), *range(260, 270)])  # it awaits a dump of the gap
    reloaded.forget(["gone"])

    restored = Engine.restore(new, reloaded.snapshot())
    reloaded.reload(new)
    assert reloaded.snapshot() == restored.snapshot()
    events = [
        fly(each, range(200, 260), playback=True) + fly(each, range(270, 400))
        for each in (reloaded, restored)
    ]
    assert events[0] == events[1] != []
    assert reloaded.snapshot() == restored.snapshot()

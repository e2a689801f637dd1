import numpy as np
import pytest

from monitor.core.inputs import Tick
from monitor.engine import Engine
from tests.support.channels import engine_with, lives, mission_with, noise, samples

CYCLE = 60  # steps
CYCLIC = 'period = "10min"'


def orbits(count):
    return 20 + 5 * np.sin(2 * np.pi * np.arange(count * CYCLE) / CYCLE) + noise(count * CYCLE)


def test_one_number_for_too_long_is_an_alert_until_it_moves():
    engine = engine_with('stuck_after = "1min"')
    alerts = engine.feed(samples([0] * 6 + [2] * 20)).alerts
    assert lives(alerts, "stuck") == [("raised", 12)]
    assert alerts[0].message == "x has been stuck at 2 since 2023-11-14T22:14:20.000Z"
    assert engine.status("x").stuck
    assert lives(engine.feed(samples([2.001], 26)).alerts, "stuck") == [("cleared", 26)]


def test_the_time_between_passes_does_not_count():
    steps = [0, 1, 2, 500, 501, 502, 503, 504]
    alerts = engine_with('stuck_after = "1min"').feed(samples([1] * 8, steps=steps)).alerts
    assert lives(alerts, "stuck") == [("raised", 503)]


def test_a_cyclic_channel_that_freezes_is_stuck_and_not_said_to_be_well():
    values = orbits(45)
    values[30 * CYCLE + 6 :] = values[30 * CYCLE + 6]
    alerts = engine_with(CYCLIC).feed(samples(values)).alerts
    assert lives(alerts, "stuck") == [("raised", 31 * CYCLE + 6)]
    ends = [a.message for a in alerts if (a.kind, a.state) == ("pattern", "cleared")]
    assert ends == ["x is stuck, and that alert takes the place of this one"]


@pytest.mark.parametrize(
    ("keys", "before"),
    [
        ("", orbits(4)),
        (CYCLIC + "\nstuck_after = false", orbits(4)),
        (CYCLIC, np.maximum(orbits(4), 20)),
        (CYCLIC, []),
    ],
)
def test_by_default_a_channel_that_may_be_resting_is_left_alone(keys, before):
    alerts = engine_with(keys).feed(samples([*before, *[20] * 3 * CYCLE])).alerts
    assert lives(alerts, "stuck") == []


@pytest.mark.parametrize(
    ("keys", "states"),
    [('stuck_after = "1min"', []), ('stuck_after = "1h"', ["cleared"]), ("", ["cleared"])],
)
def test_the_alert_ends_with_the_setting_that_raised_it(keys, states):
    engine = engine_with('stuck_after = "1min"')
    engine.feed(samples([1] * 10))
    alerts = Engine.restore(mission_with(keys), engine.snapshot(), "sat").feed(Tick(0)).alerts
    assert [alert.state for alert in alerts] == states

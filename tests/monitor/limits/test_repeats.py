"""A violation that is heard live, and again in a dump."""

import numpy as np
import pytest

from monitor.core.inputs import Finish, Tick
from monitor.engine import Engine
from tests.support.channels import engine_with, noise, samples

PASSES = np.r_[0:300, 800:860, 1400:1460]
RULES = [
    "limits = { critical_high = 40 }",
    "limits = { critical_high = 40, violations = 3 }",
    "states = { critical = [50] }",
]


def telemetry(*spans):
    values = 20 + noise(1460)
    for first, end in spans:
        values[first:end] = 50
    return values


def raised(alerts):
    return [a.playback for a in alerts if (a.kind, a.state) == ("limit", "raised")]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("spans", "in_the_dump"),
    [
        ([(820, 830)], 0),  # within a pass
        ([(700, 830)], 0),  # under way at its start
        ([(840, 1000)], 0),  # and at its end
        ([(820, 1460)], 0),  # still open
        ([(500, 600), (700, 830)], 1),
        ([(840, 1000), (1200, 1250)], 1),
    ],
)
def test_it_is_one_alarm_and_another_in_the_gap_is_another(rule, order, spans, in_the_dump):
    engine, values = engine_with(rule), telemetry(*spans)
    assert raised(engine.feed(samples(values[PASSES], steps=PASSES)).alerts) == [False]
    alerts = []
    for steps in np.array_split(np.arange(1460)[::order], 7):
        engine = Engine.restore(engine.mission, engine.snapshot())
        alerts += engine.feed(samples(values[steps], steps=steps, playback=True)).alerts
    assert raised(alerts + engine.feed(Finish()).alerts) == [True] * in_the_dump


def test_a_dump_that_stops_short_of_the_live_alarm_is_told_of_a_minute_later():
    engine, values = engine_with(RULES[0]), telemetry((500, 830))
    engine.feed(samples(values[PASSES], steps=PASSES))
    assert raised(engine.feed(samples(values[300:600], 300, playback=True)).alerts) == []
    assert [raised(engine.feed(Tick(wall)).alerts) for wall in (1, 60, 61)] == [[], [], [True]]

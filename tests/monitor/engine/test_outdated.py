import numpy as np
import pytest

from monitor.core.inputs import Tick
from monitor.engine import Engine
from tests.support.channels import engine_with, lives, mission_with, noise, samples


def restored(values, limits):
    engine = engine_with("limits = { warning_high = 30 }")
    engine.feed(samples(values))
    before = engine.open_alerts()
    mission = mission_with(f"limits = {{ {limits} }}")
    return before, Engine.restore(mission, engine.snapshot(), "sat")


@pytest.mark.parametrize(("limits", "to"), [("warning_high = 35", "35"), ("", "none")])
def test_an_alarm_whose_limit_has_moved_clears_with_that_reason(limits, to):
    (raised,), engine = restored([31] * 5, limits)
    (cleared,) = engine.feed(Tick(0)).alerts
    assert (cleared.alert, cleared.state) == (raised.alert, "cleared")
    assert cleared.message.endswith(f"its warning high limit changed from 30 to {to}")
    assert engine.feed(samples([31] * 20, 5)).alerts == []


def test_a_channel_past_the_new_limit_too_is_never_left_without_an_alarm():
    (old,), engine = restored([31], "warning_high = 30.5")
    cleared, raised = engine.feed(Tick(0)).alerts
    assert (cleared.state, raised.state, raised.limit) == ("cleared", "raised", 30.5)
    assert raised.alert != old.alert
    assert lives(engine.feed(samples([31, 1, 1, 1], 1)).alerts, "limit") == [("cleared", 4)]


def test_a_change_to_another_limit_leaves_it_open():
    before, engine = restored([31], "warning_high = 30, critical_high = 40")
    assert (engine.feed(Tick(0)).alerts, engine.open_alerts()) == ([], before)


def test_a_warning_of_a_limit_that_has_moved_clears_too():
    ramp = 20 + 0.02 * np.arange(520) + noise(520, 0.01)
    (trend, warning), engine = restored(ramp[:490], "warning_high = 50")
    cleared, ended = engine.feed(samples(ramp[490:], 490)).alerts
    assert (trend.kind, ended.alert, ended.message) == ("trend", trend.alert, cleared.message)
    assert (warning.kind, cleared.alert) == ("predicted_crossing", warning.alert)
    assert "limit changed from 30 to 50" in cleared.message

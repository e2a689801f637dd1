import pytest

from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from tests.support.channels import at, engine_with, lives, mission_with, step_of

STATES = 'states = { warning = ["STANDBY"], critical = ["SAFE", "Survival", 7, true] }'


def sent(values, first=0, playback=False):
    return Batch.of((("x", at(first + n), value) for n, value in enumerate(values)), playback)


def test_each_level_of_state_has_its_own_alarm():
    values = ["NOMINAL", "standby", "SAFE", "safe", "SURVIVAL", "NOMINAL"]
    alerts = engine_with(STATES).feed(sent(values)).alerts
    assert [(step_of(a.time), a.state, a.level, a.message) for a in alerts] == [
        (1, "raised", "warning", "x is STANDBY, a warning state"),
        (2, "cleared", "warning", "x is no longer STANDBY"),
        (2, "raised", "critical", "x is SAFE, a critical state"),
        (4, "updated", "critical", "x is Survival, a critical state"),
        (5, "cleared", "critical", "x is no longer Survival"),
    ]
    assert {(alert.kind, alert.value, alert.side) for alert in alerts} == {("limit", None, None)}


@pytest.mark.parametrize(("good", "bad"), [(6, 7), (0, 1), ("false", "True"), ("6", "7")])
def test_a_state_may_be_a_number_or_a_flag(good, bad):
    alerts = engine_with(STATES).feed(sent([good, bad, good])).alerts
    assert lives(alerts, "limit") == [("raised", 1), ("cleared", 2)]


def test_states_obey_violations_and_conformance():
    engine = engine_with(STATES + "\nlimits = { violations = 2, conformance = 2 }")
    alerts = engine.feed(sent(["SAFE", "OK", "SAFE", "SAFE", "OK", "SAFE", "OK", "OK"])).alerts
    assert lives(alerts, "limit") == [("raised", 3), ("cleared", 7)]


def test_a_recorded_state_has_its_own_alarm_and_pages_once():
    engine = engine_with(STATES)
    engine.feed(sent(["NOMINAL"], 100))
    dump = sent(["NOMINAL", "SAFE", "NOMINAL"], playback=True)
    alerts = engine.feed(dump).alerts
    assert [(a.state, a.playback) for a in alerts] == [("raised", True), ("cleared", True)]
    assert engine.feed(dump).alerts == []
    assert (engine.status("x").text, engine.status("x").state_level) == ("NOMINAL", None)


def test_the_present_state_and_its_alarm_outlive_a_snapshot():
    engine = engine_with(STATES)
    (raised,) = engine.feed(sent(["NOMINAL", "Safe"])).alerts
    engine = Engine.restore(engine.mission, engine.snapshot(), "sat")
    status = engine.status("x")
    assert (status.text, status.state_level, status.counts.used) == ("Safe", "critical", 2)
    (cleared,) = engine.feed(sent(["SAFE", "NOMINAL"], 2)).alerts
    assert (cleared.alert, cleared.state) == (raised.alert, "cleared")


def test_a_state_that_is_no_longer_listed_clears_with_that_reason():
    engine = engine_with(STATES)
    engine.feed(sent(["SAFE"]))
    relaxed = mission_with('states = { warning = ["SAFE"] }')
    alerts = Engine.restore(relaxed, engine.snapshot(), "sat").feed(sent(["SAFE"], 1)).alerts
    assert [(a.state, a.level) for a in alerts] == [("cleared", "critical"), ("raised", "warning")]
    assert "states changed" in alerts[0].message


def test_a_numeric_sensor_that_sends_text_is_invalid_and_goes_stale():
    engine, alerts = engine_with("limits = { warning_high = 30 }"), []
    for step, value in enumerate([20.0] * 3 + ["FAULT"] * 10):
        alerts += engine.feed(sent([value], step)).alerts + engine.feed(Tick(at(step))).alerts
    status = engine.status("x")
    assert (status.value, status.text, status.invalid) == (None, "FAULT", True)
    assert (status.phase, status.time, status.counts.invalid) == ("stale", at(2), 10)
    assert lives(alerts, "stale") == [("raised", 2)]
    assert lives(engine.feed(sent([21.0], 13)).alerts, "stale") == [("cleared", 13)]
    status = engine.status("x")
    assert (status.value, status.text, status.invalid) == (21, None, False)


def test_a_channel_that_only_sends_text_shows_it_and_stays_fresh():
    engine = engine_with()
    for step in range(20):
        assert engine.feed(sent(["IDLE"], step)).alerts + engine.feed(Tick(at(step))).alerts == []
    assert (engine.status("x").text, engine.status("x").invalid) == ("IDLE", False)

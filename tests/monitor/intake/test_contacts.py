"""Silence that is planned, silence that means no change, and why a channel cannot warn."""

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Contacts, Heartbeat, Tick
from monitor.engine import Engine
from tests.support.channels import START, at, engine_with, mission_with, noise, samples

PLAN = Contacts([(START + 6000 * n, START + 6000 * n + 600) for n in range(4)])


def flown(heard, keys="", plan=PLAN, restart=False):
    """Each stale event, with the seconds at which it came."""
    engine, told = engine_with(keys), []
    engine.feed(plan)
    for second in range(0, 20_000, 10):
        if restart and second % 500 == 0:
            engine = Engine.restore(mission_with(keys), engine.snapshot(), "sat")
        inputs = [samples([1.0], second // 10)] * heard(second) + [Tick(START + second)]
        told += [(a.state, second, a) for given in inputs for a in engine.feed(given).alerts]
    return told


@pytest.mark.parametrize("restart", [False, True])
def test_a_planned_silence_alarms_nobody_until_the_plan_runs_out(restart):
    told = flown(lambda second: second % 6000 < 600, restart=restart)
    assert [event[:2] for event in told] == [("raised", 18_660)]


@pytest.mark.parametrize(("keys", "second"), [("", 6070), ('stale_after = "1h"', 6610)])
def test_a_missed_contact_alarms(keys, second):
    raised, cleared, *_ = flown(lambda s: s % 6000 < 600 and s // 6000 != 1, keys)
    assert (raised[:2], cleared[:2]) == (("raised", second), ("cleared", 12_000))
    assert raised[2].evidence["missed_contact"]["start"] == "2023-11-14T23:53:20.000Z"


def test_a_newer_plan_replaces_what_is_to_come():
    engine = engine_with()
    engine.feed(Contacts([(0, 10), (100, 110), (200, 210)]))
    engine.feed(Contacts([(160, 170), (105, 120), (115, 130)]))
    assert engine.contacts() == [(0, 10), (105, 130), (160, 170)]
    with pytest.raises(ForewarnError, match="must end after it starts"):
        engine.feed(Contacts([(5, 5)]))
    engine.feed(Contacts([]))
    assert engine.contacts() == []


@pytest.mark.parametrize(
    ("windows", "before", "words"),
    [
        ([(0, 290), (400, 500)], True, "before the next contact begins"),
        ([(0, 280), (285, 500)], False, "after the next contact begins"),
        ([(0, 350), (400, 500)], True, "within this contact"),
    ],
)
def test_a_warning_says_where_its_crossing_falls_in_the_plan(windows, before, words):
    engine = engine_with("limits = { warning_high = 30 }")
    engine.feed(Contacts([tuple(at(window)) for window in windows]))
    alerts = engine.feed(samples(np.arange(280) / 10 + noise(280, 0.02))).alerts
    warning = next(alert for alert in alerts if alert.kind == "predicted_crossing")
    assert (warning.before_next_contact, words in warning.message) == (before, True)
    assert engine.status("x").next_contact == at(windows[1][0])


def test_a_channel_sent_on_change_is_stale_only_while_its_source_is_silent():
    engine, told = engine_with('on_change = true\nstale_after = "30s"'), []
    engine.feed(samples([1.0]))
    for second in range(0, 1000, 10):
        if not 500 <= second < 600:
            engine.feed(Heartbeat(START + second))
        told += [(alert.state, second) for alert in engine.feed(Tick(second)).alerts]
    assert told == [("raised", 530), ("cleared", 600)]


def test_a_warning_ends_when_a_channel_sent_on_change_stops_short():
    engine = engine_with("on_change = true\nlimits = { warning_high = 30 }")
    engine.feed(samples(np.arange(295) / 10 + noise(295, 0.02)))
    assert "predicted_crossing" in {alert.kind for alert in engine.open_alerts()}
    for given in (Heartbeat(float(at(340))), Tick(0)):
        engine.feed(given)
    assert "predicted_crossing" not in {alert.kind for alert in engine.open_alerts()}


LIMITS = "limits = { warning_high = 30 }"


@pytest.mark.parametrize(
    ("keys", "inputs", "cause", "words"),
    [
        ("", [samples(noise(200))], "no_limits", "`limits`"),
        ("states.critical = [7]", [samples(noise(200))], "no_limits", "Nothing is needed"),
        (LIMITS, [samples(noise(15))], "warming_up", "100 more steps, or about 17 min"),
        (LIMITS, [Batch.of(("x", t, "OFF") for t in range(9))], "no_numbers", "9 of its samples"),
        (LIMITS, [samples(noise(200), playback=True)], "only_late", "without `playback`"),
        (LIMITS, [samples(noise(60), steps=np.arange(60) // 6)], "repeated_times", "50 of its"),
        (LIMITS, [samples(noise(200)), Tick(0), Tick(99)], "stale", "contact plan"),
        (LIMITS, [Heartbeat(0.0), Tick(0), Tick(99)], "never_received", "spelt"),
        (LIMITS, [samples(noise(200))], None, ""),
    ],
)
def test_a_channel_that_cannot_warn_says_why_and_what_would_mend_it(keys, inputs, cause, words):
    engine = engine_with(keys)
    for given in inputs:
        engine.feed(given)
    why = engine.status("x").cannot_warn
    assert (why and why.cause) == cause
    assert why is None or words in f"{why.reason} {why.remedy}"

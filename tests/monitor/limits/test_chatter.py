import numpy as np
import pytest

from monitor.core.inputs import Batch, Finish
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import START, engine_with, lives, noise, samples

HIGH = "limits = { warning_high = 30 }"


def alarms(values, limits="warning_high = 30"):
    """The limit events of a channel sampled each second, to the end of its data."""
    engine = Engine(parse_mission(f'[channels.x]\ncadence = "1s"\nlimits = {{ {limits} }}'))
    batch = Batch(("x",), np.zeros(len(values), int), START + np.arange(len(values)), values)
    events = engine.feed(batch).alerts + engine.feed(Finish()).alerts
    return [event for event in events if event.kind == "limit"]


def raisings(events):
    return [event for event in events if event.state == "raised"]


def hovering(seed, memory=0.0):
    errors = noise(7200, 0.1 * np.sqrt(1 - memory**2), seed)
    for step in range(1, len(errors)):
        errors[step] += memory * errors[step - 1]
    return 29.9 + errors


def spiky(seed):
    return 20 + noise(3600, 0.25, seed) + 15 * (np.random.default_rng(seed).random(3600) < 0.028)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [hovering, lambda seed: hovering(seed, 0.9), spiky])
def test_chatter_is_a_few_alarms_that_count_every_return(make, seed):
    values = make(seed)
    events, runs = alarms(values), np.flatnonzero(np.diff(values > 30, prepend=False))[::2]
    raised = raisings(events)
    assert len(runs) > 80
    assert len(raised) <= 5
    assert len(events) <= 20
    assert raised[0].value == values[runs[0]]
    assert len(raised) + sum(e.returns for e in events if e.state == "cleared") == len(runs)


@pytest.mark.parametrize("seed", range(4))
def test_a_deadband_makes_it_one(seed):
    assert len(raisings(alarms(hovering(seed), "warning_high = 30, deadband = 0.5"))) == 1


def test_a_deadband_that_spikes_leap_is_no_worse_than_none():
    assert len(raisings(alarms(spiky(0), "warning_high = 30, deadband = 0.5"))) <= 5


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_ramp_through_noise_is_one_alarm(seed):
    values = (200.4 - 4.1e-5 * np.arange(20_000) + noise(20_000, 0.05, seed)).round(1)
    assert len(raisings(alarms(values, "warning_low = 200"))) == 1


@pytest.mark.parametrize(
    ("limits", "values", "cleared"),
    [
        ("warning_high = 30, deadband = 0.3", [31, *[29.8] * 50, 29.7, 29.7], 51),
        ("warning_low = 0, deadband = 1", [-1, 0.5, -1, 0.9, 1, 1], 4),
        ("warning_high = 30, deadband = 1, conformance = 2", [31, 29, 29.5, 29, 29, 29], 4),
    ],
)
def test_an_alarm_clears_at_the_far_edge_of_its_deadband(limits, values, cleared):
    alerts = engine_with(f"limits = {{ {limits} }}").feed(samples(values)).alerts
    assert lives(alerts, "limit") == [("raised", 0), ("cleared", cleared)]


def test_a_stated_conformance_is_obeyed_however_it_chatters():
    engine = engine_with("limits = { warning_high = 30, conformance = 2 }")
    alerts = engine.feed(samples([31, 29, 29] * 20)).alerts
    assert [alert.state for alert in alerts] == ["raised", "cleared"] * 20


def test_separate_excursions_each_alarm_and_clear_promptly():
    values = 28 - 2.5 * np.cos(2 * np.pi * np.arange(600) / 60) + noise(600, 0.03)
    last_past = np.flatnonzero(np.diff(values > 30))[1::2]
    events = lives(engine_with(HIGH).feed(samples(values)).alerts, "limit")
    assert [state for state, _ in events] == ["raised", "cleared"] * 10
    assert max(step - last for (_, step), last in zip(events[1::2], last_past, strict=True)) <= 5


@pytest.mark.parametrize(("after", "cleared"), [(20.0, 202), (29.9, 235)])
def test_chatter_ends_at_once_far_inside_and_in_the_end_near_the_limit(after, cleared):
    alerts = engine_with(HIGH).feed(samples([29.9, 30.1] * 100 + [after] * 100)).alerts
    assert lives(alerts, "limit")[-1] == ("cleared", cleared)
    limits = [alert for alert in alerts if alert.kind == "limit"]
    assert [alert.returns for alert in limits] == [0, 4, 16, 64, 99]


def test_a_graze_stays_open_while_the_channel_hovers_and_clears_once_it_leaves():
    values = np.r_[np.minimum(29.85 + noise(300, 0.08), 29.99), [29] * 5]
    values[200] = 30.05
    alerts = engine_with(HIGH).feed(samples(values)).alerts
    assert lives(alerts, "limit") == [("raised", 200), ("cleared", 302)]


def test_a_chattering_channel_that_then_stays_past_says_so_once():
    alerts = engine_with(HIGH).feed(samples([29.9, 30.1] * 6 + [33] * 50)).alerts
    assert lives(alerts, "limit") == [("raised", 1), ("updated", 9), ("updated", 22)]
    assert "now stays above" in alerts[-1].message


def test_a_flag_sent_on_change_clears_each_time_it_says_so():
    engine = engine_with("on_change = true\nlimits = { critical_high = 0.5 }")
    alerts = engine.feed(samples([1, 0] * 4)).alerts
    assert [alert.state for alert in alerts] == ["raised", "cleared"] * 4

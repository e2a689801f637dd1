"""A notice keeps its word, and says why."""

import numpy as np
import pytest

from monitor.core.alert import NOTICE_KINDS
from monitor.core.inputs import Acknowledge, Batch
from monitor.core.outputs import TrackRecord
from monitor.core.times import DAY, seconds_of
from monitor.engine import Engine
from monitor.limits.tuning import WAITS
from monitor.mission import parse_mission
from tests.support.channels import CADENCE, START, at, engine_with, noise, plan, predict, samples
from tests.support.missions import WITH_PREDICT, WITHOUT_PREDICT
from tests.support.situations import random_surges
from tests.support.trials import run_trial, trial_limits

NEAR = "outlook = false\nlimits.warning_high = 25.5"


def told(alerts, *states, kinds=("predicted_crossing",)):
    return [each for each in alerts if each.kind in kinds and each.state in states]


def test_a_warning_that_outlives_its_time_is_cleared_as_not_having_come():
    """The predict is always about to cross, as that of an activity that keeps being put off."""
    engine, alerts = engine_with(NEAR), []
    engine.feed(predict(plan(range(700)) - 3))
    engine.feed(samples(plan(range(600)) - 3 + noise(600)))
    level = plan(599) - 3
    for step, value in enumerate(level + noise(100), 600):
        alerts += engine.feed(predict(np.r_[np.full(11, level), np.full(60, 40.0)], step)).alerts
        alerts += engine.feed(samples([value], step)).alerts
    raised, cleared = told(alerts, "raised", "cleared")[:2]
    wait = seconds_of(raised.crossing_time) - seconds_of(raised.time)
    assert seconds_of(cleared.time) - seconds_of(raised.time) == WAITS * wait + CADENCE
    assert cleared.message.endswith("in the time given, so this has not come true")
    assert engine.status("x").track_record.came_true == 0 < engine.status("x").track_record.warnings


def test_a_predict_that_grazes_the_limit_does_not_borrow_the_chance_of_a_later_crossing():
    steps = np.arange(6000)
    peaks = [height * np.exp(-(((steps - top) / 40) ** 2)) for top, height in ((900, 5), (5000, 9))]
    planned = 20 + np.sin(steps / 20) * (steps < 600) + sum(peaks)
    engine = engine_with("limits.warning_high = 24.99")
    engine.feed(predict(planned))
    alerts = engine.feed(samples(np.minimum(planned + noise(6000, 0.2), 24.9)[:4000])).alerts
    [warning] = [each for each in told(alerts, "raised") if "span_seconds" in each.evidence]
    assert seconds_of(warning.crossing_time) == pytest.approx(at(4970), abs=10 * CADENCE)


@pytest.mark.parametrize("seed", range(2))
def test_a_crossing_that_jumps_much_nearer_pages_afresh(seed):
    times, burst = np.arange(0, 27 * DAY, 60), 26 * 1440
    tank = 300 - 100 * times / (30 * DAY) + noise(len(times), 0.02, seed)
    tank[burst:] -= 0.1 * np.arange(len(times) - burst)
    batch = Batch(("x",), np.zeros(len(times), int), START + times, tank)
    engine = Engine(parse_mission('[channels.x]\ncadence = "60s"\nlimits.critical_low = 200'))
    [far] = told(engine.feed(batch.take(slice(burst))).alerts, "raised")
    engine.feed(Acknowledge(far.alert, "me"))
    alerts = engine.feed(batch.take(slice(burst, burst + 160))).alerts
    cleared, near, confirmed = told(alerts, "raised", "updated", "cleared", "confirmed")
    assert (cleared.alert, cleared.state) == (far.alert, "cleared")
    assert cleared.message.endswith("much sooner, so a new warning replaces this one")
    assert (near.state, near.acknowledged, confirmed.alert) == ("raised", False, near.alert)
    assert seconds_of(confirmed.time) - seconds_of(near.time) > 15 * 60


@pytest.mark.parametrize("load", [WITH_PREDICT["Chandra, hindcast"], WITHOUT_PREDICT["Chandra"]])
def test_no_time_is_in_the_past_and_no_channel_is_said_to_be_crossing_now(flight_data, load):
    for series in load():
        alerts = run_trial(series, trial_limits(series)[0]).alerts
        notices = told(alerts, "raised", "updated", kinds=NOTICE_KINDS)
        assert len(notices) > 50
        for each in notices:
            times = each.time, each.crossing_earliest, each.crossing_time, each.crossing_latest
            now, earliest, likeliest, latest = map(seconds_of, times)
            assert now <= earliest <= likeliest <= latest
            assert likeliest - now > series.cadence / 3


BY_MODE = parse_mission("""
[[channels.amps.limit_sets]]
when = { on = 1 }
warning_low = 1.0
warning_high = 2.0
[[channels.amps.limit_sets]]
when = { on = 0 }
warning_high = 0.2
""")


def payload(orbit, lasts, seed, creep=0.0):
    times = 30.0 * np.arange(4000)
    on = times % orbit < lasts
    amps = np.where(on, 1.5 + creep * times, 0.02) + noise(len(times), 0.01, seed)
    values = np.c_[on, amps].ravel()
    batch = Batch(("on", "amps"), np.tile([0, 1], len(times)), START + times.repeat(2), values)
    return Engine(BY_MODE).feed(batch).alerts


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("orbit", "lasts"), [(5700, 2400), (5700, 600), (1800, 900), (8000, 6000)])
def test_a_payload_that_cycles_within_each_modes_limits_gets_no_alert(orbit, lasts, seed):
    assert payload(orbit, lasts, seed) == []


def test_but_one_that_creeps_up_to_its_own_limit_is_warned_of():
    alerts = payload(5700, 2400, 0, creep=0.5 / 100_000)
    alarm = told(alerts, "raised", kinds=["limit"])[0]
    notices = told(alerts, "raised", kinds=NOTICE_KINDS)
    assert {each.limit for each in notices} == {2.0}
    assert seconds_of(alarm.time) - seconds_of(notices[0].time) > 600


def test_the_reset_of_a_counter_is_not_forecast():
    uptime = 60.0 * (np.arange(8000) % 1440)
    batch = Batch(("x",), np.zeros(8000, int), START + 60.0 * np.arange(8000), uptime)
    mission = parse_mission("[channels.x]\ncounter = true\nlimits.critical_low = 300")
    assert {alert.kind for alert in Engine(mission).feed(batch).alerts} == {"limit"}


def test_surges_at_random_times_are_warned_of_by_those_before_them():
    values = random_surges()
    engine = engine_with(NEAR)
    alerts = engine.feed(samples(values)).alerts
    warning = told(alerts, "raised")[-1]
    analogues, record = warning.evidence["analogues"], warning.evidence["track_record"]
    crossed, count = analogues["crossed"], analogues["count"]
    assert (warning.evidence["basis"], crossed > count / 2) == ("analogues", True)
    assert f"It crossed after {crossed} of the {count} moments most like this" in warning.message
    assert f"{record['came_true']} of its last {record['warnings']} warnings" in warning.message
    assert record["came_true"] >= 15
    for occasion in analogues["nearest"]:
        steps = np.arange(1, len(occasion["values"]) + 1)
        times = seconds_of(occasion["time"]) + analogues["step_seconds"] * steps
        happened = np.interp(times, at(range(len(values))), values)
        assert occasion["values"] == pytest.approx(happened, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "has_predict", "basis", "why"),
    [
        ("", True, "predict", "Its predict, fitted to the latest samples, goes that far"),
        ('period = "1000s"', False, "cycle", "Its cycle of 17 min takes it that far"),
    ],
)
def test_a_warning_names_its_predict_or_its_cycle(keys, has_predict, basis, why):
    values, engine = 20 + 6 * np.sin(np.arange(1600) * np.pi / 50), engine_with(f"{NEAR}\n{keys}")
    if has_predict:
        engine.feed(predict(values))
    warning = told(engine.feed(samples(values[:1500] + noise(1500))).alerts, "raised")[-1]
    assert (warning.evidence["basis"], warning.evidence["why"]) == (basis, why)
    assert f". {why}. " in warning.message


def test_a_drift_gives_its_rate():
    alerts = engine_with(NEAR).feed(samples(15 + np.arange(1200) / 100 + noise(1200, 0.01))).alerts
    [warning] = told(alerts, "raised")
    assert warning.evidence["rate_per_hour"] == pytest.approx(3.6, rel=0.15)
    assert warning.evidence["why"].startswith("It has been rising by 0.0")


def test_a_crossing_with_no_warning_goes_on_the_track_record():
    values, engine = 20 + noise(2000), engine_with(NEAR)
    values[1000:1010] = values[1500:1510] = 30
    engine.feed(samples(values))
    assert engine.status("x").track_record == TrackRecord(warnings=0, came_true=0, unwarned=2)

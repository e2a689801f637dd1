import numpy as np
import pytest

from monitor.core.inputs import Acknowledge, Finish, Tick
from monitor.core.times import seconds_of
from monitor.engine import METHODS, Engine
from monitor.mission import parse_mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive, open_predicts
from streams.archive.replay_inputs import replay_inputs
from tests.support.channels import (
    at,
    engine_with,
    errors_of,
    lives,
    noise,
    plan,
    predict,
    rmse,
    samples,
    step_of,
)

LIMITS = "limits = { warning_high = 30.0, critical_high = 40.0, warning_low = 10.0 }"
LIMITS += "\noutlook = false"  # which would warn first; these are the near forecast's warnings


def hill(steps, height=12.0):
    """With the usual height, above 30 from step 582 to 618."""
    return 20 + height * np.exp(-(((np.asarray(steps) - 600) / 43) ** 2))


def warned_engine():
    engine = engine_with(LIMITS)
    engine.feed(predict(hill(range(900))))
    (warning,) = engine.feed(samples(hill(range(555)) + noise(555))).alerts
    return engine, warning


@pytest.mark.parametrize(("height", "side", "limit"), [(12, "high", 30), (-12, "low", 10)])
def test_a_crossing_is_warned_confirmed_and_cleared(height, side, limit):
    engine = engine_with(LIMITS)
    engine.feed(predict(hill(range(900), height)))
    alerts = engine.feed(samples(hill(range(800), height) + noise(800))).alerts
    raised, confirmed, cleared = (alert for alert in alerts if alert.kind == "predicted_crossing")

    assert [raised.state, confirmed.state, cleared.state] == ["raised", "confirmed", "cleared"]
    assert raised.alert == confirmed.alert == cleared.alert
    assert len({alert.id for alert in alerts}) == len(alerts)
    assert (raised.level, raised.side, raised.limit) == ("warning", side, limit)
    assert 582 - 36 <= step_of(raised.time) <= 582 - 28
    assert raised.crossing_earliest <= raised.crossing_time <= raised.crossing_latest
    assert step_of(raised.crossing_time) == pytest.approx(582, abs=2)
    assert raised.probability >= engine.mission.defaults.warnings.raise_at
    assert abs(raised.peak - 20) > 10 > abs(raised.value - 20)
    assert raised.expert in METHODS
    assert lives(alerts, "limit") == [("raised", 582), ("cleared", step_of(cleared.time))]
    assert step_of(confirmed.time) == 582
    assert engine.open_alerts() == []


def test_a_new_plan_that_stays_inside_clears_the_warning():
    engine, _ = warned_engine()
    calmer = np.minimum(hill(range(900)), 24.5)
    alerts = engine.feed(predict(calmer)).alerts
    alerts += engine.feed(samples(calmer[555:700] + noise(145), 555)).alerts
    assert lives(alerts, "predicted_crossing") == [("cleared", 554)]


def test_a_crossing_that_moves_is_updated_once():
    engine, warning = warned_engine()
    steps = np.arange(900)
    sooner = hill(np.where(steps > 556, 556 + 3 * (steps - 556), steps))
    (update,) = engine.feed(predict(sooner)).alerts
    assert not engine.feed(samples(sooner[555:564] + noise(9), 555)).alerts
    assert (update.state, update.alert) == ("updated", warning.alert)
    assert step_of(update.crossing_time) == pytest.approx(565, abs=1)


def test_silence_never_clears_an_alert():
    engine, warning = warned_engine()
    events = [alert for wall in range(0, 90_000, 1000) for alert in engine.feed(Tick(wall)).alerts]
    events += engine.feed(samples([20.0], first=9000)).alerts
    assert [(alert.kind, alert.state) for alert in events] == [
        ("stale", "raised"),
        ("stale", "cleared"),
    ]
    assert engine.open_alerts() == [warning]
    later = engine.feed(samples([20.0] * 9, first=9001)).alerts
    assert lives(later, "predicted_crossing") == [("cleared", 9005)]  # by the samples, not the gap


def test_an_acknowledgement_is_told_once_and_sticks():
    engine, warning = warned_engine()
    (event,) = engine.feed(Acknowledge(warning.alert, "night shift")).alerts
    assert (event.state, event.acknowledged_by) == ("acknowledged", "night shift")
    assert engine.feed(Acknowledge(warning.alert)).alerts == []
    assert engine.feed(Acknowledge("no such alert")).alerts == []
    (cleared,) = engine.feed(Finish()).alerts
    assert (cleared.state, cleared.acknowledged) == ("cleared", True)


def test_a_channel_that_is_warming_up_checks_limits_but_does_not_warn():
    engine = engine_with(LIMITS)
    engine.feed(predict(hill(range(520, 900)), 520))
    alerts = engine.feed(samples(hill(range(520, 600)), 520)).alerts
    assert [(alert.kind, step_of(alert.time)) for alert in alerts] == [("limit", 582)]
    assert engine.status("x").phase == "warming_up"


def test_noise_around_a_limit_does_not_flap():
    values = np.r_[np.linspace(25, 30, 600), np.full(400, 30.0), np.linspace(30, 25, 200)]
    alerts = engine_with(LIMITS).feed(samples(values + noise(1200, 0.1))).alerts
    assert np.count_nonzero(np.diff(values + noise(1200, 0.1) > 30)) > 100
    for kind in ("limit", "predicted_crossing"):
        assert 1 <= [state for state, _ in lives(alerts, kind)].count("raised") <= 3


@pytest.mark.parametrize("kind", ["white noise", "random walk"])
def test_the_probability_is_of_crossing_at_any_step(kind):
    """Independent steps would get the walk wrong, and the worst single step the noise."""
    count = 60_000
    values = noise(count, 1.0, seed=2)
    if kind == "random walk":
        values = 30 * np.abs((values.cumsum() / 30) % 2 - 1) - 18  # reflected at -18 and 12
    trace = (
        engine_with("limits = { warning_high = 2.2 }", trace_steps=(1,)).feed(samples(values)).trace
    )
    beyond = np.cumsum(values > 2.2)
    asked = np.flatnonzero(values[:-36] <= 2.2)[1000:]
    came, given = beyond[asked + 36] > beyond[asked], trace.probability[asked, 2]
    # Tenth by tenth, so that errors of opposite sign cannot cancel.
    tenths = (10 * given).astype(int)
    stated, excess = np.bincount(tenths), np.bincount(tenths, given - came)
    assert stated[2:8].sum() > 5000
    assert abs(excess[2:8]).sum() / stated[2:8].sum() < 0.07
    assert abs(excess).sum() / stated.sum() < 0.07


def test_a_plan_that_is_not_flown_is_distrusted_until_it_fits_again():
    steps = np.arange(1500)
    abandoned = (steps >= 600) & (steps < 900)
    values = plan(steps) - 15 * np.convolve(abandoned, np.full(20, 1 / 20))[:1500] + noise(1500)
    engine = engine_with()
    engine.feed(predict(plan(range(1600))))
    ((state, step),) = lives(engine.feed(samples(values[:800])).alerts, "predict_diverged")
    assert (state, engine.status("x").basis) == ("raised", "predict_diverged")
    assert 600 < step < 630

    ((state, step),) = lives(engine.feed(samples(values[800:], 800)).alerts, "predict_diverged")
    assert (state, engine.status("x").basis) == ("cleared", "predict")
    assert 900 < step < 970


@pytest.mark.parametrize("flown", [1, 0])
def test_a_diverged_predict_is_followed_as_far_as_its_changes_still_come_true(flown):
    """Whether it is merely offset or abandoned, the wrong choice would err by the whole swing."""
    steps = np.arange(1100)
    planned, left = plan(steps), np.clip((steps - 600) / 20, 0, 1)
    values = planned - left * (15 + (1 - flown) * (planned - 20)) + noise(1100)
    engine = engine_with(trace_steps=(12,))
    engine.feed(predict(plan(range(1200))))
    errors = errors_of(engine.feed(samples(values[:950])).trace, 0, 12, 700)
    assert engine.status("x").basis == "predict_diverged"
    assert rmse(errors) < 0.1 * rmse(planned[712:950] - planned[700:938])


@pytest.mark.parametrize("period", [60, 100, 200])
def test_a_value_stuck_within_the_predicts_swing_is_a_divergence_throughout(period):
    steps = np.arange(3600)
    planned = 5 * np.sin(2 * np.pi * steps / period)
    engine = engine_with()
    engine.feed(predict(planned))
    values = np.where((steps >= 1800) & (steps < 2400), 0, planned) + noise(3600)
    (_, raised), (_, cleared) = lives(
        engine.feed(samples(values[:3000])).alerts, "predict_diverged"
    )
    assert 1800 < raised < 1860
    assert 2400 < cleared < 2520


@pytest.mark.parametrize(("early", "size"), [(3, 1.0), (0, 1.3)])
def test_a_first_activity_a_little_off_its_plan_is_no_divergence(early, size):
    steps = np.arange(1400)
    shape = (lambda s: 10.0 * (abs(s - 1050) < 50)) if early else (lambda s: hill(s - 400) - 20)
    engine = engine_with()
    engine.feed(predict(shape(steps)))
    assert engine.feed(samples(size * shape(steps + early) + noise(1400))).alerts == []


@pytest.mark.parametrize("predict_until", [None, 170])
def test_a_young_channels_ramp_is_warned_of_with_the_right_time(predict_until):
    ramp = 30 + 0.05 * (np.arange(200) - 180.5)
    engine = engine_with(LIMITS)
    if predict_until:
        engine.feed(predict(ramp[:predict_until]))
    warning = engine.feed(samples(ramp + noise(200, 0.01))).alerts[0]
    assert step_of(warning.time) < 160
    assert step_of(warning.crossing_time) == pytest.approx(181, abs=4)


def test_a_channel_seen_only_in_short_passes_becomes_ready():
    engine = engine_with(LIMITS)
    for first in range(0, 8000, 1000):
        engine.feed(samples(20 + noise(50, seed=first), first))
    assert engine.status("x").phase == "ready"


def test_large_values_are_told_apart_in_messages():
    (alert,) = (
        engine_with("limits = { warning_high = 1000000030 }").feed(samples([1e9 + 30.25])).alerts
    )
    assert alert.message == "x is above its warning high limit of 1000000030, at 1000000030.25"


def test_a_plan_flown_at_a_new_offset_is_trusted_again():
    engine = engine_with()
    engine.feed(predict(plan(range(1600))))
    alerts = engine.feed(
        samples(plan(range(1500)) + 30 * (np.arange(1500) > 600) + noise(1500))
    ).alerts
    assert [state for state, _ in lives(alerts, "predict_diverged")] == ["raised", "cleared"]


def test_a_slip_within_the_allowed_shift_is_no_divergence():
    steps = np.arange(2000)
    engine = engine_with()
    engine.feed(predict(10.0 * (steps % 200 > 100)))
    late = np.where(steps > 1000, steps - 14, steps)
    assert engine.feed(samples(10.0 * (late % 200 > 100) + noise(2000))).alerts == []


def test_chandras_abandoned_plan(flight_data):
    mission, folder = parse_mission('[defaults]\ncadence = "328s"'), flight_data / "chandra"
    archive = open_archive([folder / "telemetry.csv.gz"], ReadOptions())
    predicts = open_predicts(folder / "predict-abandoned-plan.csv", ReadOptions())
    engine = Engine(mission)
    alerts = [
        a for given in replay_inputs(archive, predicts, mission) for a in engine.feed(given).alerts
    ]
    assert {(alert.kind, alert.channel) for alert in alerts} == {("predict_diverged", "1dpamzt")}
    assert 0 <= seconds_of(alerts[0].time) - seconds_of("2017-03-07T01:04Z") < 2 * 3600
    assert engine.open_alerts() == []


def test_a_limit_that_tightens_on_a_date_is_warned_of():
    engine = engine_with(
        "limits = { warning_high = 30 }\n"
        "[[channels.x.limit_sets]]\nfrom = 2023-11-14T23:53:20Z\nwarning_high = 15"
    )
    alerts = engine.feed(samples(20 + noise(601))).alerts
    assert seconds_of("2023-11-14T23:53:20Z") == at(600)
    assert lives(alerts, "predicted_crossing") == [("raised", 600 - 36), ("confirmed", 600)]
    assert (alerts[0].limit, step_of(alerts[0].crossing_time)) == (15, 600)

"""When the outlook raises alerts, and when it does not."""

import numpy as np
import pytest

from monitor.core.inputs import Batch, Contacts, Predict
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import noise
from tests.support.slow_channels import (
    DAY,
    HOUR,
    MINUTE,
    ORBIT,
    START,
    Series,
    alert_lives,
    calm,
    lead,
    leak,
)


def kinds(series, keys=""):
    return [life.kind for life in alert_lives(series.alerts(keys))]


def sampled(values, step=30.0, size=0.03, seed=0, **limits):
    values = values + noise(len(values), size, seed)
    return Series(START + step * np.arange(len(values)), values, **limits)


def test_a_slow_leak_is_one_trend_and_a_warning_that_sharpen():
    series = leak(step=5.0)
    alerts = [alert for alert in series.alerts('unit = "bar"') if alert.kind != "limit"]
    trend, warning = alert_lives(alerts)
    assert (trend.kind, warning.kind) == ("trend", "predicted_crossing")
    assert lead([trend], series.crossing) > 16 * HOUR > lead([warning], series.crossing) > 6 * HOUR
    assert trend.events <= 3
    first, sure = (alert for alert in alerts if alert.state == "raised")
    assert (first.level, first.side, first.limit, sure.level) == ("info", "low", 200, "warning")
    assert "at this rate it reaches 200 bar in 1" in first.message
    assert sure.evidence["trend"] == first.alert
    assert 0.5 < first.probability < 0.9 <= sure.probability
    ranges = [
        (seconds_of(alert.crossing_earliest), seconds_of(alert.crossing_latest))
        for alert in (first, sure)
    ]
    assert all(earliest < series.crossing < latest for earliest, latest in ranges)
    assert np.ptp(ranges[1]) < np.ptp(ranges[0])
    assert [seconds_of(a.time) for a in alerts if a.state == "confirmed"] == [series.crossing] * 2


@pytest.mark.parametrize(("seed", "swing"), [(1, 0.5), (2, 1.0), (3, 2.0)])
def test_it_is_the_peak_of_an_orbit_that_is_forecast(seed, swing):
    series = leak(seed, 30.0, swing)
    assert lead(alert_lives(series.alerts()), series.crossing) > 12 * HOUR


def test_spikes_neither_hide_a_leak_nor_clear_its_alert():
    series = leak(step=30.0)
    crossing, values = series.crossing, series.values.copy()
    values[500::900], values[700::1100] = 0.0, 65535.0
    assert lead(alert_lives(series._replace(values=values).alerts()), crossing) > 12 * HOUR


def test_spikes_smaller_than_the_range_do_not_hide_a_leak():
    series = leak(step=10.0)
    crossing, values = series.crossing, series.values.copy()
    values[500::700] -= 3.0
    assert lead(alert_lives(series._replace(values=values).alerts()), crossing) > 16 * HOUR


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('cadence = "10s"\nhorizon = "1d"', ["trend", "predicted_crossing"]),
        ('horizon = "1d"', ["trend", "predicted_crossing"]),
        ("horizon = 36", ["trend"]),
        ("outlook = false", []),
    ],
)
def test_a_stated_horizon_bounds_warnings_and_not_trends(keys, expected):
    series = leak(step=10.0, days=2.3)  # to half a day before the crossing
    assert kinds(series, keys) == expected


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("keys", ["", 'cadence = "1s"'])
def test_a_climb_after_a_change_of_rate_is_warned_of(seed, keys):
    age = np.r_[np.arange(0, 30 * MINUTE), np.arange(30 * MINUTE, 6.5 * HOUR, 30)]
    values = 20 + 2 * np.maximum(age / HOUR - 0.5, 0) + noise(len(age), 0.03, seed)
    series = Series(START + age, values, high=30.0)
    warnings = [life for life in alert_lives(series.alerts(keys)) if life.kind != "trend"]
    assert lead(warnings, series.crossing) >= 15 * MINUTE


@pytest.mark.parametrize("seed", range(5))
def test_a_climb_that_is_sent_on_change_is_warned_of(seed):
    age = np.arange(DAY)
    climb = 3 * np.maximum(age / HOUR - 20, 0) - 5 * np.exp(-age / 300)
    values = (20 + climb + 0.3 * np.sin(age / 3000) + noise(len(age), 0.005, seed)).tolist()
    sent = [0]
    for index, value in enumerate(values):
        if abs(value - values[sent[-1]]) >= 0.1:
            sent.append(index)
    series = Series(START + age, np.array(values), high=30.0).part(sent)
    warnings = [life for life in alert_lives(series.alerts()) if life.kind != "trend"]
    assert lead(warnings, series.crossing) >= 15 * MINUTE


@pytest.mark.parametrize("seed", range(10))
def test_a_calm_channel_gets_no_alert(seed):
    assert kinds(calm(seed, days=3.0)) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_channel_that_has_turned_short_of_its_limit_gets_no_more_alerts(seed):
    lengths = np.random.default_rng(seed).integers(400, 700, 10)
    sweeps = np.concatenate([np.linspace(60, 86, length) for length in lengths])
    lives = alert_lives(sampled(sweeps, 60.0, seed=seed, high=90.0).alerts())
    assert [life for life in lives if life.raised > START + 60 * lengths[0]] == []


def test_but_going_further_than_ever_is_warned_of():
    sweeps = np.r_[np.tile(np.linspace(60, 75, 300), 5), np.linspace(60, 95, 700)]
    series = sampled(sweeps, 60.0, high=90.0)
    assert lead(alert_lives(series.alerts()), series.crossing) > HOUR


@pytest.mark.parametrize(
    "values",
    [
        39 - 19 * np.exp(-np.arange(3000) / 400),
        np.where(np.arange(3000) > 1500, 38.0, 20.0),
        np.minimum(20 + 1.8 * np.arange(3000), 38),
    ],
    ids=["settles", "steps", "boots"],
)
def test_a_rise_that_ends_by_its_nature_gets_no_alert(values):
    assert kinds(sampled(values, high=41.0)) == []


@pytest.mark.parametrize(("refilled", "within"), [(False, 9 * HOUR), (True, 5 * HOUR)])
def test_a_leak_that_is_stopped_clears_its_alerts(refilled, within):
    series, stop = leak(step=30.0, days=3.5), START + 2.5 * DAY
    after = series.times > stop
    level = 210.0 if refilled else 201.1
    series.values[after] = (level + noise(after.sum())).round(1)
    trend, warning = alert_lives(series.alerts())
    assert stop < warning.cleared <= trend.cleared < stop + within


def test_a_long_predict_is_read_to_its_end_and_a_new_one_withdraws_the_alert():
    age = np.arange(0, 8 * DAY, 300.0)
    usual = 20 + 3 * np.sin(age / 9000)
    hot = usual + 14 * np.exp(-(((age - 6 * DAY) / (3 * HOUR)) ** 2))
    series = Series(START + age, hot + 1 + noise(len(age), 0.1), high=30.0)
    engine = Engine(series.mission("horizon = 36"))
    engine.feed(Predict("x", series.times, hot))
    (trend,) = engine.feed(series.part(age < DAY).batch()).alerts
    assert (trend.kind, trend.evidence["basis"]) == ("trend", "predict")
    assert seconds_of(trend.crossing_time) == pytest.approx(series.crossing, abs=15 * MINUTE)
    assert engine.status("x").outlook.reach > 6.9 * DAY
    (cleared,) = engine.feed(Predict("x", series.times, usual)).alerts
    assert not engine.feed(series.part((age >= DAY) & (age < 1.2 * DAY)).batch()).alerts
    assert (cleared.alert, cleared.state) == (trend.alert, "cleared")


def test_a_crossing_in_every_orbit_is_left_to_the_near_forecast():
    age = np.arange(0, 2 * DAY, 30.0)
    values = 25 + 6 * np.sin(2 * np.pi * age / ORBIT)
    series = sampled(values, high=30.0)
    engine = Engine(series.mission())
    engine.feed(Predict("x", series.times, values))
    lives = alert_lives(engine.feed(series.batch()).alerts)
    assert len(lives) > 25
    assert {life.kind for life in lives} == {"predicted_crossing"}
    assert max(life.latest - life.raised for life in lives) <= 36 * 30


def test_a_far_warning_shows_in_the_status_but_hides_no_nearer_one():
    values = 20 + 0.1 * np.maximum(np.arange(900) - 600, 0)
    series = sampled(values, 10.0)
    engine = Engine(parse_mission("[defaults]\nlimits = { warning_high = 30, critical_high = 40 }"))
    engine.feed(Predict("x", series.times, values))
    for part in (slice(400), slice(400, 690)):
        engine.feed(series.part(part).batch())
        assert [crossing.warned for crossing in engine.status("x").crossings] == [True, False]
        assert len(engine.open_alerts()) == 2


def test_a_trend_says_where_it_falls_in_the_contact_plan():
    series = leak(step=30.0, days=2.2)
    engine = Engine(series.mission())
    engine.feed(Contacts([(START + 4 * DAY, START + 4 * DAY + 600)]))
    (trend,) = engine.feed(series.batch()).alerts
    assert trend.before_next_contact


def test_only_the_limit_of_the_present_mode_is_warned_of():
    series = leak(step=30.0, days=2.3)
    keys = "[[channels.x.limit_sets]]\nwhen = { venting = 1 }\nwarning_low = 100"
    for venting, expected in ((0.0, ["trend"]), (1.0, [])):
        engine = Engine(series.mission(keys))
        engine.feed(Batch.of([("venting", START, venting)]))
        assert [n.kind for n in alert_lives(engine.feed(series.batch()).alerts)] == expected


def test_the_far_envelope_of_a_falling_channel_starts_near_its_value():
    values = np.linspace(300, 220, 8640) + np.random.default_rng(0).normal(0, 0.05, 8640)
    engine = Engine(parse_mission("[defaults]\nlimits = { critical_low = 200 }"))
    engine.feed(sampled(values, 10.0).batch())
    far = engine.outlook("x").forecast
    assert 219 < far.band_low[0] < far.band_high[0] < 222

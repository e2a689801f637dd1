import numpy as np
import pytest

from monitor.engine import Engine
from tests.support.channels import noise
from tests.support.slow_channels import DAY, ORBIT, START, Series, alert_lives, eclipses, lead


def fed(age, values):
    series = Series(START + age, values + noise(len(age)), high=100.0)
    engine = Engine(series.mission())
    assert engine.feed(series.batch()).alerts == []
    return engine


def test_a_spin_an_orbit_and_a_day_are_all_found():
    age, periods = np.arange(0, 5 * DAY, 5.0), [47.0, ORBIT, DAY]
    waves = (size * np.sin(2 * np.pi * age / p) for size, p in zip((1, 2, 6), periods, strict=True))
    assert fed(age, sum(waves)).status("x").outlook.periods == pytest.approx(periods, rel=0.02)


def test_an_orbit_that_decays_is_followed():
    age = np.arange(0, 6 * DAY, 30.0)
    engine = fed(age, np.sin(2 * np.pi * np.cumsum(30 / np.linspace(5700, 5300, len(age)))))
    assert engine.status("x").outlook.periods == pytest.approx([5300], rel=0.005)
    assert engine.status("x").basis == "template"


def test_a_period_that_ends_is_dropped():
    age = np.arange(0, 3 * DAY, 30.0)
    status = fed(age, np.sin(2 * np.pi * age / ORBIT) * (age < DAY)).status("x")
    assert (status.outlook.periods, status.basis) == ([], "no_predict")


def test_neither_a_walk_nor_the_stairs_of_a_ramp_have_a_period():
    age = np.arange(0, 3 * DAY, 30.0)
    for values in (np.cumsum(noise(len(age), seed=1)), np.round(age / ORBIT)):
        series = Series(START + age, values, high=1000.0)
        engine = Engine(series.mission())
        engine.feed(series.batch())
        assert engine.status("x").outlook.periods == []


def test_the_far_forecast_draws_the_coming_orbit():
    age = np.arange(0, 30_000, 5.0)
    far = fed(age, 10 * np.sin(2 * np.pi * age / 5580)).outlook("x").forecast
    within = far.time <= START + age[-1] + 5580
    truth = 10 * np.sin(2 * np.pi * (far.time - START) / 5580)
    assert not within.all()
    assert np.abs((far.low + far.high) / 2 - truth)[within].max() < 1
    assert ((far.band_low < truth) & (truth < far.band_high))[within].all()


@pytest.mark.parametrize("seed", range(2))
def test_a_found_period_warns_of_eclipses_as_a_stated_one_does(seed):
    series = eclipses(seed)
    times = series.times[series.beyond]
    crossings = times[np.diff(times, prepend=0) > 3600]
    leads = {}
    for name, keys in {"found": "", "stated": 'cadence = "30s"\nperiod = "95min"'}.items():
        alerts = series.alerts(keys)
        leads[name] = [lead(alert_lives(alerts), crossing) for crossing in crossings]
        if name == "found":
            assert {alert.kind for alert in alerts} == {"predicted_crossing", "limit"}
            assert len(alert_lives(alerts)) <= 11
    assert len(crossings) == 10
    assert leads["found"][0] >= 150  # the first has no earlier crossing to learn from
    assert min(leads["found"][1:]) >= 180
    assert np.median(leads["found"]) >= 0.9 * np.median(leads["stated"])

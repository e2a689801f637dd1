"""Channels that are heard only in passes, change their rate, or are sent on change."""

import numpy as np
import pytest

from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import engine_with, noise, plan, predict, samples
from tests.support.passes import START, crossings, in_contact, low_orbit, of_one_channel

SEEDS = range(5)
ORBITAL = 'horizon = "3h"\nperiod = "95min"\n'


def run(batch, keys=""):
    engine = Engine(parse_mission(f"[channels.temp]\nlimits = {{ warning_high = 30 }}\n{keys}"))
    return engine, engine.feed(batch).alerts


def leads(events):
    """For each alarm, how long a warning had been open."""
    raised, found = None, []
    for event in events:
        if event.kind == "predicted_crossing":
            raised = None if event.state == "cleared" else seconds_of(event.raised)
        elif (event.kind, event.state) == ("limit", "raised"):
            found.append(0 if raised is None else seconds_of(event.time) - raised)
    return found


def only_passes(seed, **keys):
    batch = low_orbit(seed, **keys)
    return batch.take(np.flatnonzero(in_contact(batch)))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("step", "keys", "most_missed"), [(10, ORBITAL, 1), (30, "", 2)])
def test_passes_alone_are_enough_to_warn(seed, step, keys, most_missed):
    batch = only_passes(seed, step=step)
    _, events = run(batch, f'cadence = "{step}s"\n{keys}')
    assert len(leads(events)) == len(crossings(batch.time, batch.value > 30, 600)) >= 6
    assert sum(lead < 3 * step for lead in leads(events)) <= most_missed


@pytest.mark.parametrize("keys", [ORBITAL, 'horizon = "3h"'])
def test_a_rise_in_every_pass_is_not_carried_through_the_silence(keys):
    engine, events = run(only_passes(0, step=10, drift=0), f'cadence = "10s"\n{keys}')
    assert (engine.status("temp").phase, events) == ("ready", [])


def test_the_band_allows_for_what_is_never_heard():
    engine, _ = run(only_passes(0, step=10, drift=0), f'cadence = "10s"\n{ORBITAL}')
    forecast = engine.forecast("temp")
    width = forecast.high - forecast.low
    assert width[0] < 0.5 and width[250] > 4


def test_after_a_gap_the_forecast_follows_the_predict_at_once_in_a_wider_band():
    engine, values = engine_with(), plan(range(900)) + noise(900)
    engine.feed(predict(plan(range(1000))))
    engine.feed(samples(values[:600]))
    before = engine.forecast("x")
    engine.feed(samples(values[800:802], 800))
    after = engine.forecast("x")
    np.testing.assert_allclose(after.value, plan(range(802, 838)), atol=0.3)
    assert np.mean(after.high - after.low) > 1.5 * np.mean(before.high - before.low)


def test_a_drift_too_slow_to_see_in_one_pass_is_carried_across():
    times = np.array([t for t in range(0, 60_000, 10) if t % 1000 < 200], float)
    batch = of_one_channel(times, times / 5000 + noise(len(times), 0.1))
    forecast = run(batch, 'cadence = "10s"\nhorizon = 100')[0].forecast("temp")
    assert forecast.value[-1] == pytest.approx((forecast.time[-1] - START) / 5000, abs=0.15)


def slowing_down(seed):
    times = np.r_[np.arange(0, 1800), np.arange(1800, 23_400, 30)].astype(float)
    return of_one_channel(times, 20 + np.maximum(times - 1800, 0) / 1800 + noise(2520, 0.03, seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_inferred_cadence_follows_a_slower_rate(seed):
    engine, events = run(slowing_down(seed))
    assert (engine.status("temp").cadence, leads(events)[0] >= 900) == (30, True)


def test_slower_samples_under_a_stated_cadence_get_forecasts():
    batch = slowing_down(0)
    engine, _ = run(batch, 'cadence = "1s"')
    forecast = engine.forecast("temp")
    assert (forecast.issued, engine.status("temp").phase) == (batch.time[-1], "ready")
    np.testing.assert_allclose(forecast.value, 32, atol=0.15)


@pytest.mark.parametrize(
    ("intervals", "cadence"),
    [
        ([1] * 6 + [60] * 200, 60),
        ([60] * 200 + [1] * 400, 1),
        ([60] * 200 + [1] * 100 + [60] * 3, 60),
    ],
)
def test_a_burst_sets_no_cadence_but_a_lasting_rate_does(intervals, cadence):
    engine, _ = run(of_one_channel(np.cumsum(intervals), 20 + noise(len(intervals))))
    assert (engine.status("temp").cadence, engine.status("temp").phase) == (cadence, "ready")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("keys", ["", "on_change = true"])
def test_a_channel_sent_on_change_is_warned_of(seed, keys):
    times = np.arange(0, 86_400.0, 2)
    climb = np.maximum(times - 72_000, 0) / 1200
    values = 20 - 5 * np.exp(-times / 300) + 0.3 * np.sin(times / 3000) + climb
    values += noise(len(times), 0.005, seed)
    sent, last = [], np.inf
    for row, value in enumerate(values.tolist()):
        if abs(value - last) >= 0.1:
            sent, last = [*sent, row], value
    assert leads(run(of_one_channel(times[sent], values[sent]), keys)[1])[0] >= 900


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("keys", ["", "on_change = true"])
def test_a_flag_sent_on_change_clears_when_it_says_so(seed, keys):
    starts = np.arange(1, 9) * 21_600 + np.random.default_rng(seed).integers(0, 600, 8)
    times = np.r_[0, np.c_[starts, starts + 60].ravel()].astype(float)
    _, events = run(of_one_channel(times, 31.0 * (np.arange(17) % 2)), keys)
    told = [(e.state, seconds_of(e.time) - START) for e in events if e.kind == "limit"]
    assert told == list(zip(["raised", "cleared"] * 8, times[1:], strict=True))

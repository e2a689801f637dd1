"""Channels that are heard a few samples a pass, with no dumps."""

from itertools import pairwise

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Contacts, Orbit
from monitor.core.times import DAY, seconds_of
from monitor.engine import Engine
from monitor.mission import Mission, parse_mission
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import Ephemeris
from tests.support.channels import engine_with, noise, plan, samples
from tests.support.passes import START, of_one_channel

ORBIT = 5690.0


def pass_times(days, seed=0, beacons=6):
    """Four or so passes a day, at any point of the orbit."""
    random = np.random.default_rng(seed)
    starts = np.cumsum(random.uniform(1.5, 10, 6 * days) * 3600)
    times = starts[starts < days * DAY, None].round() + 45.0 * np.arange(beacons)
    return times.ravel()


def swing(times, period=ORBIT):
    angle = 2 * np.pi * times / period
    return 10 + 20 * np.sin(angle) + 4 * np.cos(2 * angle)


def heard(times, values, keys=""):
    engine = Engine(parse_mission(f"[channels.temp]\n{keys}"))
    return engine, engine.feed(of_one_channel(times, values)).alerts


def next_passes(times, values, scored=40):
    """For each sample of the last passes: the forecast from the pass before, and its outcome."""
    edges = (np.flatnonzero(np.diff(times) > 1500) + 1)[-scored - 1 :]
    engine, rows = heard(times[: edges[0]], values[: edges[0]])[0], []
    for first, end in pairwise(edges):
        forecast = engine.forecast_at("temp", START + times[first:end])
        last = np.full(end - first, values[first - 1])
        rows.append([forecast.value, forecast.low, forecast.high, last, values[first:end]])
        engine.feed(of_one_channel(times[first:end], values[first:end]))
    return np.hstack(rows)


def error_ratio(rows):
    value, _, _, last, outcome = rows
    return np.abs(value - outcome).mean() / np.abs(last - outcome).mean()


@pytest.mark.parametrize("seed", range(3))
def test_the_next_pass_is_forecast_with_no_settings_in_an_honest_band(seed):
    times = pass_times(40, seed)
    rows = next_passes(times, swing(times) + noise(len(times), 0.5, seed), 100)
    _, low, high, _, outcome = rows
    assert error_ratio(rows) < 0.05
    assert 0.85 <= np.mean((low <= outcome) & (outcome <= high)) <= 0.95


def test_the_orbit_is_followed_as_it_decays():
    times = pass_times(60)
    turns = 15.2 * times / DAY + 0.002 / 2 * (times / DAY) ** 2
    assert error_ratio(next_passes(times, swing(turns, 1.0) + noise(len(times), 0.5))) < 0.15


def test_a_payload_that_runs_every_fourth_orbit_is_foreseen():
    times = pass_times(40)
    payload = 15 * np.maximum(np.sin(2 * np.pi * times / (4 * ORBIT)), 0) ** 2
    assert error_ratio(next_passes(times, swing(times) + payload + noise(len(times), 0.5))) < 0.1


def test_a_random_walk_is_forecast_about_as_well_as_by_its_last_value():
    times = pass_times(60)
    walk = np.cumsum(noise(len(times), 1.0) * np.sqrt(np.diff(times, prepend=0) / DAY))
    assert error_ratio(next_passes(times, walk, 150)) < 1.05


@pytest.mark.parametrize("bad", [0.0, -273.0, 1e30])
def test_bad_frames_do_not_throw_it(bad):
    times = pass_times(20)
    values = 50 + swing(times) + noise(len(times), 0.5)
    values[::17] = values[-1] = bad
    asked = times[-1] + np.linspace(3600, 9 * 3600, 50)
    forecast = heard(times, values)[0].forecast_at("temp", START + asked)
    assert np.abs(forecast.value - 50 - swing(asked)).max() < 3


def test_a_new_level_is_believed_at_its_second_sample():
    times = pass_times(20)
    values = swing(times) + noise(len(times), 0.5) + 40 * (np.arange(len(times)) >= len(times) - 2)
    forecast = heard(times, values)[0].forecast_at("temp", START + times[-1] + 7200)
    assert forecast.value == pytest.approx(swing(times[-1] + 7200) + 40, abs=3)


def test_a_channel_that_is_too_noisy_to_show_the_orbit_is_lent_it():
    times = pass_times(30)
    faint = 0.35 * np.sin(2 * np.pi * times / ORBIT) + noise(len(times), 1.0)
    engine = Engine(Mission())
    rows = [
        (n, START + t, v)
        for t, *both in np.c_[times, swing(times), faint].tolist()
        for n, v in zip("ab", both, strict=True)
    ]
    engine.feed(Batch.of(rows))
    asked = times[-1] + 3600 + np.linspace(0, ORBIT, 50)
    forecast = engine.forecast_at("b", START + asked).value
    assert np.corrcoef(forecast, np.sin(2 * np.pi * asked / ORBIT))[0, 1] > 0.6


def test_a_pass_of_one_sample_counts_though_nothing_has_borne_it_out():
    times = pass_times(20)
    engine = heard(times, times / DAY)[0]
    before, later = engine.snapshot(), times[-1] + 8 * 3600
    engine.feed(of_one_channel(np.array([later]), np.array([later / DAY])))
    assert engine.forecast_at("temp", [START + later + 60]).issued == START + later
    assert engine.counts().held == 1 and before != engine.snapshot()


def test_reading_a_forecast_changes_nothing():
    times = pass_times(10)
    engine = heard(times, swing(times), "limits.warning_high = 40")[0]
    before = engine.snapshot()
    engine.forecast_at("temp", START + times[-1] + np.arange(5) * 1e4)
    engine.forecast_to_next_pass("temp"), engine.kept_forecast("temp")
    assert engine.snapshot() == before


def test_batches_and_restores_change_nothing():
    times = pass_times(12)
    batch = of_one_channel(times, swing(times) + times / DAY + noise(len(times), 0.5))
    mission = parse_mission("[defaults]\nlimits.warning_high = 33\nwarnings.raise_soon_at = 0.25")
    whole, cut, alerts = Engine(mission), Engine(mission), []
    for first in range(0, len(batch), 11):
        alerts += cut.feed(batch.take(slice(first, first + 11))).alerts
        cut = Engine.restore(mission, cut.snapshot())
    assert alerts == whole.feed(batch).alerts
    assert any(alert.expert == "sparse" for alert in alerts)
    assert cut.snapshot() == whole.snapshot()


def running_down(keys=""):
    times = pass_times(20)
    volts = 8 - 0.3 * np.maximum(times / DAY - 15, 0) + noise(len(times), 0.01)
    return heard(times, volts, f"limits.warning_low = 7\noutlook = false\n{keys}")


def test_a_crossing_in_the_coming_silence_is_warned_of_in_the_pass_before():
    warning, alarm, confirmed = [e for e in running_down()[1] if e.state != "updated"][:3]
    assert (warning.kind, warning.expert, alarm.kind) == ("predicted_crossing", "sparse", "limit")
    assert confirmed.state == "confirmed"
    assert seconds_of(alarm.time) - seconds_of(warning.time) > 3600
    earliest, latest = seconds_of(warning.crossing_earliest), seconds_of(warning.crossing_latest)
    assert earliest < START + (15 + 1 / 0.3) * DAY < latest < earliest + DAY / 3


def test_a_limit_that_is_passed_each_orbit_but_never_in_a_pass_does_not_page_each_day():
    orbits = np.cumsum(np.random.default_rng(0).choice([1, 1, 4, 7], 200))
    times = np.ravel(ORBIT * (orbits[:, None] + 0.25) + 45.0 * np.arange(6))
    times[:180] += np.repeat(np.linspace(0, 0.9 * ORBIT, 30), 6)  # at first every phase is heard
    _, alerts = heard(times, swing(times) + noise(len(times), 0.3), "limits.warning_low = 21")
    later = [e for e in alerts if seconds_of(e.time) > START + times[240] and e.state == "raised"]
    assert later == []


@pytest.mark.parametrize("cycle", [950, 1300, 1700, 2050, 2350])
def test_a_thermostat_that_is_heard_in_passes_is_not_taken_to_swing_further_between_them(cycle):
    times = np.ravel(ORBIT * np.arange(30)[:, None] + 10.0 * np.arange(60))
    phase = times / cycle % 1
    values = 18 + 6 * np.minimum(3 * phase, 1.5 * (1 - phase)) + noise(len(times), 0.03)
    _, alerts = heard(times, values, "limits = { warning_low = 15.5, warning_high = 26.5 }")
    assert [each.message for each in alerts if each.kind == "predicted_crossing"] == []


def test_a_stated_horizon_still_bounds_the_warnings():
    assert running_down("horizon = 10")[1][0].kind == "limit"


def test_the_page_is_given_the_coming_silence_and_the_last_one():
    times = pass_times(10)
    engine, now = heard(times, swing(times))[0], START + times[-1]
    ahead, kept = engine.forecast_to_next_pass("temp"), engine.kept_forecast("temp")
    assert len(engine.forecast("temp").time) == 36
    assert 6 * 3600 < ahead.time[-1] - now < 16 * 3600
    assert (kept.issued, kept.time[-1]) == (START + times[-7], now)
    for forecast in (ahead, kept):
        assert (np.diff(forecast.time) > 0).all()
        assert np.abs(forecast.value - swing(forecast.time - START))[36:].max() < 1
    assert engine.status("temp").last_gap.samples == 6
    engine.feed(Contacts([(now + 30 * 3600, now + 30 * 3600 + 500)]))
    assert engine.forecast_to_next_pass("temp").time[-1] == now + 30 * 3600 + 500


def test_a_steady_channel_is_forecast_by_its_grid_and_has_no_such_model():
    engine = engine_with()
    engine.feed(samples(plan(range(600)) + noise(600)))
    near, before = engine.forecast("x"), engine.snapshot()
    asked = np.r_[near.issued - 1, near.time, near.time[-1] + 1e3]
    forecast = engine.forecast_at("x", asked)
    np.testing.assert_array_equal(forecast.value[1:-1], near.value)
    assert np.isnan(forecast.value[0]) and forecast.low[-1] < 20 < forecast.high[-1]
    assert engine.snapshot() == before and not engine._state.arrays.sparse.has_had_any


@pytest.mark.parametrize("times", [[np.nan], [[1.0, 2.0]]])
def test_times_that_are_none_are_refused(times):
    with pytest.raises(ForewarnError, match="list of Unix seconds"):
        heard(np.arange(9.0), np.zeros(9))[0].forecast_at("temp", times)


def test_element_sets_foresee_how_the_eclipses_will_change(flight_data):
    lines = (flight_data / "cubesats" / "suchai-1.tle").read_text().splitlines()
    # Its own orbit, turned so that the plane drifts round the Sun.
    turned = lines[1][:8] + " 51.6000" + lines[1][16:68]
    check = sum(int(c) if c.isdigit() else c == "-" for c in turned) % 10
    orbit = Orbit(lines[0], f"{turned}{check}")
    ephemeris, start = Ephemeris([Elements(orbit)]), Elements(orbit).epoch

    def temperature(times):
        lagged = ephemeris.channels((times[:, None] - 60 * np.arange(60)).ravel())["sunlit"]
        return 60 * lagged.reshape(-1, 60) @ np.exp(-np.arange(60) / 20) / 20 - 30

    times = start + pass_times(30)
    asked = times[-1] + np.linspace(DAY, 12 * DAY, 500)
    errors = []
    for inputs in ([orbit], []):
        engine = Engine(Mission())
        for given in (*inputs, of_one_channel(times - START, temperature(times))):
            engine.feed(given)
        errors.append(np.abs(engine.forecast_at("temp", asked).value - temperature(asked)).mean())
    assert errors[0] < min(errors[1] / 3, 2)

"""Channels out of step, silent, slow or with predicts."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.analysers.base import Steps
from monitor.analysers.ensemble.analyser import EnsembleAnalyser
from monitor.core.errors import MissionError
from monitor.mission import parse_mission
from tests.support.drifting import KEYS, rippled, rows_of
from tests.support.ensemble_rig import (
    CADENCE,
    GROUP,
    context_of,
    futures,
    misses,
    mission_of,
    orbits,
    run,
    steps_of,
    stream,
)

FIXED = f'{KEYS}, grow = false, combine = "weighted"'


def rmse(result, values, first, channel):
    return np.sqrt(np.mean(misses(result.forecasts, values, first)[:, channel] ** 2))


def forecasts_of(steps, mission, model=None):
    return EnsembleAnalyser(GROUP, context_of(mission, model)).before_forecast(steps).forecasts


def test_a_forecast_uses_its_own_newest_value_and_nothing_later(grown):
    values = rippled()
    values[600, 1] += 10
    values[601:] = 0
    changed = run(values, KEYS).forecasts
    np.testing.assert_array_equal(changed[:600], grown.forecasts[:600])
    np.testing.assert_array_equal(changed[600, [0, 2]], grown.forecasts[600, [0, 2]])
    assert (changed[600, 1] - grown.forecasts[600, 1]).min() > 9


def test_the_order_of_channels_within_a_frame_does_not_matter(model):
    steps = steps_of(orbits(100, 3))
    order = np.lexsort((np.random.default_rng(0).random(len(steps)), steps.time))
    shuffled = forecasts_of(rows_of(steps, order), mission_of(3, KEYS), model)
    np.testing.assert_array_equal(shuffled, forecasts_of(steps, mission_of(3, KEYS), model)[order])


def test_a_channel_that_arrives_late_sees_nothing_of_the_others_future(model):
    steps = steps_of(orbits(100, 3))
    order = np.argsort(steps.channel == 2, kind="stable")
    late = forecasts_of(rows_of(steps, order), mission_of(3, FIXED), model)[-100:]
    np.testing.assert_array_equal(late, forecasts_of(steps, mission_of(3, FIXED), model)[2::3])


def test_one_channel_foretells_another():
    cause = np.random.default_rng(0).normal(size=1200).cumsum()
    values = np.column_stack([cause, np.roll(cause, 8)])[10:]
    errors = misses(run(values, "members = 2").forecasts, values, 900)
    assert np.sqrt(np.mean(errors[:, 1, 4] ** 2)) < 0.6 * np.sqrt(5)  # alone, it is a random walk


def test_the_others_go_on_when_a_channel_falls_silent():
    values = orbits(1500, 3)
    values[800:, 2] = np.nan
    result = run(values, KEYS)
    assert np.isfinite(result.forecasts[800:, :2]).all()
    assert rmse(result, values, 1300, 0) < 0.25  # the last value's is 1.5


def test_a_channel_that_joins_late_gets_a_member():
    values = orbits(1500, 3)
    values[:900, 2] = np.nan
    result = run(values, KEYS)
    assert np.isnan(result.forecasts[:1100, 2]).all()
    assert rmse(result, values, 1250, 2) < 0.2


def test_each_channel_is_forecast_in_its_own_steps():
    mission = parse_mission(f"""
        channels.0 = {{ cadence = 10, horizon = 12 }}
        channels.1 = {{ cadence = 30, horizon = 20 }}
        groups.group = {{ channels = ["0", "1"], ensemble = {{ {KEYS} }} }}
    """)
    values = orbits(1800, 2)
    steps = steps_of(values)
    steps = rows_of(steps, (steps.channel == 0) | (steps.time % 30 == 0))
    slow = forecasts_of(steps, mission)[steps.channel == 1]
    errors = (slow - futures(values[::3])[:, 1, :20])[450:-20]
    assert np.sqrt(np.mean(errors**2)) < 0.25


def test_a_long_horizon_is_covered_to_its_end():
    mission = parse_mission("""
        defaults = { cadence = 10, horizon = 150 }
        groups.group = { channels = ["0"], ensemble = { members = 1 } }
    """)
    values = orbits(1200, 1, period=200)
    forecasts = forecasts_of(steps_of(values), mission)
    assert np.abs(forecasts[1040] - values[1041:1191, 0]).max() < 0.4


def test_it_goes_on_after_the_clock_is_reset(model):
    first, second = steps_of(orbits(300, 3), first_frame=5000), steps_of(orbits(100, 3))
    analyser = EnsembleAnalyser(GROUP, context_of(mission_of(3, FIXED), model))
    analyser.before_forecast(first)
    afresh = forecasts_of(second, mission_of(3, FIXED), model)
    np.testing.assert_array_equal(analyser.before_forecast(second).forecasts, afresh)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-12), (0, 1e30)])
def test_units_do_not_matter(offset, scale):
    values = orbits(700, 2) * scale + offset
    assert rmse(run(values, KEYS), values, 500, 0) < 0.2 * scale


def planned(keys, known_until):
    """A channel that follows a wandering plan, with an orbit on top."""
    plan = np.random.default_rng(0).normal(size=1600).cumsum()
    values = orbits(1500, 1) + plan[:1500, None]

    def predict_at(_, times):
        return np.interp(times / CADENCE, range(known_until), plan[:known_until], right=np.nan)

    context = dataclasses.replace(
        context_of(mission_of(1, keys)), predict_at=predict_at, has_predict=lambda _: True
    )
    return stream(values, context), values


def test_a_channel_with_a_predict_is_learned_on_the_residual():
    assert rmse(*planned(KEYS, 1600), 500, 0) < 0.15
    assert rmse(*planned(f"{KEYS}, residual = false", 1600), 500, 0) > 2


def test_where_the_predict_ends_it_abstains_until_a_member_has_learned_the_values():
    forecasts, findings, _ = planned(KEYS, 800)[0]
    assert findings == []  # the errors are larger now, but the spacecraft has not drifted
    assert np.isfinite(forecasts[300:764]).all()
    assert np.isnan(forecasts[764:800]).all()
    assert np.isfinite(forecasts[900:]).all()


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([0, 0.01, 0.5, 1]), st.sampled_from([0, 1, 1e308]))
def test_any_stream_gives_whole_finite_rows_or_none(seed, restarts, size):
    random, count = np.random.default_rng(seed), 900
    channel = random.choice(3, count, p=[0.8, 0.19, 0.01])
    restart = random.random(count) < restarts
    strides = np.where(restart, random.choice([-300, 0.01, 500], count), CADENCE)
    time = np.zeros(count)
    for own in range(3):
        time[channel == own] = strides[channel == own].cumsum()
    value = size * random.uniform(-1, 1, count) ** random.choice([1, 101])
    steps = Steps(channel, time, value, restart, random.random(count) < 0.1)
    mission = mission_of(3, "members = 1, hidden = 2, min_steps = 50, history = 200")
    forecasts = forecasts_of(steps, mission)
    assert (np.isfinite(forecasts).all(axis=1) | np.isnan(forecasts).all(axis=1)).all()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("members = 6, max_members = 3", r"ensemble: max_members \(3\) is below members \(6\)"),
        ('combine = "median"', "ensemble.combine"),
        ("windw = 5", "did you mean `window`"),
        ("hidden = 0", "ensemble.hidden"),
    ],
)
def test_a_bad_setting_is_named(keys, complaint):
    with pytest.raises(MissionError, match=complaint):
        mission_of(2, keys)

"""Simulated channels that must not be warned of, beside ones like them that must."""

import numpy as np
import pytest

from streams.offline.backtest import episodes
from tests.support import situations
from tests.support.baselines import episodes_of
from tests.support.channels import (
    CADENCE,
    at,
    engine_with,
    errors_of,
    lives,
    predict,
    rmse,
    samples,
)

pytestmark = pytest.mark.parametrize("seed", range(5))


def alerts_of(values, limits, keys=""):
    return engine_with(f"{keys}\nlimits = {{ {limits} }}").feed(samples(values)).alerts


def raised(alerts, kind="predicted_crossing"):
    return [step for state, step in lives(alerts, kind) if state == "raised"]


def score_of(values, limit, keys="", side="high"):
    alerts = alerts_of(values, f"warning_{side} = {limit}", keys)
    beyond = values > limit if side == "high" else values < limit
    real = episodes_of(at(range(len(values))), beyond, 36 * CADENCE)
    warnings = episodes.notices_in(alerts, "predicted_crossing")["x", 2 if side == "high" else 1]
    return episodes.score(real, warnings, CADENCE)


def ratios_to_the_last_value(values, skip):
    trace = engine_with(trace_steps=(1, 12, 36)).feed(samples(values)).trace
    return [
        rmse(errors_of(trace, column, step, skip)) / rmse((values[step:] - values[:-step])[skip:])
        for column, step in enumerate((1, 12, 36))
    ]


@pytest.mark.parametrize(("heats", "cools"), [(60, 120), (25, 30), (200, 150)])
def test_a_thermostat_is_warned_of_only_until_it_has_shown_where_it_turns(seed, heats, cools):
    values = situations.thermostat(seed, heats=heats, cools=cools)
    warnings = raised(alerts_of(values, "warning_high = 25"))
    assert len(warnings) <= 3
    assert all(step < 120 + 10 * (heats + cools) for step in warnings)


def test_a_heater_that_sticks_on_is_warned_of_once_it_passes_its_usual_turn(seed):
    values = situations.thermostat(seed, count=6500, sticks_at=6000)
    passes, crosses = (int(np.argmax(values > level)) for level in (24.7, 26))
    late = [step for step in raised(alerts_of(values, "warning_high = 26")) if step > 1000]
    assert len(late) == 1
    assert late[0] <= min(passes + 8, crosses - 3)


def test_a_recurring_burst_that_falls_short_is_not_warned_of_for_long(seed):
    warnings = raised(alerts_of(situations.bursts(seed), "warning_high = 10"))
    assert len(warnings) <= 3
    assert all(step < 1500 for step in warnings)


def test_peaks_that_creep_up_to_a_limit_are_warned_of_the_first_time(seed):
    score = score_of(situations.creeping_orbit(seed), 30.15)
    assert score.warned == score.episodes >= 10
    assert score.mistakes <= 1


def test_a_value_that_rests_on_its_limit_is_not_warned_of(seed):
    assert alerts_of(situations.sinks_to_rest(seed), "warning_low = 7400") == []


@pytest.mark.parametrize(
    ("fill", "run"), [(65535, 3), (65535, 80), (-999, 1), (255, 4), (-1, 50), (3.4e38, 10)]
)
def test_an_undeclared_fill_value_alarms_once_and_spoils_nothing(seed, fill, run):
    limits = "warning_low = 0, warning_high = 30"
    values, clean = (situations.ramp_after_fill(seed, fill, length) for length in (run, 0))
    alerts = alerts_of(values, limits)
    assert [step for step in raised(alerts, "limit") if step < 1800] == [700]
    (warning,) = raised(alerts)
    assert 1400 < warning < 1880
    after = [ratios_to_the_last_value(each, 700 + run) for each in (values, clean)]
    np.testing.assert_allclose(*after, rtol=0.15)


def test_a_declared_fill_value_does_not_even_alarm(seed):
    alerts = alerts_of(situations.ramp_after_fill(seed), "warning_high = 30", "fill = [65535]")
    assert 1400 < raised(alerts)[0] < 1880 < raised(alerts, "limit")[0]


def test_early_dropouts_are_forgotten_once_the_value_is_flat(seed):
    assert max(ratios_to_the_last_value(situations.early_dropouts(seed), 500)) < 1.1


def test_a_declared_angle_raises_nothing_as_it_wraps(seed):
    turning, yaw = situations.turning_angle(seed), situations.angle_about_zero(seed)
    assert alerts_of(turning, "warning_low = 0, warning_high = 360", "wrap = 360") == []
    assert alerts_of(yaw, "warning_low = -5, warning_high = 5", "wrap = 360") == []


def test_an_angle_that_drifts_across_zero_to_its_limit_is_warned_of(seed):
    drift = situations.noisy_ramp(seed, 0.02) - 30  # from -10, through 0, to 5 at step 1250
    alerts = alerts_of(drift % 360, "warning_low = -15, warning_high = 5", "wrap = 360")
    (warning,) = raised(alerts)
    assert 500 < warning < 1230


@pytest.mark.parametrize(
    ("keys", "has_predict", "worst"),
    [("wrap = 360", False, 0.1), ("wrap = 360", True, 0.1), ("", False, 1.0)],
)
def test_a_wrap_spoils_no_forecast(seed, keys, has_predict, worst):
    values, engine = situations.turning_angle(seed), engine_with(keys, trace_steps=(12,))
    if has_predict:
        engine.feed(predict(situations.turning_angle(seed + 10, count=4500)))
    output = engine.feed(samples(values))
    assert output.alerts == []
    assert rmse((errors_of(output.trace, 0, 12, 300) + 180) % 360 - 180) < worst


def test_a_store_that_fills_in_whole_counts_is_warned_of_at_both_levels(seed):
    values = situations.filling_store(seed)
    alerts = alerts_of(values, "warning_high = 90, critical_high = 98", "horizon = 288")
    leads = np.subtract([np.argmax(values > limit) for limit in (90, 98)], raised(alerts))
    assert (leads > 144).all()


@pytest.mark.parametrize(
    ("make", "keys", "limit"),
    [
        (situations.swept_store, "horizon = 240", 90),
        (situations.settling, "", 40),
        (situations.boot_burst, "", 90),
    ],
)
def test_what_stops_short_of_its_limit_is_warned_of_only_at_first(seed, make, keys, limit):
    warnings = raised(alerts_of(make(seed), f"warning_high = {limit}", keys))
    assert len(warnings) <= 2
    assert all(step < 1400 for step in warnings)


def test_each_heavy_eclipse_is_warned_of(seed):
    score = score_of(situations.eclipses(seed), 25.5, 'period = "1900s"', "low")
    assert (score.episodes, score.warned) == (10, 10)
    assert score.mistakes <= 1  # in the very first, nothing says that the fall will end
    assert score.median_lead_steps >= 8

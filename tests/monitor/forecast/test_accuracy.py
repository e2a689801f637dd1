"""Guards the headline figures of docs/benchmarks/forecasts.md."""

import numpy as np
import pytest

from streams.offline.backtest.episodes import Score, at_equal_lead
from tests.support import situations
from tests.support.channels import CADENCE, at, noise, plan
from tests.support.missions import WITH_PREDICT, WITHOUT_PREDICT, Series
from tests.support.trials import (
    baseline_scores,
    reliability,
    rmse_ratios,
    run_trial,
    trial_limits,
    warning_score,
)


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean(axis=0))


@pytest.mark.parametrize("mission", WITH_PREDICT)
def test_with_a_predict_the_error_is_well_under_the_offset_baselines(flight_data, mission):
    ratios = np.array([rmse_ratios(run_trial(series)) for series in WITH_PREDICT[mission]()])
    assert (geometric_mean(ratios) <= [0.85, 0.85, 0.85, 0.89]).all()
    assert ratios.max() <= 1.05


def test_without_one_it_is_well_under_the_last_values(flight_data):
    missions = ("Chandra", "Astro Pi", "NepaliSat", "OPS-SAT")
    ratios = [rmse_ratios(run_trial(s)) for name in missions for s in WITHOUT_PREDICT[name]()]
    assert geometric_mean(np.ravel(ratios)) <= 0.75
    assert np.max(ratios) <= 1.1


def test_a_cycle_that_was_found_before_months_of_silence_throws_no_forecast(flight_data):
    for series in WITHOUT_PREDICT["NepaliSat"]():  # only a channel with limits looks for a cycle
        assert rmse_ratios(run_trial(series, trial_limits(series)[0])).max() < 1.1, series.name


def test_chandras_warnings_beat_the_baselines_and_mean_what_they_say(flight_data):
    channels = WITH_PREDICT["Chandra, hindcast"]()
    trials = [run_trial(series, trial_limits(series)[0]) for series in channels]
    ours, each = sum(map(warning_score, trials), Score()), list(map(baseline_scores, trials))
    baseline = {ahead: sum((one[ahead] for one in each), Score()) for ahead in each[0]}
    # On these limits and by this measure, 0.2.0 warns of 79% with 79% true, and makes 134 mistakes.
    assert (ours.share_warned > 0.8, ours.share_true > 0.79, ours.mistakes < 125) == (True,) * 3
    assert ours.mistakes < 0.8 * baseline[at_equal_lead(baseline, ours.median_lead_steps)].mistakes
    stated, expected, came = sum(map(reliability, trials))
    assert (abs(came - expected) <= 0.07 * stated).all()


def test_simulated_channels_are_forecast_as_well_as_ever():
    """For a checkout without the flight data."""
    steps = np.arange(4000)
    flown = 1.1 * plan(steps - 4) + 0.3 * noise(4000).cumsum() + noise(4000, seed=1)
    planned = Series("x", at(steps), flown, CADENCE, ((at(range(4100)), plan(range(4100))),))
    heater = Series("x", at(steps), situations.thermostat(0, 4000), CADENCE)
    assert (rmse_ratios(run_trial(planned)) < [0.5, 0.3, 0.15, 0.2]).all()
    assert (rmse_ratios(run_trial(heater)) < [0.65, 0.4, 0.35, 0.45]).all()

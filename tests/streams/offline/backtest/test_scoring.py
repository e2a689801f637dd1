"""The scores against the same measures worked out the slow way from the files written."""

import numpy as np
import polars as pl
import pytest
from statsmodels.tsa.stattools import acf, q_stat

import forewarn
from streams.offline.backtest import chunks, run
from streams.offline.backtest.accuracy import mean_ratio
from streams.offline.backtest.diagnostics import diagnose
from streams.offline.backtest.episodes import Score, notices_in, score
from streams.offline.backtest.summary import Accuracy
from tests.support.baselines import baseline_warnings, episodes_of, predicted_rise
from tests.support.channels import CADENCE, at, noise, plan, rmse

MISSION = forewarn.parse_mission("""
[defaults]
cadence = "10s"
limits = { warning_high = 25.5 }
""")
HORIZON = 36 * CADENCE
STEPS = np.r_[0:1500, 5000:6200]
AGE = np.r_[1:1501, 1:1201]
VALUES = {"a": plan(STEPS - 4) + noise(2700), "b": plan(STEPS * 1.1) + noise(2700, seed=1)}


def backtest_of(times, predict=None, **values):
    return forewarn.backtest(pl.DataFrame({"time": times, **values}), MISSION, predict=predict)


def backtested():
    predict = pl.DataFrame({"time": at(range(6300)), "a": plan(range(6300))})
    return backtest_of(at(STEPS), predict, **VALUES)


@pytest.fixture(scope="module")
def result():
    return backtested()


@pytest.mark.parametrize("name", ["a", "b"])
@pytest.mark.parametrize(("column", "step"), [(0, 1), (3, 36)])
def test_accuracy_and_coverage(result, name, column, step):
    values = VALUES[name]
    issue = np.array([i for i in range(2700 - step) if 500 < AGE[i] == AGE[i + step] - step])
    own = result.forecasts.filter(channel=name, step=step)
    own = own.filter(pl.col("issued").dt.epoch("s").is_in(at(STEPS[issue]).astype(int).tolist()))
    outcome, now, planned = values[issue + step], values[issue], plan(STEPS[issue] + step)
    lines = [np.polyfit(range(-11, 1), values[i - 11 : i + 1], 1) for i in issue]
    forecasts = {
        "forecast": own["value"].to_numpy(),
        "last_value": now,
        "straight_line": np.array([np.polyval(line, step) for line in lines]),
        "offset": now + (planned - plan(STEPS[issue])) * (name == "a"),
    } | ({"predict": planned} if name == "a" else {})

    scored = result.summary.channels[name]
    assert (scored.scored[column], scored.baseline) == (
        len(issue),
        "offset" if name == "a" else "last_value",
    )
    for forecaster, forecast in forecasts.items():
        assert scored.rmse[forecaster][column] == pytest.approx(
            np.sqrt(np.mean((forecast - outcome) ** 2))
        )
    inside = (own["low"].to_numpy() <= outcome) & (outcome <= own["high"].to_numpy())
    assert scored.coverage[column] == pytest.approx(inside.mean())


def test_every_forecast_is_scored_beside_those_after_the_warm_up(result):
    own = result.forecasts.filter(channel="b", step=3)
    outcome = dict(zip(at(STEPS), VALUES["b"], strict=True))
    pairs = zip(own["time"].dt.epoch("s"), own["value"], strict=True)
    errors = [value - outcome[time] for time, value in pairs if time in outcome]
    channel = result.summary.channels["b"]
    assert channel.all_forecasts.scored[1] == len(errors) > channel.scored[1] + 900
    assert channel.all_forecasts.rmse["forecast"][1] == pytest.approx(rmse(np.array(errors)))
    assert channel.extent.share_scored == pytest.approx((2700 - 24 - 2) / 2700)


def episodes_in(name):
    return episodes_of(at(STEPS), VALUES[name] > 25.5, HORIZON)


def test_every_episode_and_every_warning_is_scored(result):
    warnings, found = notices_in(result.alerts, "predicted_crossing"), result.summary.warnings
    expected = sum((score(episodes_in(n), warnings[n, 2], CADENCE) for n in VALUES), Score())
    assert (found.crossings, found.warned) == (expected.episodes, expected.warned)
    assert found.true == expected.true > 10
    assert found.warnings + found.inside == result.summary.events["predicted_crossing"]
    assert 0 < result.summary.brier < result.summary.brier_of_base_rate


def test_the_offset_baselines_curve_and_its_point_at_equal_lead():
    times, values = at(STEPS), VALUES["a"]
    curve = at(range(6300)), plan(range(6300))
    predict = pl.DataFrame({"time": curve[0], "a": curve[1]})
    summary = backtest_of(times, a=values, predict=predict).summary
    peaks = values[:, None] + predicted_rise(times, curve, CADENCE, 36)
    for point, ahead in zip(summary.curves["offset"], range(1, 37), strict=True):
        warnings = baseline_warnings(times, peaks[:, :ahead], CADENCE, 25.5)
        slow = score(episodes_in("a"), warnings, CADENCE)
        assert (point.warned, point.warnings, point.true) == (slow.warned, slow.warnings, slow.true)
        assert point.median_lead_steps == slow.median_lead_steps
    matched = summary.baselines["offset"].median_lead_steps
    assert matched == pytest.approx(summary.warnings.median_lead_steps, abs=1)


def test_a_higher_threshold_warns_less_and_later(result):
    curve = result.summary.curves["forecast"]
    for count in ("warnings", "warned"):
        assert (np.diff([getattr(point, count) for point in curve]) <= 0).all()
    assert curve[0].median_lead_steps > curve[-1].median_lead_steps


def test_reliability_in_tenths():
    engine = forewarn.Engine(MISSION, trace_steps=[1])
    trace = engine.feed(
        forewarn.Batch(["b"], [0] * 1500, at(range(1500)), VALUES["b"][:1500])
    ).trace
    beyond = VALUES["b"][:1500] > 25.5
    rows = [i for i in range(1500 - 28) if trace.ready[i] and not beyond[i - 35 : i + 1].any()]
    stated = trace.probability[rows, 2]
    came = np.array([beyond[i + 1 : i + 37].any() for i in rows])
    for tenth in backtest_of(at(range(1500)), b=VALUES["b"][:1500]).summary.reliability:
        own = np.minimum(stated * 10, 9).astype(int) == tenth.tenth
        assert tenth.forecasts == own.sum()
        assert (tenth.probability, tenth.observed) == pytest.approx(
            (stated[own].mean(), came[own].mean())
        )


def test_the_size_of_chunks_changes_no_score(result, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 100)
    monkeypatch.setattr(run, "SLICE", 77)
    chunked, whole = backtested().summary, result.summary
    assert (chunked.warnings, chunked.curves) == (whole.warnings, whole.curves)
    assert chunked.brier == pytest.approx(whole.brier)
    for name, ratios in whole.all_forecasts.ratios.items():
        assert chunked.all_forecasts.ratios[name] == pytest.approx(ratios)


def test_spikes_between_steps_are_crossings_that_were_missed():
    values = 20 + noise(20_000)
    values[2003::1000] += 10
    summary = backtest_of(at(np.arange(20_000) / 10), x=values).summary
    assert (summary.warnings.crossings, summary.warnings.warned) == (18, 0)
    assert [(each.problem, each.key) for each in summary.advice] == [
        ("wrong_step", "cadence"),
        ("unwarned", "cadence"),
    ]


def test_short_passes_are_scored():
    steps = (np.arange(120) + 1140 * np.arange(20)[:, None]).ravel()
    summary = backtest_of(at(steps), x=16 + 10 * np.sin(steps / 25) + noise(2400)).summary
    found = summary.warnings
    assert found.warnings + found.inside == summary.events["predicted_crossing"] > 5
    assert found.crossings == summary.events["limit"]
    assert summary.extent.share_scored > 0.95


def test_a_lead_is_counted_in_the_steps_of_its_time():
    times = at(0) + np.r_[0:600, 600 + 30 * np.arange(700)]
    values = 20 + (times - times[0]) / 3000 + noise(1300, 0.002)
    inferred = forewarn.parse_mission("[defaults]\nlimits = { warning_high = 25.5 }")
    found = forewarn.backtest(pl.DataFrame({"time": times, "x": values}), inferred).summary.warnings
    assert (found.crossings, found.warned) == (1, 1)
    assert found.median_lead_steps == pytest.approx(found.median_lead_seconds / 30)


def test_a_trend_notice_is_scored_apart_and_gives_a_ramp_its_first_notice():
    steps = np.arange(12_000)
    summary = backtest_of(at(steps), x=20 + steps / 2000 + noise(12_000)).summary
    assert summary.trends.true == summary.trends.warnings == summary.events["trend"] == 1
    assert summary.first_crossings.lead_seconds == summary.trends.lead_seconds[:1]
    assert summary.first_crossings.median_lead_steps > max(summary.warnings.lead_seconds) / CADENCE


def test_an_angles_error_is_taken_the_short_way_round():
    frame = pl.DataFrame({"time": at(range(1000)), "x": 7.0 * np.arange(1000) % 360})
    summary = forewarn.backtest(frame, forewarn.parse_mission("[defaults]\nwrap = 360")).summary
    assert summary.channels["x"].rmse["last_value"] == pytest.approx([7, 21, 84, 108])


def test_a_channel_that_only_the_baseline_gets_right_counts_against_the_forecast():
    def scored(error, baseline):
        return Accuracy([1], "offset", {"forecast": [error], "offset": [baseline]}, [], [])

    channels = [scored(1.0, 2.0), scored(0.1, 0.0), scored(0.0, 0.0), scored(None, None)]
    assert mean_ratio(channels, "forecast", 0) == pytest.approx(50**0.5)


def test_diagnostics_agree_with_statsmodels():
    errors = 3 + np.convolve(noise(500), [1, 0.1])
    correlation, found = acf(errors, nlags=24)[1:], diagnose(errors)
    assert found.autocorrelation == pytest.approx(correlation)
    assert found.ljung_box_p == pytest.approx(q_stat(correlation, len(errors))[1][-1])


def test_lone_frames_that_raise_no_alarm_are_no_crossings():
    values = 20 + np.arange(4000) / 600 + noise(4000, 0.01)
    values[50::100] = 900
    mission = forewarn.parse_mission("[defaults]\nlimits = { warning_high = 25.5, violations = 2 }")
    summary = forewarn.backtest(
        pl.DataFrame({"time": at(range(4000)), "x": values}), mission
    ).summary
    assert (summary.notices.crossings, summary.notices.warned, summary.advice) == (1, 1, [])

"""The scores against the same measures worked out the slow way from the files written."""

import numpy as np
import polars as pl
import pytest
from statsmodels.tsa.stattools import acf, q_stat

import forewarn
from streams.offline.backtest import chunks, run
from streams.offline.backtest.crossings import Truth, WarningSpan, score_warnings
from streams.offline.backtest.diagnostics import diagnose
from tests.support.channels import CADENCE, at, noise, plan

MISSION = forewarn.parse_mission("""
[defaults]
cadence = "10s"
limits = { warning_high = 25.5 }
""")
STEPS = np.r_[0:1500, 5000:6200]
AGE = np.r_[1:1501, 1:1201]
VALUES = {"a": plan(STEPS - 4) + noise(2700), "b": plan(STEPS * 1.1) + noise(2700, seed=1)}


def backtested():
    predict = pl.DataFrame({"time": at(range(6300)), "a": plan(range(6300))})
    return forewarn.backtest(pl.DataFrame({"time": at(STEPS), **VALUES}), MISSION, predict=predict)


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


def test_crossings_are_counted_after_twelve_samples_inside(result):
    expected = sum(
        AGE[i] > 500 and values[i] > 25.5 >= values[i - 12 : i].max()
        for values in VALUES.values()
        for i in range(12, 2700)
    )
    assert result.summary.warnings.crossings == expected > 10
    assert 0 < result.summary.brier < result.summary.brier_of_base_rate


def test_the_size_of_chunks_changes_no_score(result, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 100)
    monkeypatch.setattr(run, "SLICE", 77)
    chunked = backtested().summary
    assert chunked.warnings == result.summary.warnings
    assert chunked.brier == pytest.approx(result.summary.brier)
    assert chunked.ratios["forecast"] == pytest.approx(result.summary.ratios["forecast"])


@pytest.mark.parametrize(
    ("raised", "cleared", "warned", "true"),
    [
        (97, 110, 1, 1),
        (98, 110, 0, 1),  # too late to count
        (20, 100, 1, 1),  # open for longer than a horizon
        (64, 70, 0, 1),  # cleared, but the limit was passed within a horizon of its raising
        (63, 70, 0, 0),
        (106, 120, 0, 0),
    ],
)
def test_what_counts_as_warned_and_as_true(raised, cleared, warned, true):
    truth = Truth(CADENCE, 36, [at(100)], beyond=[(at(100), at(105))], scored=[(at(0), at(200))])
    score = score_warnings({(0, 2): truth}, {(0, 2): [WarningSpan(at(raised), at(cleared))]})
    assert (score.crossings, score.warned, score.warnings, score.true) == (1, warned, 1, true)


def test_diagnostics_agree_with_statsmodels():
    errors = 3 + np.convolve(noise(500), [1, 0.1])
    correlation, found = acf(errors, nlags=24)[1:], diagnose(errors)
    assert found.autocorrelation == pytest.approx(correlation)
    assert found.ljung_box_p == pytest.approx(q_stat(correlation, len(errors))[1][-1])

"""Checks that every method must pass, then what each expert is for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import ForewarnError
from monitor.engine import METHODS
from tests.support.channels import engine_with, errors_of, noise, plan, predict, rmse, samples

PERIODIC = 'period = "205s"\npatterns = false'


def traced(values, keys="", planned=None, method="blend", steps=(1, 12, 36)):
    engine = engine_with(keys, method=method, trace_steps=steps)
    if planned is not None:
        engine.feed(predict(planned))
    return engine.feed(samples(values)).trace


@pytest.mark.parametrize("with_predict", [False, True])
@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @pytest.fixture
    def run(self, method, with_predict):
        def run(values, planned):
            return traced(values, PERIODIC, planned if with_predict else None, method)

        return run

    def test_forecasts_a_constant_exactly(self, run):
        trace = run(np.full(400, 7.3), np.full(500, 9.1))
        assert (trace.value[24:] == 7.3).all()

    def test_keeps_the_forecast_inside_its_band(self, run):
        trace = run(plan(range(400)) + noise(400), plan(range(500)))
        assert (trace.low[24:] <= trace.value[24:]).all()
        assert (trace.value[24:] <= trace.high[24:]).all()

    def test_does_not_depend_on_the_unit(self, run):
        values, planned = plan(range(400)) + noise(400), plan(range(500))
        plain, scaled = run(values, planned), run(1024 * values, 1024 * planned)
        np.testing.assert_allclose(scaled.value[24:], 1024 * plain.value[24:], rtol=1e-9)

    def test_does_not_see_later_samples(self, run):
        values = plan(range(400)) + noise(400)
        changed = np.r_[values[:300], values[300:] + 3]
        first, second = run(values, plan(range(500))), run(changed, plan(range(500)))
        for curve in ("value", "low", "high"):
            np.testing.assert_array_equal(getattr(first, curve)[:300], getattr(second, curve)[:300])
        assert not np.array_equal(first.value[300:], second.value[300:])

    def test_is_not_poisoned_by_a_spike(self, run):
        values = plan(range(700)) + noise(700)
        spiked = np.where(np.arange(700) == 400, 1e9, values)
        clean, dirty = run(values, plan(range(800))), run(spiked, plan(range(800)))
        assert np.abs(dirty.value[400:]).max() < 100
        for column, step in enumerate((1, 12, 36)):
            after = [rmse(errors_of(trace, column, step, 401)) for trace in (clean, dirty)]
            assert after[1] < 1.25 * after[0]


EXTREMES = st.sampled_from([0.0, 1.0, -1.0, 1e-300, 1e9, -1e99, 1e99, 1e308, np.nan])


@given(
    st.sampled_from(METHODS),
    st.lists(st.tuples(EXTREMES, EXTREMES, st.integers(1, 40)), min_size=1),
)
def test_a_forecast_is_always_finite(method, runs):
    values, planned, lengths = zip(*runs, strict=True)
    trace = traced(
        np.r_[noise(30), np.repeat(values, lengths)], PERIODIC, np.repeat(planned, lengths), method
    )
    issued = (trace.age >= 25) & ~trace.filled
    assert issued.any()
    assert np.isfinite([trace.value[issued], trace.low[issued], trace.high[issued]]).all()


def test_the_blend_is_about_as_good_as_its_best_expert():
    values = 1.2 * plan(np.arange(3000) - 8) + noise(3000).cumsum() * 0.2

    def error(method):
        return rmse(errors_of(traced(values, "", plan(range(3100)), method), 1, 12, 1000))

    assert error("blend") < 1.05 * min(map(error, ("adjusted", "regression", "trend", "last")))
    assert error("blend") < 0.2 * error("offset")


@pytest.mark.parametrize("period", [10.1, 93.0, 700.5])
def test_a_period_is_used_where_there_is_no_predict(period):
    count = int(max(2500, 8 * period))
    values = 5.0 * (np.arange(count) / period % 1) ** 2 + noise(count)
    keys = f'period = "{period * 10:g}s"\npatterns = false'
    with_period, without = (
        rmse(errors_of(traced(values, k), 2, 36, count // 2)) for k in (keys, "")
    )
    assert with_period < 0.7 * without


def test_activities_that_each_slip_differently_are_followed():
    def heated(starts):
        since = np.arange(6000)[:, None] - starts
        return 12 * (np.exp(-(since - 50).clip(0) / 15) - np.exp(-since.clip(0) / 15)).sum(axis=1)

    starts = np.arange(100, 6000, 140)
    values = heated(starts + np.random.default_rng(0).integers(-15, 16, len(starts))) + noise(6000)
    fitted, unshifted = (
        rmse(errors_of(traced(values, f"max_shift = {reach}", heated(starts)), 1, 12, 1000))
        for reach in (15, 0)
    )
    assert fitted < 0.9 * unshifted


@pytest.mark.parametrize(("keys", "worst"), [("", 1.0), ('period = "185s"', 0.1)])
def test_a_short_cycle_is_forecast_at_every_step_not_only_the_scored_ones(keys, worst):
    turn = 2 * np.pi * np.arange(2500) / 18.5
    trace = traced(
        5 * np.sin(turn) + 1.5 * np.sin(2 * turn) + noise(2500), keys, steps=range(1, 37)
    )
    assert max(rmse(errors_of(trace, step - 1, step, 1000)) for step in range(1, 37)) < worst


def test_the_first_activity_after_a_flat_predict_follows_the_predict():
    planned = 10.0 * (abs(np.arange(1300) - 1050) < 50)
    assert rmse(errors_of(traced(planned[:1200] + noise(1200), "", planned), 2, 36, 900)) < 0.1


def test_a_steady_ramp_is_followed_without_a_predict():
    trace = traced(0.05 * np.arange(1000) + noise(1000))
    assert rmse(errors_of(trace, 2, 36, 500)) < 0.1  # the last value would be 1.8 behind


@pytest.mark.parametrize("shape", ["heavy", "skewed"])
def test_the_band_covers_nine_in_ten_whatever_the_errors_look_like(shape):
    random = np.random.default_rng(1)
    kicks = random.standard_t(3, 12_000) if shape == "heavy" else random.exponential(1, 12_000) - 1
    trace = traced(kicks.cumsum())
    for column, step in enumerate((1, 12, 36)):
        outcome = trace.actual[500 + step :]
        inside = (trace.low[500:-step, column] <= outcome) & (
            outcome <= trace.high[500:-step, column]
        )
        assert 0.87 <= inside.mean() <= 0.93


def test_an_unknown_method_is_refused_with_the_known_ones():
    with pytest.raises(ForewarnError, match="no method 'magic'; use one of blend, adjusted"):
        engine_with(method="magic")

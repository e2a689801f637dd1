import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from monitor.core.inputs import Predict
from tests.support.channels import CADENCE, at, engine_with, noise, plan, predict, samples

WINDOW, REACH, HORIZON = 400, 15, 36


def refit_from_scratch(values, order):
    """The paper's method on the last window, by numpy and statsmodels."""
    steps = np.arange(len(values))[-WINDOW:]
    fits = []
    for shift in sorted(range(-REACH, REACH + 1), key=abs):
        design = np.column_stack([np.ones(len(steps)), plan(steps - shift)])
        (offset, scale), squared, *_ = np.linalg.lstsq(design, values[steps])
        fits.append((squared[0], shift, scale, offset))
    _, shift, scale, offset = min(fits, key=lambda fit: fit[0])
    residual = values[steps] - offset - scale * plan(steps - shift)
    coming = AutoReg(residual, order, trend="n").fit().forecast(HORIZON)
    ahead = steps[-1] + np.arange(1, HORIZON + 1)
    return shift, scale, offset, offset + scale * plan(ahead - shift) + coming


def flown(count, shift, scale=1.3, offset=-4.0):
    wander = lfilter([1], [1, -0.7, 0.1], noise(count))
    return offset + scale * plan(np.arange(count) - shift) + wander


def engine_with_plan(keys="", level=0.0, steps=3000):
    engine = engine_with(keys, method="adjusted")
    engine.feed(predict(level + plan(np.arange(-20, steps)), first=-20))
    return engine


@pytest.mark.parametrize("order", [1, 3, 8])
def test_the_kernel_agrees_with_lstsq_and_autoreg(order):
    engine, values, fed = engine_with_plan(f"ar_order = {order}"), flown(1300, shift=6), 0
    for count in (150, 400, 401, 500, 501, 777, 1300):  # growing, full, and around each slide
        engine.feed(samples(values[fed:count], fed))
        fed, status = count, engine.status("x")
        shift, scale, offset, forecast = refit_from_scratch(values[:count], order)
        assert status.shift == shift * CADENCE
        assert (status.scale, status.offset) == pytest.approx((scale, offset), rel=1e-9)
        np.testing.assert_allclose(engine.forecast("x").value, forecast, rtol=1e-9)


@pytest.mark.parametrize("shift", [-15, -4, 0, 9, 15])
def test_a_known_shift_scale_and_offset_are_recovered(shift):
    engine = engine_with_plan()
    engine.feed(samples(flown(600, shift, scale=0.8, offset=3.0)))
    status = engine.status("x")
    assert status.shift == shift * CADENCE
    assert status.scale == pytest.approx(0.8, abs=0.01)
    assert status.offset == pytest.approx(3.0, abs=0.2)


def test_a_tie_goes_to_the_smallest_shift():
    engine = engine_with(method="adjusted")
    engine.feed(predict(0.1 * np.arange(-20, 700), first=-20))  # every shift fits a ramp alike
    engine.feed(samples(0.1 * np.arange(600) + 2))
    assert engine.status("x").shift == 0


def test_values_near_a_billion_lose_no_precision():
    values, near_zero, near_billion = (
        flown(2500, 6),
        engine_with_plan(),
        engine_with_plan(level=1e9),
    )
    near_zero.feed(samples(values))
    near_billion.feed(samples(values + 1e9))
    np.testing.assert_allclose(
        near_billion.forecast("x").value - 1e9, near_zero.forecast("x").value, atol=1e-5
    )


def test_the_sums_keep_nothing_of_a_long_past():
    """Rounding cannot build up over any length of run: the fit is bit for bit a young one's."""
    values = flown(30_000, 6)
    old, young = engine_with_plan(steps=30_100), engine_with_plan(steps=30_100)
    old.feed(samples(values))
    young.feed(samples(values[29_000:], 29_000))
    assert old.status("x").scale == young.status("x").scale
    np.testing.assert_array_equal(old.forecast("x").value, young.forecast("x").value)


def test_the_scale_stays_near_one_where_the_predict_was_flat():
    engine = engine_with(method="adjusted")
    ripple = 1e-3 * np.sin(np.arange(700) / 9)
    engine.feed(predict(20 + ripple + np.maximum(np.arange(700) - 610, 0) * 0.4))
    engine.feed(samples(21 + 50 * ripple[:600]))  # least squares would give a scale of 50
    assert engine.status("x").scale == pytest.approx(1, abs=0.01)
    assert engine.forecast("x").value[-1] == pytest.approx(31, abs=0.3)


def test_an_explosive_residual_gives_a_stable_forecast():
    engine, values = engine_with(method="adjusted"), 1.08 ** np.arange(120)
    engine.feed(samples(values))
    assert np.abs(engine.forecast("x").value).max() < 2 * values[-1]  # unguarded: 16 times


def test_forecasts_begin_at_the_25th_sample():
    engine = engine_with()
    engine.feed(samples(plan(range(24))))
    assert engine.forecast("x") is None
    engine.feed(samples(plan([24]), 24))
    forecast = engine.forecast("x")
    assert forecast.issued == at(24)
    np.testing.assert_array_equal(forecast.time, at(range(25, 61)))


def test_a_predict_may_have_its_own_times_and_spacing():
    engine = engine_with(method="offset")
    engine.feed(Predict("x", at([-3.3, 50, 200]), np.array([0.0, 0.0, 30.0])))
    engine.feed(samples(np.ones(40)))
    np.testing.assert_allclose(
        engine.forecast("x").value, 1 + 0.2 * (np.arange(40, 76) - 50).clip(0)
    )


def test_a_newer_predict_replaces_the_span_it_covers():
    engine = engine_with()
    engine.feed(predict(np.zeros(100)))
    engine.feed(predict([5, 6, 7], first=40))
    assert engine.predict_at("x", at([39, 40, 41.5, 42, 43, 99])).tolist() == [0, 5, 6.5, 7, 0, 0]


def test_predicts_that_abut_are_joined_and_distant_ones_are_not():
    engine = engine_with()
    for first in (0, 10, 100):
        engine.feed(predict(np.full(10, first), first))
    np.testing.assert_array_equal(
        engine.predict_at("x", at([9.5, 19, 20, 100])), [5, 10, np.nan, 100]
    )


def test_a_short_hole_in_a_predict_is_bridged_and_a_long_one_is_not():
    engine, values = engine_with(), np.arange(100.0)
    values[[10, *range(40, 60)]] = np.nan
    engine.feed(predict(values))
    np.testing.assert_array_equal(engine.predict_at("x", at([10, 39, 50])), [10, 39, np.nan])


def test_a_predict_that_comes_late_is_fitted_to_the_past_it_covers():
    engine, values = engine_with(method="adjusted"), flown(501, 6)
    engine.feed(samples(values[:500]))
    engine.feed(predict(plan(np.arange(-20, 700)), first=-20))
    engine.feed(samples(values[500:], 500))
    np.testing.assert_allclose(
        engine.forecast("x").value, refit_from_scratch(values, 3)[3], rtol=1e-9
    )


def test_a_forecast_says_what_it_rests_on():
    engine, values = engine_with(), flown(400, 0)
    engine.feed(predict(plan(range(100, 301)), first=100))
    for stop, basis in [
        (100, "no_predict"),
        (200, "predict"),
        (300, "predict_ends"),
        (400, "no_predict"),
    ]:
        engine.feed(samples(values[stop - 100 : stop], stop - 100))
        assert engine.status("x").basis == basis
        assert np.isfinite(engine.forecast("x").value).all()

"""What a model keeps in fewer bits than a double must cost it nothing that matters."""

import numpy as np
import pytest

from monitor.core.inputs import Batch
from monitor.core.structs import dtype_of
from monitor.engine.state.shapes import blank_record, shape_of
from monitor.forecast.history import window_of
from monitor.mission import parse_mission
from monitor.outlook.schema import Rollups
from tests.support.channels import (
    CADENCE,
    at,
    engine_with,
    errors_of,
    noise,
    plan,
    predict,
    rmse,
    samples,
)

VALUES, PLANNED = plan(range(1500)) + noise(1500), plan(np.arange(1600) + 4)


def traced(values, planned=None, limit=1e100):
    engine = engine_with(f"limits.warning_high = {limit!r}", trace_steps=(1, 12, 36))
    if planned is not None:
        engine.feed(predict(planned))
    return engine.feed(samples(values)).trace


def test_a_default_channel_takes_at_most_55_kb_with_its_outlook():
    blank = blank_record(shape_of(parse_mission("").defaults))
    assert blank.itemsize + 8 * blank["block"]["size"][0] + dtype_of(Rollups).itemsize <= 55_000


@pytest.mark.parametrize("with_predict", [False, True])
@pytest.mark.parametrize("unit", [2.0**-250, 2.0**300])
def test_forecasts_and_chances_are_the_same_far_outside_the_range_of_singles(unit, with_predict):
    plain, scaled = (
        traced(each * VALUES, each * PLANNED if with_predict else None, each * 24)
        for each in (1.0, unit)
    )
    for curve in ("value", "low", "high"):
        np.testing.assert_allclose(getattr(scaled, curve) / unit, getattr(plain, curve), rtol=1e-6)
    np.testing.assert_allclose(scaled.probability, plain.probability, atol=1e-6)


@pytest.mark.parametrize("with_predict", [False, True])
def test_a_huge_offset_costs_no_accuracy(with_predict):
    plain, offset = (
        traced(VALUES + each, PLANNED + each if with_predict else None) for each in (0, 1e9)
    )
    for column, step in enumerate((1, 12, 36)):
        errors = [rmse(errors_of(trace, column, step, 500)) for trace in (plain, offset)]
        assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_a_channel_that_wakes_from_next_to_nothing_is_still_learned():
    trace = traced(np.r_[1e-60 * noise(500), np.tile(VALUES - 20, 2)])
    assert rmse(errors_of(trace, 1, 12, 2500)) < 0.5 * rmse(VALUES[12:] - VALUES[:-12])


def test_the_window_keeps_the_times_of_uneven_steps():
    times = at(np.arange(1000) + np.random.default_rng(0).uniform(-0.2, 0.24, 1000).cumsum())
    engine = engine_with()
    engine.feed(Batch(("x",), np.zeros(1000, int), times, VALUES[:1000]))
    window = window_of(engine._channels.table[0]["model"], engine._channels.memory(0))
    assert len(window.times) >= 400
    np.testing.assert_allclose(
        window.times, times[-len(window.times) :], rtol=0, atol=CADENCE / 2**16
    )

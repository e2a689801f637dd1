"""How kernels are compiled, and the vectors that they use."""

from types import FunctionType

import numpy as np
import pytest
from numba import njit

from monitor.core.kernels import clip, entry_point
from monitor.core.lanes import (
    SHORT_FLOAT,
    bits_above,
    count_bits,
    largest_size,
    load,
    load_column,
    short_floats,
    store,
    total,
    widened,
    within,
)
from monitor.forecast import schema, tuning
from monitor.forecast.learn import learn_step


def test_a_changed_constant_gives_an_entry_point_another_cache(monkeypatch):
    def name():
        return entry_point(
            FunctionType(learn_step.py_func.__code__, learn_step.py_func.__globals__)
        ).__qualname__

    before = name()
    assert name() == before
    monkeypatch.setattr(tuning, "RIDGE", tuning.RIDGE + 1)
    assert name() != before


def test_a_constant_of_any_module_that_a_kernel_names_is_part_of_its_cache(monkeypatch):
    def name():
        def reads_a_module():
            return schema.PENDING

        return entry_point(reads_a_module).__qualname__

    before = name()
    monkeypatch.setattr(schema, "PENDING", schema.PENDING + 1)
    assert name() != before


def test_python_cannot_call_a_kernel():
    with pytest.raises(TypeError, match="clip can be called only by"):
        clip(1.0, 0.0, 2.0)


@entry_point
def _use_lanes(matrix, shorts):
    column = load_column(matrix, 1, 8)
    store(shorts, 0, within(column, 3.0) * 2.0 - load(matrix, 4, 8))
    return total(column), largest_size(column), total(load(shorts, 0, 8))


def test_lanes_agree_with_numpy():
    matrix, shorts = np.random.default_rng(0).normal(0, 3, (8, 5)), np.zeros(8, SHORT_FLOAT)
    results, column = _use_lanes(matrix, shorts), matrix[:, 1]
    expected = 2 * column.clip(-3, 3) - matrix.ravel()[4:12]
    assert list(shorts) == list(short_floats(expected))
    assert widened(shorts) == pytest.approx(expected, rel=2**-8)
    assert results == pytest.approx((column.sum(), abs(column).max(), widened(shorts).sum()))


def test_bytes_above_a_threshold_are_counted():
    count = njit(lambda codes, threshold: count_bits(bits_above(codes, 3, threshold)))
    codes = np.random.default_rng(0).integers(-123, 124, 70).astype(np.int8)
    for threshold in (-127, -1, 0, 50, 126):
        assert count(codes, threshold) == (codes[3:67] > threshold).sum()

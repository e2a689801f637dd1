import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.analysers.patterns.chart import draw_chart, harmonics_for


def chart_of(values, period=None, harmonics=8, first=0.0):
    return draw_chart(values, 0.0, period or float(len(values)), first, 1.0, harmonics, 0.25)


def burn():
    return 10 * np.exp(-(((np.arange(400) - 120) / 40.0) ** 2))


@given(st.floats(3, 200), st.floats(0, 0.99), st.integers(0, 99))
def test_series_is_the_least_squares_fit_whatever_the_period(period, first, seed):
    time = np.arange(first, period)
    values = np.random.default_rng(seed).standard_normal(len(time))
    count = harmonics_for(period, 30)
    angles = np.outer(2 * np.pi * time / period, np.arange(1, count + 1))
    design = np.column_stack([np.ones(len(time)), np.cos(angles), -np.sin(angles)])
    expected = np.linalg.lstsq(design, values)[0]

    chart = chart_of(values, period, count, first)

    found = [chart.mean, *chart.harmonics.real, *chart.harmonics.imag]
    assert found == pytest.approx(expected, abs=1e-8)
    residual = np.sum((values - design @ expected) ** 2)
    assert chart.blocks[:, 3].sum() == pytest.approx(residual, abs=1e-8)


def test_blocks_follow_a_burn_up_and_down():
    blocks = chart_of(burn()).blocks
    assert blocks[:, 0].tolist() == [0, 1, 2, 3, 4, 3, 2, 1, 0]
    assert blocks[4, 1] < 120 / 400 < blocks[4, 2]
    assert blocks[1:, 1] == pytest.approx(blocks[:-1, 2] + 1 / 400)


@pytest.mark.parametrize("median", [0, -40, 1e6])
def test_blocks_do_not_depend_on_the_median(median):
    moved = 3 * (burn() - np.median(burn())) + median
    assert np.array_equal(chart_of(moved).blocks[:, :3], chart_of(burn()).blocks[:, :3])


def test_a_spike_shows_in_its_block_and_in_the_outline():
    values = burn()
    values[301] += 2
    chart = chart_of(values)
    assert np.argmax(chart.blocks[:, 3]) == 8
    assert chart.outline.shape == (2, 128)
    assert values[301] in chart.outline[1]


@pytest.mark.parametrize("level", [0.0, -0.1, 24.11841721822566])
def test_a_constant_cycle_is_exactly_flat(level):
    chart = chart_of(np.full(11, level), 10.1, 4)
    assert (chart.mean, chart.roughness, len(chart.blocks)) == (level, 0, 1)
    assert not chart.harmonics.any()

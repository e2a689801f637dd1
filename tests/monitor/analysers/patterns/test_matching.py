import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.analysers.patterns.matching import match, shifted


def random_harmonics(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@given(st.integers(1, 30), st.floats(-3.14, 3.14), st.floats(0.01, 100), st.integers(0, 99))
def test_recovers_the_scale_and_shift_of_a_copy(count, shift, scale, seed):
    other = random_harmonics(seed, 1, count)
    cycle = scale * other[0] * np.exp(-1j * np.arange(1, count + 1) * shift)
    found = match(cycle, other)
    assert np.concatenate(found) == pytest.approx([shift, scale, 1], abs=1e-7)
    assert scale * shifted(other, found.shift)[0] == pytest.approx(cycle, rel=1e-5)


@pytest.mark.parametrize("count", [1, 2, 4, 30])
@pytest.mark.parametrize("tilt", [0, 1])  # at 1 all harmonics weigh the same: many near peaks
def test_no_stepped_shift_matches_better(count, tilt):
    orders = np.arange(1, count + 1)
    cycle, *others = random_harmonics(count, 301, count) * orders**tilt
    others = np.array(others)
    turns = np.exp(1j * np.outer(orders, np.linspace(0, 2 * np.pi, 20_000)))
    overlap = ((cycle * others.conj() / orders**2) @ turns).real.max(axis=1)
    powers = np.sum(np.abs(cycle / orders) ** 2) * np.sum(np.abs(others / orders) ** 2, axis=1)
    quality = match(cycle, others).quality
    assert np.all(quality >= overlap**2 / powers - 1e-12)
    assert quality == pytest.approx(overlap**2 / powers, abs=1e-4)


def test_quality_weighs_each_harmonic_by_its_inverse_square():
    sine = np.array([[1, 0, 0]], complex)
    assert match(np.array([1, 0, 1], complex), sine).quality == pytest.approx(1 / (1 + 1 / 9))


def test_flat_cycles_match_only_each_other():
    flat, wave = np.zeros(2, complex), np.ones(2, complex)
    assert match(flat, np.array([flat, wave])).quality.tolist() == [1, 0]
    assert match(wave, np.array([flat])).quality.tolist() == [0]

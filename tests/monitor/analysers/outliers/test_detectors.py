"""The stored arrays score as the libraries that fitted them do."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.ensemble import IsolationForest

from monitor.analysers.outliers.bins import COLUMNS, VALUE, WindowSpec, to_points
from monitor.analysers.outliers.clusters import fit_centres, nearest
from monitor.analysers.outliers.deep import LstmNetwork, fit_autoencoder
from monitor.analysers.outliers.forest import fit_forest, isolation
from monitor.mission import parse_mission

WINDOWS, FRESH = np.split(np.random.default_rng(0).normal(size=(420, 9)), [400])


def test_kmeans_distance():
    expected = KMeans(50, n_init=1, random_state=3).fit(WINDOWS).transform(FRESH).min(axis=1)
    centres = fit_centres(WINDOWS, 50, seed=3)
    assert [3 * nearest(centres, window)[1] for window in FRESH] == pytest.approx(expected)


def test_isolation_score():
    expected = -IsolationForest(n_estimators=30, random_state=3).fit(WINDOWS).score_samples(FRESH)
    forest = fit_forest(WINDOWS, 30, seed=3)
    assert [isolation(*forest, window) for window in FRESH] == pytest.approx(expected)


def test_reconstruction_error_of_the_papers_network():
    network, window = LstmNetwork((128, 64), jax.random.key(0)), FRESH[0]
    stored = network.as_arrays()
    assert [len(layer.from_hidden) for layer in stored.encoder + stored.decoder] == [
        128,
        64,
        64,
        128,
    ]
    misses = np.asarray(jax.jit(LstmNetwork.__call__)(network, window.astype(np.float32))) - window
    assert stored.error(window) == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-5)


def test_the_autoencoder_learns_what_it_is_shown():
    waves = np.sin(np.linspace(0, 2 * np.pi, 16) + np.linspace(0, 6, 200)[:, None])
    autoencoder = fit_autoencoder(waves[::2], waves[1::2], (16,), epochs=15, seed=0)
    assert max(map(autoencoder.error, waves[1::2])) < 0.1
    assert autoencoder.error(np.sign(np.sin(np.linspace(0, 20, 16)))) > 0.5


@given(st.integers(2, 27), st.integers(0, 27))
def test_points_are_means_over_equal_parts_of_the_window(points, more):
    window = np.random.default_rng(0).normal(size=(points + more, COLUMNS))
    expected = window[:, VALUE].repeat(points).reshape(points, -1).mean(axis=1)
    assert to_points(window, points) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('cadence = "30s"\nperiod = "6.75h"\noutliers = true', WindowSpec(30, 30, 27, 27)),
        ('cadence = "10min"\nperiod = "101min"\noutliers = true', WindowSpec(600, 1, 10, 10)),
        ('cadence = "1s"\noutliers = { window = 64 }', WindowSpec(1, 2, 32, 27)),
        ('cadence = "1s"\noutliers = { window = "1min", points = 12 }', WindowSpec(1, 5, 12, 12)),
    ],
)
def test_layout(keys, expected):
    assert WindowSpec.of(parse_mission(f"[channels.c]\n{keys}").channel("c")) == expected

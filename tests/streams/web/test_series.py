from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.thinning import thin
from streams.sinks.redis.reader import ChannelCurves
from streams.web.series import ChartSeries


def rows_of(times, values):
    return np.c_[times, values, np.full(len(times), np.nan)].astype(float)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=300), st.integers(4, 50))
def test_thinning_keeps_the_ends_and_the_extremes_within_its_budget(values, points):
    kept = thin(rows_of(range(len(values)), values), points)
    assert len(kept) <= points
    assert (kept[0, 0], kept[-1, 0]) == (0, len(values) - 1)
    assert (np.diff(kept[:, 0]) > 0).all()
    assert (kept[:, 1].min(), kept[:, 1].max()) == (min(values), max(values))


def test_every_one_sample_excursion_survives():
    values = np.sin(np.arange(50_000) / 500)
    spikes = np.arange(137, 50_000, 997)
    values[spikes] = np.where(spikes % 2, 5, -5)
    assert set(spikes) <= set(thin(rows_of(range(50_000), values), 500)[:, 0])


def test_a_silence_is_a_gap_but_thinning_is_not():
    times = np.r_[0:5000, 6000:9000]
    row = SimpleNamespace(cadence=1.0, limits={})
    no_forecast = np.empty((0, 5))
    curves = ChannelCurves(row, rows_of(times, np.sin(times)), no_forecast, no_forecast)
    series = ChartSeries(curves, -np.inf, np.inf, points=100, move=0)
    assert series.gaps.tolist() == [5499.5]
    assert sum(record["telemetry"] is None for record in series.as_table()) == 1

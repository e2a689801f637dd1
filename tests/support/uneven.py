"""Channels that are heard unevenly: with gaps, in passes and bursts, and by several stations."""

import numpy as np
import polars as pl

from monitor.core.inputs import Batch
from tests.support.channels import START

_SETTINGS = ("", 'cadence = "1min"', "horizon = 200\nmax_gap = 50", 'far_horizon = "30d"')


def batch_of(times, values):
    return Batch(("x",), np.zeros(len(times), int), np.array(times), np.array(values), {}, False)


def with_copies(times, values, rng, latest=2.0):
    """Each frame as heard by one to three stations."""
    frames = np.repeat(np.arange(len(times)), rng.integers(1, 4, len(times)))
    delays = rng.uniform(0.1, latest, len(frames)) * (np.diff(frames, prepend=-1) == 0)
    return np.sort(times[frames] + delays), values[frames]


def uneven_battery(seed):
    """The mission keys, times and values of a battery that stays between 3.3 and 4.3 V."""
    rng = np.random.default_rng(seed)
    spacing, stretches = rng.choice([5.0, 30.0, 60.0]), []
    for _ in range(60):
        count = rng.choice([1, 5, 10, 300], p=[0.2, 0.4, 0.3, 0.1])
        gap = rng.choice([600, 5700, 40_000, 3e6], p=[0.2, 0.45, 0.3, 0.05]) * rng.uniform(1, 1.1)
        stretches += [[gap], np.full(count, spacing / rng.choice([1, 20], p=[0.9, 0.1]))]
    times = np.cumsum(np.concatenate(stretches))
    running_down = times / rng.choice([3e4, 3e5, 3e6]) % 1
    values = 4.1 - 0.6 * running_down + 0.1 * np.sin(2 * np.pi * times / 5700)
    values += rng.normal(0, 0.01, len(times))
    if seed % 2:
        times, values = with_copies(times, values, rng, spacing / 25)
    return f"limits.warning_low = 3.45\n{rng.choice(_SETTINGS)}", START + times, values


def beacons(flight_data, satellite, channel):
    """The times and values of a channel of one of the real cubesats."""
    path = flight_data / "cubesats" / f"{satellite}.csv.gz"
    frame = pl.read_csv(path, try_parse_dates=True, schema_overrides={channel: pl.Float64})
    frame = frame.drop_nulls(channel)
    return frame["time"].dt.epoch("ms").to_numpy() / 1e3, frame[channel].to_numpy()

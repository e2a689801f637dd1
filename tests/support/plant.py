"""A simulated part whose temperature follows a lamp through one lag."""

import numpy as np

from monitor.core.timeline import Series, Timeline
from monitor.core.times import iso

START = 1_700_000_100.0
STEP = 600.0
TIME_CONSTANT = 7200.0


def lamp(steps, seed=0, start=START, low=0.0, high=1.0):
    """Times, and a level that changes every four hours."""
    levels = np.random.default_rng(seed).uniform(low, high, steps // 24 + 1)
    return start + STEP * np.arange(steps), np.repeat(levels, 24)[:steps]


def temperature(level, lowest=-np.inf, highest=np.inf):
    """It heads for 10 + 20 * level, as far as a thermostat lets it."""
    kept, value, values = np.exp(-STEP / TIME_CONSTANT), 20.0, []
    for before, now in zip([level[0], *level], level, strict=False):
        value = kept * value + (1 - kept) * (10 + 10 * (before + now))
        value = min(max(value, lowest), highest)
        values.append(value)
    return np.array(values)


def timeline(times, level):
    return Timeline({"lamp": Series.of(times, level)})


def write_csv(path, times, **columns):
    rows = zip(map(iso, times), *columns.values(), strict=True)
    lines = [",".join(["time", *columns]), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))

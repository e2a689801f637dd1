"""Simulated channels that tempt a forecaster to cry wolf, or that it must not miss."""

import numpy as np


def jitter(seed, size, count):
    return np.random.default_rng([seed, 1]).normal(0, size, count)


def thermostat(seed, count=8640, heats=60, cools=120, sticks_at=None):
    """Cycles from 18 to 24.5, at a pace that differs each time. A stuck heater goes on to 30."""
    random, values = np.random.default_rng(seed), []
    while len(values) < count:
        rise = np.arange(18, 24.5, 6.5 / heats * random.uniform(0.8, 1.2))
        if sticks_at is not None and len(values) + len(rise) >= sticks_at:
            values += list(np.minimum(18 + (rise[1] - 18) * np.arange(count), 30))
        values += [*rise, *np.arange(24.5, 18, -6.5 / cools * random.uniform(0.8, 1.2))]
    return np.array(values[:count]) + jitter(seed, 0.03, count)


def bursts(seed, count=8000):
    """Every few hundred steps it shoots from 2 to about 9 in a dozen steps, and dies away."""
    random, steps = np.random.default_rng(seed), np.arange(count)
    values = 2 + jitter(seed, 0.03, count)
    for start in np.cumsum(random.integers(150, 350, count // 150)):
        shape = np.interp(steps - start, [0, 12, 40], [0, 1, 0])
        values += random.uniform(6.8, 7.2) * shape
    return values


def sinks_to_rest(seed, count=1500):
    """In counts of 10: flickers down from 7410 and stays at 7400."""
    level = np.interp(np.arange(count), [0, 500], [7409, 7400])
    return 10 * np.round((level + jitter(seed, 2, count) * (level > 7400)) / 10)


def early_dropouts(seed, count=1500):
    """Reads 0 for five spells in its first 300 steps. From step 900 it loses a count in 200."""
    random = np.random.default_rng(seed)
    values = 100.0 - np.maximum(np.arange(count) - 700, 0) // 200
    for start, length in zip(random.integers(40, 150, 5), (2, 3, 20, 3, 150), strict=True):
        values[start : start + length] = 0
    return values


def ramp_after_fill(seed, fill=65535.0, run=3):
    """At 20, with a run of fill values at step 700. Then a ramp passes 30 at step 1900."""
    values = np.interp(np.arange(2000), [1400, 2000], [20, 32]) + jitter(seed, 0.03, 2000)
    values[700 : 700 + run] = fill
    return values


def turning_angle(seed, count=4400, steps_a_turn=217.3):
    return (np.arange(count) * 360 / steps_a_turn + jitter(seed, 0.05, count)) % 360


def angle_about_zero(seed, count=2200):
    return (1.5 * np.sin(np.arange(count) / 20) + jitter(seed, 0.1, count)) % 360


def filling_store(seed, count=2900):
    """In whole per cent, one in 48 steps, from 45 until it is full."""
    return np.minimum(np.round(45 + np.arange(count) / 48 + jitter(seed, 0.02, count)), 100)


def swept_store(seed, count=10_000):
    """Fills unevenly from 60 in about 540 steps, and is swept at 85."""
    random, values = np.random.default_rng(seed), []
    while len(values) < count:
        filled = 60 + random.gamma(4, 0.0116 * random.uniform(0.7, 1.3), 1000).cumsum()
        values += list(filled[filled < 85])
    return np.array(values[:count])


def eclipses(seed, orbits=60):
    """A battery, 190 steps an orbit. It falls to about 26 V, and to 24.95 in every sixth."""
    loads = np.random.default_rng(seed).uniform(0.95, 1.05, orbits)
    loads[5::6] = 1.35
    steps = np.arange(190)
    drawn = np.minimum(steps / 70, np.exp((70 - steps) / 20))
    return 29 - 3 * np.outer(loads, drawn).ravel() + jitter(seed, 0.01, 190 * orbits)


def settling(seed, switchings=24):
    """Switched on and off at uneven times. It warms from 20 and settles at 39."""
    random, values = np.random.default_rng(seed), [20.0] * 600
    for goal in [39, 20] * (switchings // 2):
        values += list(
            goal + (values[-1] - goal) * np.exp(-np.arange(random.integers(240, 400)) / 40)
        )
    return np.array(values) + jitter(seed, 0.03, len(values))


def boot_burst(seed, count=1000):
    return np.interp(np.arange(count), [0, 10], [60, 80]) + jitter(seed, 0.02, count)


def creeping_orbit(seed, orbits=40):
    """Swings by 3 in 190 steps and gains 0.25 an orbit. It first passes 30 in the 29th."""
    turns = np.arange(190 * orbits) / 190
    return 20 + turns / 4 + 3 * np.sin(2 * np.pi * turns) + jitter(seed, 0.05, len(turns))


def noisy_ramp(seed, slope, count=1500):
    """Level at 20 for 500 steps, then rising by `slope` a step. The noise is 0.03."""
    return 20 + slope * np.maximum(np.arange(count) - 500, 0) + jitter(seed, 0.03, count)


def random_surges(seed=0, count=30):
    """At rest at 20, but for surges to 27 that all have one shape, and keep to no period."""
    rests = np.random.default_rng(seed).integers(60, 200, count)
    surge = 20 + 7 * np.sin(np.linspace(0, np.pi, 60)) ** 2
    values = np.concatenate([part for rest in rests for part in (np.full(rest, 20.0), surge)])
    return values + jitter(seed, 0.05, len(values))

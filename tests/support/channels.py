"""Small simulated channels, and a short way to feed them."""

import numpy as np

from monitor.core.inputs import Batch, Predict
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission

START, CADENCE = 1_700_000_000.0, 10.0


def at(steps):
    return START + CADENCE * np.asarray(steps, float)


def step_of(time):
    return round((seconds_of(time) - START) / CADENCE)


def mission_with(keys=""):
    return parse_mission(f'[defaults]\ncadence = "10s"\n[channels.x]\n{keys}')


def engine_with(keys="", **options):
    return Engine(mission_with(keys), "sat", **options)


def samples(values, first=0, steps=None, playback=False):
    steps = first + np.arange(len(values)) if steps is None else steps
    return Batch(
        ("x",), np.zeros(len(values), int), at(steps), np.array(values, float), {}, playback
    )


def predict(values, first=0):
    return Predict("x", at(first + np.arange(len(values))), np.array(values, float))


def plan(steps):
    """A smooth curve that does not repeat within the allowed shift."""
    steps = np.asarray(steps, float)
    return 20 + 5 * np.sin(steps / 23) + 2 * np.sin(steps / 7.1 + 1)


def noise(count, size=0.05, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def lives(alerts, kind):
    """(state, step) of each event of one kind."""
    return [(alert.state, step_of(alert.time)) for alert in alerts if alert.kind == kind]


def errors_of(trace, column, step, skip):
    return (trace.value[:-step, column] - trace.actual[step:])[skip:]


def rmse(errors):
    return float(np.sqrt(np.mean(errors**2)))

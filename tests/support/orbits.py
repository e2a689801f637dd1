"""A simulated heater current with an orbit of 32 steps, and ways to stream it."""

from functools import cache

import numpy as np

from monitor.analysers.outliers.training import train_outliers
from monitor.core.inputs import Batch, Finish
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.engine.recording import record_steps
from monitor.mission import parse_mission

ORBIT = 32
CADENCE = 60.0
START = 1.5e9
NO_LSTM = 'detectors = ["kmeans", "forest", "forecast", "stillness"]'


def mission_text(*keys):
    table = ", ".join(("points = 16", "trees = 20", *keys))
    return f"""
        [channels.heater]
        cadence = {CADENCE}
        period = {ORBIT * CADENCE}
        patterns = false
        outliers = {{ {table} }}
    """


def mission(*keys):
    return parse_mission(mission_text(*keys))


def orbits(count, seed=1, noise=0.03):
    angle = 2 * np.pi * np.arange(count * ORBIT) / ORBIT
    shape = 5 + np.sin(angle) + 0.3 * np.sin(2 * angle + 1)
    return shape + np.random.default_rng(seed).normal(0, noise, len(angle))


def bumped(values, *at, height=1.5):
    """With a bump half an orbit long that begins at each of these orbits."""
    values = values.copy()
    for orbit in at:
        first = round(orbit * ORBIT)
        values[first : first + ORBIT // 2] += height * np.hanning(ORBIT // 2)
    return values


def time_of(orbit):
    return START + round(orbit * ORBIT) * CADENCE


def orbit_of(alert):
    return (seconds_of(alert.time) - START) / CADENCE / ORBIT


def batch(values):
    """NaN is a sample that never came."""
    steps = np.flatnonzero(~np.isnan(values))
    return Batch(
        ("heater",), np.zeros(len(steps), np.int64), START + CADENCE * steps, values[steps]
    )


def train(values, *keys):
    recording = record_steps(mission(*keys), ["heater"], [batch(values)])
    return {"outliers/heater": train_outliers(mission(*keys), "heater", recording)}


@cache
def usual_models():
    return train(orbits(60, seed=0))


def engine(*keys, models=None, **options):
    return Engine(
        mission(*keys), source="sat", models=usual_models() if models is None else models, **options
    )


def feed(engine, *inputs):
    return [a for given in inputs for a in engine.feed(given).alerts if a.kind == "outlier"]


def run(values, *keys, models=None):
    """The alert events and the last status of a whole stream."""
    running = engine(*keys, models=models)
    return feed(running, batch(values), Finish()), status(running)


def status(engine):
    return engine.status("heater").analysers["outliers"]


def raised_in(alerts):
    """The orbit in which each alert was raised."""
    return [int(orbit_of(alert)) for alert in alerts if alert.state == "raised"]

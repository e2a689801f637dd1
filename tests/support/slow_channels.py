"""Simulated channels that change over hours and days, and a summary of their alerts."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission

START = 1_767_225_600.0
MINUTE, HOUR, DAY, ORBIT = 60.0, 3600.0, 86400.0, 5700.0
WANDERS = ("walk", "reverting", "smooth", "days", "passes")


class Series(NamedTuple):
    times: Floats
    values: Floats
    low: float = -np.inf
    high: float = np.inf

    @property
    def beyond(self):
        return (self.values < self.low) | (self.values > self.high)

    @property
    def crossing(self):
        return float(self.times[self.beyond][0])

    def part(self, chosen):
        return self._replace(times=self.times[chosen], values=self.values[chosen])

    def batch(self, **marks):
        return Batch(("x",), np.zeros(len(self.times), int), self.times, self.values, **marks)

    def mission(self, keys=""):
        bounds = {"warning_low": self.low, "warning_high": self.high}
        limits = ", ".join(f"{key} = {at}" for key, at in bounds.items() if np.isfinite(at))
        return parse_mission(f"[channels.x]\nlimits = {{ {limits} }}\n{keys}")

    def alerts(self, keys=""):
        return Engine(self.mission(keys)).feed(self.batch()).alerts


class AlertLife(NamedTuple):
    """The life of one alert. `cleared` is infinite while it is open."""

    kind: str
    raised: float
    cleared: float
    latest: float  # of the crossing, as first estimated
    events: int


def alert_lives(alerts):
    lives = {}
    for alert in alerts:
        if alert.kind in ("trend", "predicted_crossing"):
            lives.setdefault(alert.alert, []).append(alert)
    return [
        AlertLife(
            life[0].kind,
            seconds_of(life[0].time),
            seconds_of(life[-1].time) if life[-1].state == "cleared" else np.inf,
            seconds_of(life[0].crossing_latest),
            len(life),
        )
        for life in lives.values()
    ]


def lead(lives, crossing):
    """Of the earliest alert that was still open at the crossing."""
    return max(
        (crossing - n.raised for n in lives if n.raised < crossing <= n.cleared), default=0.0
    )


def _noise(seed, size, count):
    return np.random.default_rng(seed).normal(0, size, count)


def leak(seed=0, step=1.0, swing=0.0, days=3.0):
    """A tank loses 10 bar in 2.8 days, which takes it to its limit. It is read to 0.1 bar."""
    age = np.arange(0, days * DAY, step)
    values = 210 - 10 * age / (2.8 * DAY) + swing * np.sin(2 * np.pi * age / ORBIT)
    return Series(START + age, (values + _noise(seed, 0.05, len(age))).round(1), low=200.0)


def eclipses(seed=0, orbits=60):
    """A battery runs down in each eclipse, and past its limit under every sixth orbit's load."""
    age = np.arange(0, orbits * ORBIT, 30.0)
    load = np.random.default_rng(seed).uniform(0.95, 1.05, orbits)
    load[5::6] = 1.35
    dark = age % ORBIT - 35 * MINUTE
    drawn = np.where(dark < 0, 1 + dark / (35 * MINUTE), np.exp(-dark / 600))
    values = 29 - 3 * load[(age // ORBIT).astype(int)] * drawn + _noise(seed + 1, 0.01, len(age))
    return Series(START + age, values, low=25.5)


def calm(seed, days=5.0, margin=1.0):
    """Orbit, noise and wander, with limits `margin` times its whole range away."""
    random = np.random.default_rng(seed)
    kind, step = WANDERS[seed % len(WANDERS)], random.choice([10.0, 30.0, 60.0])
    age = np.arange(0, days * DAY, step)
    kept, shocks = (
        np.exp(-step / random.choice([HOUR, 6 * HOUR, DAY])),
        random.normal(size=len(age)),
    )
    wander = np.cumsum(shocks) if kind == "walk" else lfilter([1], [1, -kept], shocks)
    if kind == "smooth":
        wander = lfilter([1], [1, -(kept**4)], wander)
    if kind == "days":
        wander = np.sin(2 * np.pi * age / random.uniform(DAY, 10 * DAY) + random.uniform(0, 7))
    orbit = random.choice([0, 1, 3]) * np.sin(2 * np.pi * age / random.uniform(5400, 6100))
    values = 20 + random.choice([0.3, 1]) * wander / wander.std() + orbit
    values += random.normal(0, 0.05, len(age))
    room = margin * np.ptp(values)
    series = Series(START + age, values, values.min() - room, values.max() + room)
    return series.part(age % ORBIT < 10 * MINUTE) if kind == "passes" else series

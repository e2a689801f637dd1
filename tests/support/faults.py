"""Simulated faults in the shape of an orbit, added to a real reaction wheel's temperature."""

import gzip
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from tests.support.data import FLIGHT_DATA

WHEEL_CADENCE = 600.0
WHEEL_PERIOD = 6060.0


class Fault(NamedTuple):
    kind: str
    start: int  # the first sample changed
    end: int  # the last


# What each kind adds, from -1 to 1, at a phase that runs from 0 to 1 over one orbit.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "bump": lambda phase: np.sin(np.pi * phase) ** 2,
    "plateau": lambda phase: np.ones_like(phase),
    "ramp": lambda phase: phase,
    "ripple": lambda phase: np.sin(6 * np.pi * phase),
    "spike": lambda phase: 1.0 * (np.arange(len(phase)) == len(phase) // 2),
}


def load_wheel_temperature() -> tuple[Floats, Floats]:
    """Times and values of the LASP wheel: every 10 minutes, with a 101-minute orbit."""
    with gzip.open(FLIGHT_DATA / "lasp" / "wheel-temperature.csv.gz", "rt") as lines:
        stamps, values = zip(*(line.split(",") for line in lines), strict=True)
    return np.array(stamps, "datetime64[s]").astype(np.float64), np.array(values, np.float64)


def inject(
    values: Floats, period_steps: float, count: int, seed: int, size: float = 1.0
) -> tuple[Floats, list[Fault]]:
    """Add faults one orbit long and `size` high or deep, well apart, taking the kinds in turn."""
    random = np.random.default_rng(seed)
    length, slot = round(period_steps), len(values) // count
    phase = (np.arange(length) + 0.5) / length
    faulty, faults = values.copy(), []
    for index in range(count):
        kind = list(SHAPES)[index % len(SHAPES)]
        start = index * slot + int(random.integers(slot // 4, 3 * slot // 4))
        faulty[start : start + length] += random.choice([-size, size]) * SHAPES[kind](phase)
        faults.append(Fault(kind, start, start + length - 1))
    return faulty, faults

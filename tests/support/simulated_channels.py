"""Simulated channels with predicts, for benchmarks of speed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Predict

START, CADENCE = 1.7e9, 10.0
MISSION = f"""
[defaults]
cadence = "{CADENCE:g}s"
horizon = 36
max_shift = 15
ar_order = 3
limits = {{ warning_low = 12.0, warning_high = 28.0, critical_high = 31.0 }}
"""


@dataclass(frozen=True)
class SimulatedChannels:
    """Each swings near its limits, and differs from its predict in time, scale and offset."""

    names: tuple[str, ...]
    times: Floats
    values: Floats  # steps x channels
    predict_times: Floats
    predicts: Floats

    @classmethod
    def make(cls, channels: int, steps: int) -> "SimulatedChannels":
        random = np.random.default_rng(0)
        period, phase = random.uniform(90, 400, channels), random.uniform(0, 1, channels)

        def curve(step: Floats) -> Floats:
            turn = 2 * np.pi * (step / period + phase)
            return np.asarray(20 + 6 * np.sin(turn) + 2 * np.sin(2.7 * turn))

        step = np.arange(steps + 100.0)[:, None]
        noise = random.normal(0, 0.05, (steps, channels))
        for at in range(1, steps):
            noise[at] += 0.9 * noise[at - 1]
        flown = curve(step[:steps] - random.integers(-8, 9, channels))
        values = random.uniform(0.9, 1.1, channels) * (flown - 20) + 20.5 + noise
        times = START + CADENCE * step[:, 0]
        names = tuple(f"ch{number}" for number in range(channels))
        return cls(names, times[:steps], values, times, curve(step))

    def predict_inputs(self) -> Iterator[Predict]:
        for column, name in enumerate(self.names):
            yield Predict(name, self.predict_times, self.predicts[:, column])

    def frames(self, first: int, stop: int) -> Batch:
        count = len(self.names)
        channel = np.tile(np.arange(count), stop - first)
        times = np.repeat(self.times[first:stop], count)
        return Batch(self.names, channel, times, self.values[first:stop].ravel())

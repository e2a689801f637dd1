"""A simulated spacecraft, a step a second, whose orbit takes 90 seconds instead of 90 minutes.

The predict comes from the same network as the telemetry, but it runs early, swings too little and
sits too low. By the predict alone, the battery never reaches its limit.
"""

import math

import numpy as np

from monitor.core.arrays import Floats
from streams.demo import thermal
from streams.messages import Curve, Frame

ORBIT = 90
ECLIPSE = 32
CHARGE_EVERY, CHARGE_LASTS = 200, 44
PREDICT_AHEAD = 150

LATENESS = 3  # seconds by which everything happens later than planned
PREDICT_SCALE, PREDICT_OFFSET = 0.85, -1.5

WEAR_TAKES = 600  # seconds for the wheel's bearing to degrade fully
SHADOW_EVERY = 8  # orbits, once the faults have begun

TANK_FULL, TANK_LEAK = 230.0, 30 / 3600  # bar, and bar a second
REFILL_EVERY = 4200

_PREDICTED = ("battery_temp", "camera_temp", "radio_temp", "deck_temp")
_SETTLING = 600


class Spacecraft:
    """From `faults_from` on, a bearing wears and the solar array is now and then shadowed."""

    def __init__(self, source: str, time: int, next_charge: int, faults_from: int) -> None:
        self.source = source
        self.time = time - _SETTLING
        self.next_charge = next_charge  # of the fast charges, which heat the battery
        self._faults_from = faults_from
        self._noise = np.random.default_rng(0)
        self._actual = self._planned = np.full(len(thermal.NODES), 10.0)
        self._unmodelled = np.zeros(len(thermal.NODES))  # watts that no predict knows of
        self._wheel_temp = 24.0
        self._filled, self._gauge_noise = time, np.random.default_rng(1)
        while self.time < time:
            self.step()

    def step(self) -> Frame:
        self.time += 1
        self._unmodelled = 0.85 * self._unmodelled + self._noise.normal(0, 0.7, len(thermal.NODES))
        heat = self._heat(self.time - LATENESS) + self._unmodelled
        self._actual = thermal.advance(self._actual, heat)
        self._planned = thermal.advance(self._planned, self._heat(self.time))
        if self.time >= self.next_charge + CHARGE_LASTS + LATENESS:
            self.next_charge += CHARGE_EVERY
        readings = self._actual + self._noise.normal(0, 0.04, len(thermal.NODES))
        values = dict(zip(thermal.NODES, readings.tolist(), strict=True))
        values |= self._power() | self._wheel() | self._tank()
        return Frame(self.source, float(self.time), {k: round(v, 3) for k, v in values.items()})

    def predicts(self) -> list[Curve]:
        """What the ground's model expects from now on, under the present plan."""
        times = range(self.time, self.time + PREDICT_AHEAD + 1)
        states = [self._planned]
        for time in times[1:]:
            states.append(thermal.advance(states[-1], self._heat(time)))
        curves = (PREDICT_SCALE * np.array(states).T + PREDICT_OFFSET).round(3)
        return [
            Curve(self.source, name, list(map(float, times)), curve.tolist())
            for name, curve in zip(thermal.NODES, curves, strict=True)
            if name in _PREDICTED
        ]

    def _heat(self, time: int) -> Floats:
        """Watts into each node under the plan."""
        orbit, phase = divmod(time, ORBIT)
        charged = (time - self.next_charge) / CHARGE_LASTS
        charging = math.sin(math.pi * charged) if 0 <= charged < 1 else 0.0
        imaging = 14 <= phase < 34
        downlinking = orbit % 2 == 0 and 44 <= phase < 66
        sun = _sunlight(time)
        return np.array(
            [
                2.0 + 35.0 * charging,
                2.0 + 11.0 * imaging,
                2.5 + 14.0 * downlinking,
                20.0,
                10.0 + 8.0 * sun,
                22.0 + 85.0 * sun,
            ]
        )

    def _power(self) -> dict[str, float]:
        time = self.time - LATENESS
        orbit, phase = divmod(time, ORBIT)
        since_faults = orbit - self._faults_from // ORBIT
        shadowed = since_faults > 0 and since_faults % SHADOW_EVERY == 4 and 18 <= phase < 38
        current = 8.2 * _sunlight(time) * (0.6 if shadowed else 1.0)
        return {
            "array_current": current + self._noise.normal(0, 0.05),
            "bus_voltage": 27.4 + 0.17 * current + self._noise.normal(0, 0.02),
        }

    def _tank(self) -> dict[str, float]:
        """A leak far too slow for the near forecast to see."""
        pressure = TANK_FULL - TANK_LEAK * ((self.time - self._filled) % REFILL_EVERY)
        return {"tank_pressure": pressure + self._gauge_noise.normal(0, 0.05)}

    def _wheel(self) -> dict[str, float]:
        wear = min(max((self.time - self._faults_from) / WEAR_TAKES, 0.0), 1.0)
        speed = 3000 + 700 * math.sin(2 * math.pi * self.time / ORBIT)
        ripple = wear * 0.09 * math.sin(2 * math.pi * self.time / 7)
        current = 0.12 + speed * 1e-4 * (1 + 0.25 * wear) + ripple
        self._wheel_temp += (12 + 30 * current - self._wheel_temp) / 20
        return {
            "wheel_speed": speed - 400 * ripple + self._noise.normal(0, 3),
            "wheel_current": current + self._noise.normal(0, 0.004),
            "wheel_temp": self._wheel_temp + self._noise.normal(0, 0.03),
        }


def _sunlight(time: int) -> float:
    """From 0 in eclipse to 1 at noon."""
    phase, day = time % ORBIT, ORBIT - ECLIPSE
    return math.sin(math.pi * phase / day) ** 0.5 if phase < day else 0.0

"""The lag model: a channel as one thermal node, which may have a thermostat.

In each step the node moves a share of the way to its drive, a weighted sum of the inputs. If it
has then passed the set point, the thermostat takes back a share of the excess:

    free  = state + rate * (drive - state)
    state = free + side * grip * max(side * (set_point - free), 0)

`side` is 1 for a heater, -1 for a cooler and 0 for neither, which leaves a linear model. The node
runs on the plan alone and never sees the channel's own values, so its errors are a plan's errors.
"""

from typing import Literal

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, Ints, Singles
from monitor.core.kernels import entry_point, kernel

Side = Literal[-1, 0, 1]

# The parameters are the drive's weights and then these. Rate and grip are logits. The delay is
# the share of the previous state in the output, as a step's mean trails its end.
RATE, GRIP, SET_POINT, DELAY = -4, -3, -2, -1
OWN_PARAMETERS = 4

_SOFTNESS = 0.02  # of the thermostat's corner, so that it has a slope


class Node(Struct, frozen=True, eq=False):
    """Its values are in standard deviations from the channel's mean."""

    parameters: Floats
    side: Side

    def run(self, drives: Singles) -> Floats:
        return self.run_with_slopes(drives, np.empty(0, np.int64))[0]

    def run_with_slopes(self, drives: Singles, rows: Ints) -> tuple[Floats, Floats]:
        """The output in every step, and its slope by each parameter in these rising rows."""
        drive = drives @ self.parameters[:-OWN_PARAMETERS].astype(np.float32)
        output, slopes = np.empty(len(drives)), np.empty((len(rows), len(self.parameters)))
        state_slope = np.zeros(len(self.parameters))
        _run(drive, drives, self.parameters, self.side, rows, state_slope, output, slopes)
        return output, slopes

    def time_constant(self, step: float) -> float:
        return float(step / np.logaddexp(0, self.parameters[RATE]))


@kernel
def _logistic(logit: float) -> float:
    return float(0.5 + 0.5 * np.tanh(logit / 2))


@kernel
def _soft_corner(excess: float) -> tuple[float, float]:
    """max(excess, 0), rounded off, and its slope."""
    radius = np.hypot(excess, _SOFTNESS)
    return (excess + radius) / 2, (1 + excess / radius) / 2


@entry_point
def _run(
    drive: Singles,
    drives: Singles,
    parameters: Floats,
    side: int,
    rows: Ints,
    slope: Floats,
    output: Floats,
    slopes: Floats,
) -> None:
    rate, grip = _logistic(parameters[RATE]), _logistic(parameters[GRIP])
    set_point, delay = parameters[SET_POINT], parameters[DELAY]
    state, row = 0.0, 0
    for t in range(len(drive)):
        previous = state
        free = previous + rate * (drive[t] - previous)
        excess, engaged = _soft_corner(side * (set_point - free))
        state = free + side * grip * excess
        output[t] = state + delay * (previous - state)
        if row == len(rows):
            continue
        wanted = rows[row] == t
        if wanted:
            for i in range(len(slope)):
                slopes[row, i] = delay * slope[i]
        held = abs(side) * grip * engaged
        kept, gained = (1 - held) * (1 - rate), (1 - held) * rate
        for i in range(drives.shape[1]):
            slope[i] = kept * slope[i] + gained * drives[t, i]
        slope[RATE] = kept * slope[RATE] + gained * (1 - rate) * (drive[t] - previous)
        slope[GRIP] = kept * slope[GRIP] + side * grip * (1 - grip) * excess
        slope[SET_POINT] = kept * slope[SET_POINT] + held
        if wanted:
            for i in range(len(slope)):
                slopes[row, i] += (1 - delay) * slope[i]
            slopes[row, DELAY] = previous - state
            row += 1

"""Draws up the characteristics chart of a cycle (Bouleau and Schommer, sections 3.3 and 3.4)."""

import math

import numpy as np

from monitor.analysers.patterns.fourier import evaluate, fit_series
from monitor.analysers.patterns.records import Chart
from monitor.core.arrays import Floats
from monitor.core.kernels import compiled

_OUTLINE_POINTS = 128
_PERCENTILE_POINTS = 4096  # the curve is smooth, so more would tell nothing new


def harmonics_for(steps: float, most: int) -> int:
    """How many harmonics a cycle can carry, leaving a residual where it has steps to spare.

    >>> harmonics_for(10.1, 30), harmonics_for(60, 30), harmonics_for(43_200, 30)
    (4, 20, 30)
    """
    whole = int(steps)
    return max(1, min(most, (whole - 1) // 2, max(4, whole // 3)))


def draw_chart(
    values: Floats,
    start: float,
    period: float,
    first: float,
    cadence: float,
    harmonics: int,
    block_height: float,
) -> Chart:
    """Chart the cycle that begins at `start`, whose first value was taken at the time `first`."""
    phase, step = (first - start) / period, cadence / period
    mean, series = fit_series(values, math.tau * phase, math.tau * step, harmonics)
    curve = evaluate(mean, series, math.tau * phase, math.tau * step, len(values))
    ordered = np.sort(curve[:: 1 + len(curve) // _PERCENTILE_POINTS])
    blocks, roughness = _blocks(values, curve, ordered, block_height, phase, step)
    outline = _outline(values, curve, phase, step)
    return Chart(start, period, len(values), mean, series, roughness, blocks, outline)


@compiled
def _blocks(
    values: Floats, curve: Floats, ordered: Floats, height: float, phase: float, step: float
) -> tuple[Floats, float]:
    """The runs of the curve within bands about its median, and the residual's root mean square.

    The paper makes a band's height a share of the median, which fails at zero and turns over
    below it. A share of the range gives the same blocks under any offset and scale.
    """
    median, band = ordered[len(ordered) // 2], height * (ordered[-1] - ordered[0])
    blocks = np.empty((len(values), 4))
    row, total = -1, 0.0
    for j in range(len(values)):
        level = math.floor((curve[j] - median) / band + 0.5) if band else 0
        if row < 0 or level != blocks[row, 0]:
            row += 1
            blocks[row, 0], blocks[row, 1], blocks[row, 3] = level, phase + j * step, 0.0
        residual = (values[j] - curve[j]) ** 2
        blocks[row, 2] = phase + j * step
        blocks[row, 3] += residual
        total += residual
    return blocks[: row + 1], math.sqrt(total / len(values))


@compiled
def _outline(values: Floats, curve: Floats, phase: float, step: float) -> Floats:
    """From each slice of the cycle, the sample farthest from the curve, so that spikes survive."""
    points = min(len(values), _OUTLINE_POINTS)
    outline = np.empty((2, points))
    for point in range(points):
        farthest = point * len(values) // points
        for j in range(farthest + 1, (point + 1) * len(values) // points):
            if abs(values[j] - curve[j]) > abs(values[farthest] - curve[farthest]):
                farthest = j
        outline[0, point] = phase + farthest * step
        outline[1, point] = values[farthest]
    return outline

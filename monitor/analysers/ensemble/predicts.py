"""Joins a batch of steps with the predicts that they need."""

from collections.abc import Callable, Iterable

import numpy as np

from monitor.analysers.base import Steps
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.inference import StepsWithPredicts
from monitor.core.arrays import Floats


def with_predicts(
    design: Design,
    steps: Steps,
    predict_at: Callable[[str, Floats], Floats],
    predicted: Iterable[int],
    horizon: int,
) -> StepsWithPredicts:
    """Look up the predicts of the channels `predicted`, from each step to `horizon` steps on."""
    predict = np.full((len(steps), horizon + 1), np.nan)
    for channel in predicted if design.settings.residual else ():
        rows = np.flatnonzero(steps.channel == channel)
        if len(rows):
            times = steps.time[rows, None] + design.cadence[channel] * np.arange(horizon + 1)
            found = predict_at(design.channels[channel], times.ravel())
            predict[rows] = found.reshape(times.shape)
    columns = steps.channel, steps.time, steps.value, steps.restart, steps.filled, predict
    # Arrays of another layout would make numba compile the kernels again.
    return StepsWithPredicts._make(map(np.ascontiguousarray, columns))

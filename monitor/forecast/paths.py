"""Keeps the errors of past forecasts as whole paths, since steps do not err independently."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats, Singles
from monitor.core.kernels import clip, kernel, view_kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.schema import CODES, OPEN_PATHS, PATHS, Forecaster, Scratch


@kernel
def error_code(error: float) -> float:
    """An error in scales, on the scale of a byte once rounded. Small errors are kept finest."""
    return CODES * error / (abs(error) + tuning.HALF_CODE)


@kernel
def coded_error(code: float) -> float:
    """The inverse of `error_code`."""
    return tuning.HALF_CODE * code / (CODES - abs(code))


@view_kernel
def kept_errors(model: Forecaster, memory: Floats) -> NDArray[np.int8]:
    return view(memory, model.paths.errors).view(np.int8)


@view_kernel
def _open(model: Forecaster, memory: Floats, slot: int) -> Singles:
    return view(memory, model.paths.open).view(np.float32)[2 * slot * model.horizon :]


@kernel
def open_path(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Keep the present forecast for comparison, if one is due.

    It is measured from an origin, and it and its scales are in a unit. Each of its values gives way
    to the code of its error.
    """
    paths, horizon = model.paths, model.horizon
    if model.steps < paths.next_issue:
        return
    for slot in range(OPEN_PATHS):
        if not paths.issued[slot]:
            paths.issued[slot] = model.steps
            heard = min(horizon, model.heard_ahead or horizon)
            paths.next_issue = model.steps + (heard + OPEN_PATHS - 1) // OPEN_PATHS
            forecast, path, unit = view(memory, model.forecast), _open(model, memory, slot), 0.0
            for ahead in range(horizon):
                unit = max(unit, max(abs(forecast[ahead] - model.value), scratch.scale[ahead]))
            paths.origins[slot], paths.units[slot], share = model.value, unit, 1 / unit
            for ahead in range(horizon):
                path[2 * ahead] = (forecast[ahead] - model.value) * share
                path[2 * ahead + 1] = max(scratch.scale[ahead] * share, tuning.LEAST_SCALE)
            return


@kernel
def _keep_path(model: Forecaster, memory: Floats, slot: int, reached: int) -> None:
    """Beyond the steps that it has reached, it holds its last error."""
    paths, path, kept = model.paths, _open(model, memory, slot), kept_errors(model, memory)
    column, lowest, highest = paths.finished % PATHS, paths.lowest, paths.highest
    paths.finished += 1
    for ahead in range(model.horizon):
        code = kept[ahead * PATHS + column] = round(path[2 * min(ahead, reached - 1)])
        lowest, highest = min(lowest, code), max(highest, code)
    if column == 0:  # let the extremes of paths long gone lapse
        lowest = highest = 0.0
        for error in kept:
            lowest, highest = min(lowest, error), max(highest, error)
    paths.lowest, paths.highest = lowest, highest


@kernel
def extend_paths(model: Forecaster, memory: Floats) -> None:
    """Compare the open forecasts with the present step."""
    paths, horizon = model.paths, model.horizon
    for slot in range(OPEN_PATHS):
        if paths.issued[slot]:
            ahead = model.steps - paths.issued[slot] - 1
            path, change = _open(model, memory, slot), model.value - paths.origins[slot]
            error = (change / paths.units[slot] - path[2 * ahead]) / path[2 * ahead + 1]
            path[2 * ahead] = error_code(clip(error, -tuning.LARGEST_ERROR, tuning.LARGEST_ERROR))
            if ahead == horizon - 1:
                _keep_path(model, memory, slot, horizon)
                paths.issued[slot] = 0


@kernel
def close_paths(model: Forecaster, memory: Floats) -> None:
    """Where nothing leads on, keep the paths that got far enough, holding their last error."""
    paths, horizon = model.paths, model.horizon
    for slot in range(OPEN_PATHS):
        reached = model.steps - paths.issued[slot]
        if paths.issued[slot] and reached >= tuning.LEAST_PATH * horizon:
            _keep_path(model, memory, slot, reached)

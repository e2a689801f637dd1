"""Keeps the errors of past forecasts as whole paths, since steps do not err independently."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel, view_kernel
from monitor.core.structs import view
from monitor.forecast.schema import OPEN_PATHS, PATHS, Forecaster, Scratch

UNIT = 256.0  # fixed-point counts in one error scale
LARGEST = 32000.0
ENOUGH = 10  # paths before a probability is worth a warning


@view_kernel
def errors_at(model: Forecaster, memory: Floats, ahead: int) -> NDArray[np.int16]:
    """Every kept path's error at one step."""
    errors = view(memory, model.paths.errors).view(np.int16)
    return errors[ahead * PATHS : ahead * PATHS + min(model.paths.finished, PATHS)]


@kernel
def open_path(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Keep the present forecast for comparison, if one is due."""
    paths, horizon = model.paths, model.horizon
    if model.steps < paths.next_issue:
        return
    for slot in range(OPEN_PATHS):
        if not paths.issued[slot]:
            paths.issued[slot] = model.steps
            heard = min(horizon, model.heard_ahead or horizon)
            paths.next_issue = model.steps + (heard + OPEN_PATHS - 1) // OPEN_PATHS
            forecast = view(memory, model.forecast)
            for ahead in range(horizon):
                view(memory, paths.open_forecasts)[slot * horizon + ahead] = forecast[ahead]
                view(memory, paths.open_scales)[slot * horizon + ahead] = scratch.scale[ahead]
            return


@kernel
def _keep_path(model: Forecaster, memory: Floats, errors: Floats) -> None:
    paths = model.paths
    column = paths.finished % PATHS
    paths.finished += 1
    if column == 0:  # let the extremes of paths long gone lapse
        paths.lowest = paths.highest = 0.0
    for ahead in range(model.horizon):
        kept = errors_at(model, memory, ahead)
        kept[column] = round(errors[ahead])
        for error in kept if column == 0 else kept[column : column + 1]:
            paths.lowest, paths.highest = min(paths.lowest, error), max(paths.highest, error)


@kernel
def extend_paths(model: Forecaster, memory: Floats) -> None:
    """Compare the open forecasts with the present step."""
    paths, horizon = model.paths, model.horizon
    for slot in range(OPEN_PATHS):
        if paths.issued[slot]:
            ahead = model.steps - paths.issued[slot] - 1
            path = view(memory, paths.open_forecasts)[slot * horizon :]
            scale = view(memory, paths.open_scales)[slot * horizon + ahead]
            path[ahead] = clip(UNIT * (model.value - path[ahead]) / scale, -LARGEST, LARGEST)
            if ahead == horizon - 1:
                _keep_path(model, memory, path)
                paths.issued[slot] = 0


@kernel
def close_paths(model: Forecaster, memory: Floats) -> None:
    """Where nothing leads on, keep the paths that got far enough, holding their last error."""
    paths, horizon = model.paths, model.horizon
    for slot in range(OPEN_PATHS):
        reached = model.steps - paths.issued[slot]
        if paths.issued[slot] and 4 * reached >= horizon:
            path = view(memory, paths.open_forecasts)[slot * horizon :]
            path[reached:horizon] = path[reached - 1]
            _keep_path(model, memory, path)

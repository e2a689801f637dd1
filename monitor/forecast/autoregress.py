"""The "adjusted" expert: the adjusted predict plus an AR(p) forecast of its residual."""

from monitor.core.arrays import Floats
from monitor.core.dot import dot
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.algebra import solve_normal_equations
from monitor.forecast.predict import planned
from monitor.forecast.schema import DIVERGED, NO_PREDICT, Forecaster, Scratch
from monitor.mission.model import SMALLEST_WINDOW

ROOT_SHRINK = 0.995
STEPS_PER_WEIGHT = 5  # for the long autoregression, which is refitted every so many steps:
REFIT_EVERY = 12


@kernel
def _residual_from_predict(model: Forecaster, memory: Floats, residual: Floats) -> None:
    fit, first = model.adjustment, model.history.end - len(residual)
    values = view(memory, model.history.values)[first:]
    predicts = view(memory, model.history.predict)[first + model.max_shift - fit.shift :]
    value_mean, predict_mean, scale = fit.value_mean, fit.predict_mean, fit.scale
    for index in range(len(residual)):
        residual[index] = (values[index] - value_mean) - scale * (predicts[index] - predict_mean)


@kernel
def _residual_from_mean(model: Forecaster, memory: Floats, residual: Floats) -> float:
    values = view(memory, model.history.values)[model.history.end - len(residual) :]
    newest, total = model.value, 0.0
    for index in range(len(residual)):
        residual[index] = values[index] - newest
        total += residual[index]
    mean = total / len(residual)
    for index in range(len(residual)):
        residual[index] -= mean
    return newest + mean


@kernel
def _fit(residual: Floats, weights: Floats, matrix: Floats) -> None:
    """Conditional least squares. Each sum of lagged products follows from its neighbour's."""
    order, last = len(weights), len(residual) - 1
    for lag in range(order + 1):
        total = dot(residual[order:], residual[order - lag :])
        if lag:
            weights[lag - 1] = total
        for near in range(order - lag):
            total += residual[order - 1 - near] * residual[order - 1 - near - lag]
            total -= residual[last - near] * residual[last - near - lag]
            matrix[near + lag, near] = total
    solve_normal_equations(matrix, weights, order)


@kernel
def _is_stable(weights: Floats, work: Floats) -> bool:
    """Levinson's recursion backwards: every reflection coefficient must be inside (-1, 1)."""
    for lag in range(len(weights)):
        work[lag] = weights[lag]
    for order in range(len(weights), 0, -1):
        reflection = work[order - 1]
        if not abs(reflection) < 1:
            return False
        for lag in range(order // 2):
            near, far = work[lag], work[order - 2 - lag]
            work[lag] = (near + reflection * far) / (1 - reflection**2)
            work[order - 2 - lag] = (far + reflection * near) / (1 - reflection**2)
    return True


@kernel
def _stabilise(weights: Floats, work: Floats) -> None:
    """Draw every root inwards until all are inside the unit circle."""
    for _ in range(100):
        if _is_stable(weights, work):
            return
        shrink = 1.0
        for lag in range(len(weights)):
            shrink *= ROOT_SHRINK
            weights[lag] *= shrink
    weights[:] = 0.0
    weights[0] = ROOT_SHRINK


@kernel
def _extend(residual: Floats, count: int, weights: Floats, horizon: int) -> None:
    for index in range(count, count + horizon):
        coming = 0.0
        for lag in range(len(weights) - 1, -1, -1):  # the newest last, as it is the last known
            coming += weights[lag] * residual[index - 1 - lag]
        residual[index] = coming


@kernel
def forecast_adjusted(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    """Without a predict to trust, this is AR(p) around the window's mean."""
    fit = model.adjustment
    with_predict = model.basis not in (NO_PREDICT, DIVERGED) and fit.count >= SMALLEST_WINDOW
    count = fit.count if with_predict else min(model.window, model.history.end)
    if count < SMALLEST_WINDOW:
        return False
    residual, level = scratch.residual, fit.value_mean
    if with_predict:
        _residual_from_predict(model, memory, residual[:count])
    else:
        level = _residual_from_mean(model, memory, residual[:count])
    weights = fit.ar_weights[: model.ar_order]
    _fit(residual[:count], weights, scratch.matrix)
    _stabilise(weights, scratch.vector)
    _extend(residual, count, weights, model.horizon)
    for ahead in range(model.horizon):
        coming = residual[count + ahead]
        if with_predict:
            coming += fit.scale * (
                planned(model, scratch, ahead + 1 - fit.shift) - fit.predict_mean
            )
        out[ahead] = level + coming
    return True


@kernel
def forecast_long_autoregression(
    model: Forecaster, memory: Floats, scratch: Scratch, out: Floats
) -> bool:
    """An order high enough to carry on a short cycle whose period nobody has stated."""
    count, weights = min(model.window, model.history.end), model.cycle.ar_weights
    if count < STEPS_PER_WEIGHT * len(weights):
        return False
    level = _residual_from_mean(model, memory, scratch.residual[:count])
    if model.steps >= model.cycle.next_fit:
        model.cycle.next_fit = model.steps + REFIT_EVERY
        _fit(scratch.residual[:count], weights, scratch.matrix)
        _stabilise(weights, scratch.vector)
    _extend(scratch.residual, count, weights, model.horizon)
    for ahead in range(model.horizon):
        out[ahead] = level + scratch.residual[count + ahead]
    return True

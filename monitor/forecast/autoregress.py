"""The "adjusted" expert: the adjusted predict plus an AR(p) forecast of its residual."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.lanes import dot, load, split_first
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.algebra import solve_normal_equations
from monitor.forecast.band import is_calm
from monitor.forecast.predict import planned_from
from monitor.forecast.schema import ADJUSTED, DIVERGED, LONG_ORDER, NO_PREDICT, Forecaster, Scratch
from monitor.mission.model import SMALLEST_WINDOW


@kernel
def _residual_from_predict(model: Forecaster, memory: Floats, residual: Floats) -> None:
    fit, first = model.adjustment, model.history.end - len(residual)
    values = view(memory, model.history.values)[first:]
    predicts = view(memory, model.history.predict)[first + model.max_shift - fit.shift :]
    value_mean, predict_mean, scale = fit.value_mean, fit.predict_mean, fit.scale
    for index in range(len(residual)):
        residual[index] = (values[index] - value_mean) - scale * (predicts[index] - predict_mean)


@kernel
def _residual_from_level(model: Forecaster, memory: Floats, level: float, residual: Floats) -> None:
    values = view(memory, model.history.values)[model.history.end - len(residual) :]
    for index in range(len(residual)):
        residual[index] = values[index] - level


@kernel
def _mean(model: Forecaster, memory: Floats, count: int) -> float:
    excess = 0.0
    for value in view(memory, model.history.values)[model.history.end - count : model.history.end]:
        excess += value - model.value
    return model.value + excess / count


@kernel
def _fit(residual: Floats, weights: Floats, matrix: Floats) -> None:
    """Conditional least squares. Each sum of lagged products follows from its neighbour's."""
    order, last = len(weights), len(residual) - 1
    for lag in range(order + 1):
        products = dot(residual[order:], residual[order - lag :])
        if lag:
            weights[lag - 1] = products
        for near in range(order - lag):
            products += residual[order - 1 - near] * residual[order - 1 - near - lag]
            products -= residual[last - near] * residual[last - near - lag]
            matrix[near + lag, near] = products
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
    for _ in range(tuning.SHRINK_ROUNDS):
        if _is_stable(weights, work):
            return
        shrink = 1.0
        for lag in range(len(weights)):
            shrink *= tuning.ROOT_SHRINK
            weights[lag] *= shrink
    weights[:] = 0.0
    weights[0] = tuning.ROOT_SHRINK


@kernel
def _extend(residual: Floats, weights: Floats, work: Floats, out: Floats) -> None:
    """Carry the residual on. The lanes hold what the steps so far add to each coming one."""
    for lag in range(LONG_ORDER):
        work[lag] = weights[lag] if lag < len(weights) else 0.0
    padded = load(work, 0, LONG_ORDER)
    coming = padded * 0.0
    for known in residual[len(residual) - len(weights) :]:
        coming = split_first(coming)[1] + padded * known
    for ahead in range(len(out)):
        value, later = split_first(coming)
        out[ahead], coming = value, later + padded * value


@kernel
def forecast_adjusted(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    """Without a predict to trust, this is AR(p) around the window's mean."""
    fit = model.adjustment
    with_predict = model.basis not in (NO_PREDICT, DIVERGED) and fit.count >= SMALLEST_WINDOW
    count = fit.count if with_predict else min(model.window, model.history.end)
    if count < SMALLEST_WINDOW:
        return False
    weights, order = fit.ar_weights[: model.ar_order], model.ar_order * (1 - 2 * with_predict)
    is_due = model.steps >= fit.next_fit or order != fit.fitted_order
    residual = scratch.residual[: count if is_due else len(weights)]
    if with_predict:
        _residual_from_predict(model, memory, residual)
    else:
        fit.ar_level = _mean(model, memory, count) if is_due else fit.ar_level
        _residual_from_level(model, memory, fit.ar_level, residual)
    if is_due:
        # A predict's residual changes with each fit of the predict, so its weights seldom wait.
        is_urgent = model.method == ADJUSTED or (with_predict and not is_calm(model))
        wait = 0 if is_urgent else count // tuning.REFITS_PER_WINDOW
        fit.next_fit, fit.fitted_order = model.steps + min(wait, tuning.REFIT_EVERY), order
        _fit(residual, weights, scratch.matrix)
        _stabilise(weights, scratch.vector)
    _extend(residual, weights, scratch.vector, out[: model.horizon])
    level = fit.value_mean if with_predict else fit.ar_level
    scale = fit.scale
    centre = fit.predict_mean
    coming = planned_from(model, scratch, 1 - fit.shift)
    for ahead in range(model.horizon):
        planned = scale * (coming[ahead] - centre) if with_predict else 0.0
        out[ahead] = level + (out[ahead] + planned)
    return True


@kernel
def forecast_long_autoregression(
    model: Forecaster, memory: Floats, scratch: Scratch, out: Floats
) -> bool:
    """An order high enough to carry on a short cycle whose period nobody has stated."""
    count, weights = min(model.window, model.history.end), model.cycle.ar_weights[:]
    if count < tuning.STEPS_PER_WEIGHT * len(weights):
        return False
    is_due = model.steps >= model.cycle.next_fit
    residual = scratch.residual[: count if is_due else len(weights)]
    level = model.cycle.ar_level = _mean(model, memory, count) if is_due else model.cycle.ar_level
    _residual_from_level(model, memory, level, residual)
    if is_due:
        model.cycle.next_fit = model.steps + tuning.REFIT_EVERY
        _fit(residual, weights, scratch.matrix)
        _stabilise(weights, scratch.vector)
    _extend(residual, weights, scratch.vector, out[: model.horizon])
    for ahead in range(model.horizon):
        out[ahead] += level
    return True

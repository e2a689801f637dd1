"""Fits the predict's time shift, scale and offset to the window (Mackey and Kulikov, 2010).

The sums are centred, and summed afresh a few times a window, so neither large values nor
a long run cost precision.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.history import value_ago
from monitor.forecast.predict import planned_from
from monitor.forecast.schema import LAG_SPAN, Forecaster, Scratch
from monitor.mission.model import SMALLEST_WINDOW


@kernel
def _add_step(model: Forecaster, memory: Floats, index: int, sign: float) -> None:
    fit = model.adjustment
    value = view(memory, model.history.values)[index] - fit.value_centre
    fit.sum_value += sign * value
    fit.sum_value_squared += sign * value * value
    predicts, centre = view(memory, model.history.predict)[index:], fit.predict_centre
    sums, squares = view(memory, fit.sum_predict), view(memory, fit.sum_predict_squared)
    products = view(memory, fit.sum_product)
    for slot in range(len(sums)):
        predict = predicts[slot] - centre
        sums[slot] += sign * predict
        squares[slot] += sign * predict * predict
        products[slot] += sign * predict * value


@kernel
def sum_window(model: Forecaster, memory: Floats) -> None:
    """Sum the window afresh, around its newest step."""
    fit, end = model.adjustment, model.history.end
    fit.count = min(model.window, model.cursor.covered, end)
    fit.value_centre = model.value
    fit.predict_centre = view(memory, model.history.predict)[end - 1 + model.max_shift]
    fit.sum_value = fit.sum_value_squared = 0.0
    view(memory, fit.sum_predict)[:] = 0.0
    view(memory, fit.sum_predict_squared)[:] = 0.0
    view(memory, fit.sum_product)[:] = 0.0
    for index in range(end - fit.count, end):
        _add_step(model, memory, index, 1.0)


@kernel
def slide_window(model: Forecaster, memory: Floats) -> None:
    """Take the newest step into the sums, and the oldest out once the window is full."""
    newest = model.history.end - 1
    _add_step(model, memory, newest, 1.0)
    if model.adjustment.count == model.window:
        _add_step(model, memory, newest - model.window, -1.0)
    else:
        model.adjustment.count += 1


@kernel
def _moments(model: Forecaster, memory: Floats, shift: int) -> tuple[float, float]:
    """The shifted predict's sum of squares and its sum of products with the values."""
    fit, slot = model.adjustment, model.max_shift - shift
    total = memory[fit.sum_predict.start + slot]
    mean = total / fit.count
    variation = memory[fit.sum_predict_squared.start + slot] - mean * total
    return variation, memory[fit.sum_product.start + slot] - mean * fit.sum_value


@kernel
def _explained(variation: float, covariation: float) -> float:
    """The squared error that a line through the shifted predict saves. No upside-down fits."""
    saved = covariation * min(covariation / variation, tuning.STEEPEST)
    return saved if (variation > 0) & (covariation > 0) else 0.0


@kernel
def _best_shift(
    model: Forecaster, memory: Floats, explained: Floats, value_variation: float
) -> int:
    fit, middle = model.adjustment, model.max_shift
    sums, squares = view(memory, fit.sum_predict), view(memory, fit.sum_predict_squared)
    products, share, sum_value = view(memory, fit.sum_product), 1 / fit.count, fit.sum_value
    for slot in range(len(sums)):
        mean = share * sums[slot]
        variation = squares[slot] - mean * sums[slot]
        explained[slot] = _explained(variation, products[slot] - mean * sum_value)
    best, most = 0, explained[middle] + tuning.SHIFT_GAIN * (value_variation - explained[middle])
    for size in range(1, middle + 1):
        later, earlier = explained[middle - size], explained[middle + size]
        if later > most + tuning.TIE * value_variation:
            best, most = size, later
        if earlier > most + tuning.TIE * value_variation:
            best, most = -size, earlier
    return best


@kernel
def _guarded_scale(
    model: Forecaster, memory: Floats, scratch: Scratch, value_variation: float
) -> float:
    """Least squares, drawn towards 1 where the predict was too flat to tell."""
    fit = model.adjustment
    variation, covariation = _moments(model, memory, fit.shift)
    if variation <= 0:
        return 1.0
    scale = covariation / variation
    unexplained = value_variation - scale * covariation
    reach, coming = 0.0, planned_from(model, scratch, 1 - fit.shift)
    for ahead in range(model.horizon):
        reach = max(reach, abs(coming[ahead] - fit.predict_mean))
    extrapolated = fit.count * (reach / tuning.EXTRAPOLATION) ** 2
    needed = max(tuning.SIGNAL_TO_NOISE * unexplained, extrapolated)
    trust = variation / max(variation, needed)
    return 1.0 + trust * (clip(scale, 1 / tuning.LARGEST_SCALE, tuning.LARGEST_SCALE) - 1.0)


@kernel
def refit(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    fit = model.adjustment
    value_variation = fit.sum_value_squared - fit.sum_value**2 / fit.count
    enough = fit.count >= SMALLEST_WINDOW
    fit.shift = _best_shift(model, memory, scratch.by_shift, value_variation) if enough else 0
    variation, covariation = _moments(model, memory, fit.shift)
    fit.explained = _explained(variation, covariation) / max(value_variation, 1e-300)
    fit.value_mean = fit.value_centre + fit.sum_value / fit.count
    shifted_sum = view(memory, fit.sum_predict)[model.max_shift - fit.shift]
    fit.predict_mean = fit.predict_centre + shifted_sum / fit.count
    fit.scale = _guarded_scale(model, memory, scratch, value_variation) if enough else 1.0


@kernel
def believed_scale(model: Forecaster) -> float:
    """A scale fitted to a plan that is not flown would shrink until the misfit was hidden."""
    return 1.0 if model.divergence.diverged else model.adjustment.scale


@kernel
def follow_local_lag(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Find the shift at which the predict's latest changes are most like the value's.

    That is how far the present activity lags its plan. The window's one shift is too slow for it.
    """
    fit, misfits = model.adjustment, view(memory, model.adjustment.recent_misfit)
    scale = believed_scale(model)
    change = model.value - value_ago(model, memory, LAG_SPAN)
    predict = planned_from(model, scratch, -model.max_shift - LAG_SPAN)
    for slot in range(len(misfits)):
        planned_change = predict[slot + LAG_SPAN] - predict[slot]
        misfits[slot] = tuning.MISFIT_KEPT * misfits[slot] + (change - scale * planned_change) ** 2
    best, least = 0, misfits[0]
    for slot in range(len(misfits)):
        if misfits[slot] < least:
            best, least = slot, misfits[slot]
    is_convincing = least < tuning.CONVINCING_LAG * misfits[model.max_shift - fit.shift]
    fit.local_lag = model.max_shift - best if is_convincing else fit.shift
    fit.recent_motion, fit.least_misfit = tuning.MISFIT_KEPT * fit.recent_motion + change**2, least

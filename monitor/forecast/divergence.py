"""Notices when the plan is not being flown: no allowed time shift brings the predict near."""

import math

from monitor.core.kernels import clip, kernel
from monitor.forecast import tuning
from monitor.forecast.adjust import believed_scale
from monitor.forecast.predict import planned, planned_from
from monitor.forecast.schema import LAG_SPAN, Divergence, Forecaster, Scratch


@kernel
def _distance(model: Forecaster, scratch: Scratch) -> float:
    """How far the value is from all that the predict does within the allowed shift."""
    low = high = planned(model, scratch, 0)
    for predict in planned_from(model, scratch, -model.max_shift)[: 2 * model.max_shift + 1]:
        low, high = min(low, predict), max(high, predict)
    fit, unbiased = model.adjustment, model.value - model.divergence.usual_residual
    unscaled = fit.predict_mean + (unbiased - fit.predict_mean) / believed_scale(model)
    distance = math.inf
    for value in (model.value, unbiased, unscaled):  # a newer predict may lack the older's bias
        distance = min(distance, abs(value - clip(value, low, high)))
    return distance


@kernel
def _misleads(model: Forecaster) -> bool:
    """Whether, at every allowed shift, the predict's changes are far worse than none at all."""
    fit, usual = model.adjustment, model.divergence.usual_misfit
    allowed = max(tuning.MISLEADING_MISFIT * usual, tuning.MISLEADING_MOTION * fit.recent_motion)
    return fit.least_misfit > max(allowed, (tuning.ROUNDING * model.value) ** 2)


@kernel
def _note_range(state: Divergence, predict: float) -> None:
    if not state.seen:
        state.predict_low = state.predict_high = predict
    fading = (state.predict_high - state.predict_low) / tuning.RANGE_MEMORY
    state.predict_low = min(state.predict_low + fading, predict)
    state.predict_high = max(state.predict_high - fading, predict)


@kernel
def _note_fit(state: Divergence, misfit: float) -> None:
    state.seen += 1
    gain = 1 / min(state.seen, tuning.DIVERGENCE_MEMORY)
    state.usual_misfit += gain * (misfit - state.usual_misfit)
    surprise = state.residual - state.usual_residual
    state.usual_residual += gain * surprise
    state.variance = (1 - gain) * (state.variance + gain * surprise**2)


@kernel
def weigh_predict(model: Forecaster, scratch: Scratch, change: float) -> None:
    """Regress the value's changes on the predict's. `change` is over the last LAG_SPAN steps."""
    state = model.divergence
    planned_change = planned(model, scratch, 0) - planned(model, scratch, -LAG_SPAN)
    state.flown = tuning.FLOWN_KEPT * state.flown + change * planned_change
    state.planned = tuning.FLOWN_KEPT * state.planned + planned_change**2
    prior = state.usual_misfit + 1e-200
    believed = (state.flown + tuning.FLOWN_UNTESTED * prior) / (state.planned + prior)
    state.doubt = 1 - clip(tuning.FLOWN_LEEWAY * believed, 0.0, 1.0) if state.diverged else 0.0


@kernel
def forget_predict(state: Divergence) -> None:
    state.diverged, state.doubt, state.run, state.seen = False, 0.0, 0, 0


@kernel
def judge_predict(model: Forecaster, scratch: Scratch) -> None:
    state = model.divergence
    _note_range(state, planned(model, scratch, 0))
    state.residual = model.value - planned(model, scratch, 0)
    noise = tuning.DIVERGED_DEVIATIONS * math.sqrt(state.variance)
    swing = tuning.SWING_SHARE * (state.predict_high - state.predict_low)
    tolerance = max(noise, swing, tuning.ROUNDING * abs(model.value))
    is_judged = state.seen >= tuning.JUDGED_AFTER
    is_far = is_judged and abs(state.residual) > tuning.CLEAR_SHARE * tolerance
    distance = _distance(model, scratch) if is_far else 0.0  # it is never more than the residual
    misleading = state.seen >= tuning.JUDGED_AFTER and _misleads(model)
    state.misfit_run = state.misfit_run + 1 if misleading else 0
    if state.diverged:
        contrary = distance <= tuning.CLEAR_SHARE * tolerance and not misleading
    else:
        contrary = distance > tolerance or state.misfit_run >= tuning.MISLEADS_AFTER
    state.run = state.run + 1 if contrary else 0
    if state.run >= (tuning.REJOINED_AFTER if state.diverged else tuning.DIVERGED_AFTER):
        state.diverged, state.run, state.diverged_at = not state.diverged, 0, model.steps
    long_ago = model.steps - state.diverged_at >= model.window
    if state.diverged and long_ago and model.adjustment.explained >= tuning.GOOD_FIT:
        forget_predict(state)  # the plan is flown again, at a new scale or offset
    if not (state.diverged or contrary or misleading):
        _note_fit(state, model.adjustment.least_misfit)

"""Notices when the plan is not being flown: no allowed time shift brings the predict near."""

import math

from monitor.forecast.predict import planned
from monitor.forecast.state import Desk, Divergence, Model
from monitor.kernels import clip, kernel

ACQUAINTANCE = 50  # steps with a predict before it is judged
MEMORY = 1000
DEVIATIONS = 5.0  # of the residual, and at least
SWING_SHARE = 0.25  # of the predict's recent range, which a poor scale could explain
RAISE_AFTER = 3  # steps
CLEAR_AFTER = 36
GOOD_FIT = 0.95  # of the variance, over a whole window since the departure


@kernel
def _distance(model: Model, desk: Desk) -> float:
    """How far the value is from all that the predict does within the allowed shift."""
    low = high = planned(model, desk, 0)
    for step in range(-model.max_shift, model.max_shift + 1):
        low, high = min(low, planned(model, desk, step)), max(high, planned(model, desk, step))
    # A newer predict may not have the bias that the older one had.
    value, unbiased = model.value, model.value - model.divergence.usual_residual
    return min(abs(value - clip(value, low, high)), abs(unbiased - clip(unbiased, low, high)))


@kernel
def _note_range(state: Divergence, predict: float) -> None:
    if not state.seen:
        state.predict_low = state.predict_high = predict
    fading = (state.predict_high - state.predict_low) / (4 * MEMORY)
    state.predict_low = min(state.predict_low + fading, predict)
    state.predict_high = max(state.predict_high - fading, predict)


@kernel
def _note_residual(state: Divergence, residual: float) -> None:
    state.seen += 1
    gain = 1 / min(state.seen, MEMORY)
    surprise = residual - state.usual_residual
    state.usual_residual += gain * surprise
    state.variance = (1 - gain) * (state.variance + gain * surprise**2)


@kernel
def forget_predict(state: Divergence) -> None:
    state.diverged, state.run, state.seen = False, 0, 0


@kernel
def judge_predict(model: Model, desk: Desk) -> None:
    state = model.divergence
    _note_range(state, planned(model, desk, 0))
    state.residual = model.value - planned(model, desk, 0)
    tolerance = max(
        DEVIATIONS * math.sqrt(state.variance),
        SWING_SHARE * (state.predict_high - state.predict_low),
        1e-9 * abs(model.value),
    )
    distance = _distance(model, desk) if state.seen >= ACQUAINTANCE else 0.0
    contrary = distance <= tolerance / 2 if state.diverged else distance > tolerance
    state.run = state.run + 1 if contrary else 0
    if state.run >= (CLEAR_AFTER if state.diverged else RAISE_AFTER):
        state.diverged, state.run, state.diverged_at = not state.diverged, 0, model.steps
    long_ago = model.steps - state.diverged_at >= model.window
    if state.diverged and long_ago and model.adjustment.explained >= GOOD_FIT:
        forget_predict(state)  # the plan is flown again, at a new scale or offset
    if not state.diverged and not contrary:
        _note_residual(state, state.residual)

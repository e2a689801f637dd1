"""What the regression sees: the residual's own motion, and some features for each step."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.history import value_ago
from monitor.forecast.motion import FAST_LAG, SLOW_LAG
from monitor.forecast.predict import planned
from monitor.forecast.schema import ADJUSTED, CYCLE, LINE, RECENT, SHARED, Model, Motion, Scratch

FLOOR = 0.15  # of the predict's recent range
NEW_STATE = 0.2  # likewise
KINK_STEPS = 3  # further ahead, kinks are scored too rarely to learn from


@kernel
def _describe_motion(motion: Motion, row: Floats) -> None:
    row[0], row[1], row[2] = motion.changes[0], motion.changes[1], motion.changes[2]
    # Beside the full change, this tells a quantisation step from steady motion.
    row[3] = clip(motion.changes[0], -2 * motion.usual_change, 2 * motion.usual_change)
    above = motion.above_average
    row[4], row[5], row[6], row[7] = above[0], above[1], above[2], above[4]


@kernel
def describe_with_predict(model: Model, desk: Scratch) -> None:
    """Features for the coming change of the residual."""
    motion, shift, usual = model.motion, model.adjustment.slip, model.divergence
    _describe_motion(motion, desk.shared_features)
    excess = desk.shared_features[SHARED - 1] = usual.residual - usual.usual_residual
    swing = usual.predict_high - usual.predict_low
    floor = usual.predict_low + FLOOR * swing
    now = planned(model, desk, 0)
    slope_now = (planned(model, desk, 1) - planned(model, desk, -1)) / 2
    fast, slow, travel = motion.predict_above_fast, motion.predict_above_slow, 0.0
    for step in range(1, model.horizon + 1):
        before, then = planned(model, desk, step - 1), planned(model, desk, step)
        fast, slow = FAST_LAG * (fast + then - before), SLOW_LAG * (slow + then - before)
        change, travel = then - now, travel + abs(then - before)
        shifted_change = planned(model, desk, step - shift) - planned(model, desk, -shift)
        own = desk.step_features[step - 1]
        # The predict may be too large or small, early or late, quick or sluggish.
        own[0], own[1], own[2] = change, abs(change), shifted_change - change
        own[3] = (planned(model, desk, step + 1) - before) / 2 - slope_now
        own[4], own[5] = fast - motion.predict_above_fast, slow - motion.predict_above_slow
        own[6] = motion.predict_above_fast
        own[7] = then - 2 * before + planned(model, desk, step - 2) if step <= KINK_STEPS else 0.0
        # Its error belongs to the present state, and fades as the spacecraft moves to another.
        own[8] = excess * travel / (travel + NEW_STATE * swing) if travel else 0.0
        # It may err differently at the bottom of its range, as where a heater cuts in.
        own[9] = min(then, floor) - min(now, floor)
        # A quantised or held value catches up with it in jumps.
        own[10], own[11] = motion.predict_since_change, change * motion.value_held


@kernel
def describe_without_predict(model: Model, memory: Floats, desk: Scratch) -> None:
    """Features for the coming change of the value."""
    motion, period, now = model.motion, model.cycle.steps, model.value
    _describe_motion(motion, desk.shared_features)
    half_rise = whole_rise = 0.0
    for lag in range(RECENT):
        whole_rise += motion.changes[lag]
        half_rise += motion.changes[lag] * (lag < RECENT // 2)
    for step in range(1, model.horizon + 1):
        own = desk.step_features[step - 1]
        own[0], own[1] = desk.forecasts[LINE, step - 1] - now, motion.above_average[3]
        own[2], own[3] = half_rise, whole_rise
        own[4] = desk.forecasts[ADJUSTED, step - 1] - now
        own[5] = half_rise * motion.value_held
        own[6] = desk.forecasts[CYCLE, step - 1] - now
        own[7] = own[8] = own[9] = own[10] = own[11] = 0.0
        if desk.spoke[CYCLE] and period:
            back = math.ceil(step / period) * period
            own[7] = model.cycle.surprise
            own[8] = value_ago(model, memory, max(back - step, 0.0)) - now
            own[9] = value_ago(model, memory, back + period - step) - now
            own[10] = value_ago(model, memory, period) - now
            own[11] = value_ago(model, memory, back) - now

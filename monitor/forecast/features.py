"""What the regression sees: the residual's own motion, and some features for each step."""

import math

from monitor.arrays import Floats
from monitor.forecast.history import value_ago
from monitor.forecast.motion import FAST_LAG, SLOW_LAG
from monitor.forecast.predict import planned
from monitor.forecast.state import ADJUSTED, CYCLE, RECENT, Desk, Model, Motion
from monitor.kernels import clip, kernel


@kernel
def _describe_motion(motion: Motion, row: Floats) -> None:
    row[0], row[1], row[2] = motion.changes[0], motion.changes[1], motion.changes[2]
    # Beside the full change, this tells a quantisation step from steady motion.
    row[3] = clip(motion.changes[0], -2 * motion.usual_change, 2 * motion.usual_change)
    above = motion.above_average
    row[4], row[5], row[6], row[7] = above[0], above[1], above[2], above[4]


@kernel
def describe_with_predict(model: Model, desk: Desk) -> None:
    """Features for the coming change of the residual."""
    motion, shift = model.motion, model.adjustment.shift
    _describe_motion(motion, desk.shared_features)
    now = planned(model, desk, 0)
    slope_now = (planned(model, desk, 1) - planned(model, desk, -1)) / 2
    fast, slow = motion.predict_above_fast, motion.predict_above_slow
    for step in range(1, model.horizon + 1):
        before, then = planned(model, desk, step - 1), planned(model, desk, step)
        fast, slow = FAST_LAG * (fast + then - before), SLOW_LAG * (slow + then - before)
        change = then - now
        shifted_change = planned(model, desk, step - shift) - planned(model, desk, -shift)
        own = desk.step_features[step - 1]
        # The predict may be too large or small, early or late, quick or sluggish.
        own[0], own[1], own[2] = change, abs(change), shifted_change - change
        own[3] = (planned(model, desk, step + 1) - before) / 2 - slope_now
        own[4] = then - 2 * before + planned(model, desk, step - 2)
        own[5] = planned(model, desk, 1) - now
        own[6], own[7] = fast - motion.predict_above_fast, slow - motion.predict_above_slow
        own[8] = motion.predict_above_fast
        # A quantised or held value catches up with the predict in jumps.
        own[9] = motion.predict_since_change
        own[10], own[11] = change * motion.value_held, motion.changes[0] * motion.value_held


@kernel
def describe_without_predict(model: Model, memory: Floats, desk: Desk) -> None:
    """Features for the coming change of the value."""
    motion, period, now = model.motion, model.cycle.steps, model.value
    _describe_motion(motion, desk.shared_features)
    half_rise = whole_rise = 0.0
    for lag in range(RECENT):
        whole_rise += motion.changes[lag]
        half_rise += motion.changes[lag] * (lag < RECENT // 2)
    for step in range(1, model.horizon + 1):
        own = desk.step_features[step - 1]
        own[0], own[1], own[2], own[3] = 1.0, motion.above_average[3], half_rise, whole_rise
        own[4] = desk.forecasts[ADJUSTED, step - 1] - now
        own[5] = half_rise * motion.value_held
        own[6] = own[7] = own[8] = own[9] = own[10] = own[11] = 0.0
        if desk.spoke[CYCLE]:
            back = math.ceil(step / period) * period
            own[6], own[7] = desk.forecasts[CYCLE, step - 1] - now, model.cycle.surprise
            own[8] = value_ago(model, memory, max(back - step, 0.0)) - now
            own[9] = value_ago(model, memory, back + period - step) - now
            own[10] = value_ago(model, memory, period) - now
            own[11] = value_ago(model, memory, back) - now

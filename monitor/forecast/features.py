"""What the regression sees: the residual's own motion, and some features for each step."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.lanes import lanes_of, store
from monitor.forecast import tuning
from monitor.forecast.extrema import usual_extremum
from monitor.forecast.feature_names import MotionFeatures, PastFeatures, PredictFeatures
from monitor.forecast.history import value_ago
from monitor.forecast.predict import planned, planned_from
from monitor.forecast.schema import (
    ADJUSTED,
    CYCLE,
    LINE,
    MEAN_3,
    MEAN_8,
    MEAN_24,
    MEAN_100,
    MEAN_500,
    PER_STEP,
    RECENT,
    Forecaster,
    Motion,
    Scratch,
)


@kernel
def _describe_motion(motion: Motion, above_usual: float, row: Floats) -> None:
    changes, above = motion.changes, motion.above_average
    features = MotionFeatures(
        change=changes[0],
        previous_change=changes[1],
        earlier_change=changes[2],
        clipped_change=clip(
            changes[0],
            -tuning.CLIPPED_CHANGES * motion.usual_change,
            tuning.CLIPPED_CHANGES * motion.usual_change,
        ),
        above_3_step_mean=above[MEAN_3],
        above_8_step_mean=above[MEAN_8],
        above_24_step_mean=above[MEAN_24],
        above_usual=above_usual,
    )
    store(row, 0, lanes_of(features))


@kernel
def describe_with_predict(model: Forecaster, scratch: Scratch) -> None:
    """Features for the coming change of the residual."""
    motion, lag, usual = model.motion, model.adjustment.local_lag, model.divergence
    excess = 0.0 if usual.diverged else usual.residual - usual.usual_residual
    _describe_motion(motion, excess, scratch.shared_features)
    swing = usual.predict_high - usual.predict_low
    floor = usual.predict_low + tuning.FLOOR * swing
    now = planned(model, scratch, 0)
    slope_now = (planned(model, scratch, 1) - planned(model, scratch, -1)) / 2
    fast, slow, travel = motion.predict_above_fast, motion.predict_above_slow, 0.0
    predict, lagged = planned_from(model, scratch, -1), planned_from(model, scratch, -lag)
    for ahead in range(model.horizon):
        earlier, before, then = predict[ahead], predict[ahead + 1], predict[ahead + 2]
        fast = tuning.FAST_LAG * (fast + (then - before))
        slow = tuning.SLOW_LAG * (slow + (then - before))
        change, travel = then - now, travel + abs(then - before)
        features = PredictFeatures(
            planned_change=change,
            lag_effect=lagged[ahead + 1] - lagged[0] - change,
            slope_change=(predict[ahead + 3] - before) / 2 - slope_now,
            fast_lag_change=fast - motion.predict_above_fast,
            slow_lag_change=slow - motion.predict_above_slow,
            fast_lag_now=motion.predict_above_fast,
            kink=then - 2 * before + earlier if ahead < tuning.KINK_STEPS else 0.0,
            fading_error=excess * travel / (travel + tuning.NEW_STATE * swing) if travel else 0.0,
            change_near_floor=min(then, floor) - min(now, floor),
            backlog=motion.predict_since_change,
            change_while_held=change * motion.value_held,
            above_100_step_mean=motion.above_average[MEAN_100],
        )
        store(scratch.step_features, ahead * PER_STEP, lanes_of(features))


@kernel
def _nearest_repeat(model: Forecaster) -> float:
    """The steps in a number of cycles, beyond the horizon's, that is most nearly whole.

    A sharp edge in a cycle is blurred where the past must be read between steps.
    """
    period = model.cycle.steps
    first = best = (math.ceil(model.horizon / period) + 1) * period
    for more in range(1, min(tuning.REPEATS_TRIED, int((model.window - first) / period))):
        steps = first + more * period
        if abs(steps - round(steps)) < abs(best - round(best)) - tuning.NEARER_WHOLE:
            best = steps
    return best


@kernel
def describe_without_predict(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Features for the coming change of the value."""
    motion, period, now = model.motion, model.cycle.steps, model.value
    _describe_motion(motion, motion.above_average[MEAN_500], scratch.shared_features)
    short_rise = long_rise = 0.0
    for lag in range(RECENT):
        long_rise += motion.changes[lag]
        short_rise += motion.changes[lag] * (lag < RECENT // 2)
    cyclic = scratch.available[CYCLE] and period > 0
    repeat = _nearest_repeat(model) if cyclic else 0.0
    trough, peak = usual_extremum(model.extrema, -1.0, now), usual_extremum(model.extrema, 1.0, now)
    slope = short_rise / (RECENT // 2)
    for ahead in range(model.horizon):
        step = ahead + 1
        onward = now + step * slope
        then_last = then_earlier = now_last = now_whole = now
        if cyclic:
            back = math.ceil(step / period) * period
            then_last = value_ago(model, memory, max(back - step, 0.0))
            then_earlier = value_ago(model, memory, repeat - step)
            now_last, now_whole = value_ago(model, memory, period), value_ago(model, memory, back)
        features = PastFeatures(
            line_change=scratch.forecasts[LINE, ahead] - now,
            above_100_step_mean=motion.above_average[MEAN_100],
            short_rise=short_rise,
            long_rise=long_rise,
            autoregression_change=scratch.forecasts[ADJUSTED, ahead] - now,
            past_turn=0.0 if cyclic else onward - clip(onward, trough, peak),
            cycle_change=scratch.forecasts[CYCLE, ahead] - now,
            cycle_surprise=model.cycle.surprise if cyclic else 0.0,
            then_last_cycle=then_last - now,
            then_cycles_ago=then_earlier - now,
            now_last_cycle=now_last - now,
            now_whole_cycles_ago=now_whole - now,
        )
        store(scratch.step_features, ahead * PER_STEP, lanes_of(features))

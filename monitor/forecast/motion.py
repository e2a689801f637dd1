"""Running summaries of how a channel and its predict have been moving."""

from monitor.core.kernels import kernel
from monitor.forecast import tuning
from monitor.forecast.schema import RECENT, SMOOTHING_STEPS, Motion


@kernel
def come_to_rest(motion: Motion) -> None:
    motion.changes[:] = 0.0
    motion.above_average[:] = 0.0
    motion.predict_above_fast = motion.predict_above_slow = motion.predict_since_change = 0.0
    motion.trend_gap = motion.trend_slope = motion.line_gap = motion.line_slope = 0.0
    motion.line_steps = 1


@kernel
def note_motion(motion: Motion, value_change: float, predict_change: float) -> None:
    change = value_change - predict_change
    for lag in range(RECENT - 1, 0, -1):
        motion.changes[lag] = motion.changes[lag - 1]
    motion.changes[0] = change
    motion.usual_change += (abs(change) - motion.usual_change) / tuning.USUAL_CHANGE_STEPS
    motion.unrest += (change**2 - motion.unrest) / tuning.UNREST_STEPS
    for index in range(len(SMOOTHING_STEPS)):
        kept = 1 - 1 / SMOOTHING_STEPS[index]
        motion.above_average[index] = kept * (motion.above_average[index] + change)

    motion.predict_above_fast = tuning.FAST_LAG * (motion.predict_above_fast + predict_change)
    motion.predict_above_slow = tuning.SLOW_LAG * (motion.predict_above_slow + predict_change)
    motion.value_held = value_change == 0
    motion.held_steps = motion.held_steps + 1 if motion.value_held else 0
    since_change = motion.predict_since_change + predict_change
    motion.predict_since_change = since_change if motion.value_held else 0.0

    # Holt's damped trend, in error-correction form.
    surprise = motion.trend_gap + change - tuning.DAMPING * motion.trend_slope
    motion.trend_gap = (1 - tuning.LEVEL_GAIN) * surprise
    motion.trend_slope = tuning.DAMPING * motion.trend_slope + tuning.SLOPE_GAIN * surprise

    # These gains give the least-squares line through the steps so far, up to LINE_STEPS of them.
    count = motion.line_steps = min(motion.line_steps + 1, tuning.LINE_STEPS)
    surprise = motion.line_gap + change - motion.line_slope
    motion.line_gap = (1 - 2 * (2 * count - 1) / (count * (count + 1))) * surprise
    motion.line_slope += 6 / (count * (count + 1)) * surprise

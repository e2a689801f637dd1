"""The regression's features. Stored sums are matched to them by name, so they may be changed."""

from typing import NamedTuple


class MotionFeatures(NamedTuple):
    """The residual's own motion (with no predict, the value's). The same for every step."""

    change: float
    previous_change: float
    earlier_change: float
    clipped_change: float  # beside the full change, tells a quantisation step from steady motion
    above_3_step_mean: float
    above_8_step_mean: float
    above_24_step_mean: float
    above_usual: float


class PredictFeatures(NamedTuple):
    """For each step: the predict may be too large or small, early or late, quick or sluggish."""

    planned_change: float
    lag_effect: float
    slope_change: float
    fast_lag_change: float
    slow_lag_change: float
    fast_lag_now: float
    kink: float
    fading_error: float  # the error belongs to the present state, and fades on the way to another
    change_near_floor: float  # it may err differently there, as where a heater cuts in
    backlog: float  # a quantised or held value catches up with the predict in jumps
    change_while_held: float
    above_100_step_mean: float


class PastFeatures(NamedTuple):
    """For each step, where there is no predict. The last five need a period."""

    line_change: float
    above_100_step_mean: float
    short_rise: float
    long_rise: float
    autoregression_change: float
    past_turn: float  # how far the short rise would go beyond where the channel has been turning
    cycle_change: float
    cycle_surprise: float
    then_last_cycle: float
    then_cycles_ago: float  # when the steps fell at most nearly the same phases
    now_last_cycle: float
    now_whole_cycles_ago: float


WITH_PREDICT = (*MotionFeatures._fields, *PredictFeatures._fields)
WITHOUT_PREDICT = (*MotionFeatures._fields, *PastFeatures._fields)

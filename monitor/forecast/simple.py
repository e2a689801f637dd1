"""The simple experts: the last value, the offset baseline, a damped trend and a line.

With a predict to follow, the trend and the line are those of the residual.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.forecast import tuning
from monitor.forecast.predict import planned_from
from monitor.forecast.schema import NO_PREDICT, Forecaster, Scratch


@kernel
def forecast_last(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    now = model.value
    for ahead in range(model.horizon):
        out[ahead] = now
    return True


@kernel
def forecast_offset(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    """The predict plus the latest residual."""
    if model.basis == NO_PREDICT:
        return False
    coming, now = planned_from(model, scratch, 0), model.value
    planned_now = coming[0]
    for ahead in range(model.horizon):
        out[ahead] = now + (coming[ahead + 1] - planned_now)
    return True


@kernel
def forecast_trend(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    change, slope = -model.motion.trend_gap, model.motion.trend_slope
    for ahead in range(model.horizon):
        slope *= tuning.DAMPING
        change += slope
        out[ahead] = model.value + (change + scratch.planned_changes[ahead])
    return True


@kernel
def forecast_line(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    """A slow, steady drift, which the damped trend would give up on."""
    now, slope, gap = model.value, model.motion.line_slope, model.motion.line_gap
    for ahead in range(model.horizon):
        out[ahead] = now + ((ahead + 1) * slope - gap + scratch.planned_changes[ahead])
    return True

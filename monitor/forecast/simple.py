"""The simple experts: the last value, the offset baseline, a damped trend and a line.

With a predict to follow, the trend and the line are those of the residual.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.forecast.motion import DAMPING
from monitor.forecast.schema import DIVERGED, NO_PREDICT, SLIP_SPAN, Model, Scratch


@kernel
def forecast_last(model: Model, memory: Floats, desk: Scratch, out: Floats) -> bool:
    now = model.value
    for ahead in range(model.horizon):
        out[ahead] = now
    return True


@kernel
def forecast_offset(model: Model, memory: Floats, desk: Scratch, out: Floats) -> bool:
    """The predict plus the latest residual."""
    if model.basis in (NO_PREDICT, DIVERGED):
        return False
    coming, now = desk.predict[model.max_shift + SLIP_SPAN :], model.value
    for ahead in range(model.horizon):
        out[ahead] = now + (coming[ahead + 1] - coming[0])
    return True


@kernel
def forecast_trend(model: Model, memory: Floats, desk: Scratch, out: Floats) -> bool:
    change, slope = -model.motion.trend_gap, model.motion.trend_slope
    for ahead in range(model.horizon):
        slope *= DAMPING
        change += slope
        out[ahead] = model.value + (change + desk.planned_changes[ahead])
    return True


@kernel
def forecast_line(model: Model, memory: Floats, desk: Scratch, out: Floats) -> bool:
    """A slow, steady drift, which the damped trend would give up on."""
    now, slope, gap = model.value, model.motion.line_slope, model.motion.line_gap
    for ahead in range(model.horizon):
        out[ahead] = now + ((ahead + 1) * slope - gap + desk.planned_changes[ahead])
    return True

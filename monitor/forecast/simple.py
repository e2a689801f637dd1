"""The simple experts: the last value, the offset baseline, a damped trend and a line.

With a predict to follow, the trend and the line are those of the residual.
"""

from monitor.arrays import Floats
from monitor.forecast.motion import DAMPING
from monitor.forecast.predict import planned, planned_change
from monitor.forecast.state import DIVERGED, NO_PREDICT, Desk, Model
from monitor.kernels import kernel


@kernel
def forecast_last(model: Model, memory: Floats, desk: Desk, out: Floats) -> bool:
    out[:] = model.value
    return True


@kernel
def forecast_offset(model: Model, memory: Floats, desk: Desk, out: Floats) -> bool:
    """The predict plus the latest residual."""
    if model.basis in (NO_PREDICT, DIVERGED):
        return False
    now = planned(model, desk, 0)
    for ahead in range(model.horizon):
        out[ahead] = model.value + (planned(model, desk, ahead + 1) - now)
    return True


@kernel
def forecast_trend(model: Model, memory: Floats, desk: Desk, out: Floats) -> bool:
    change, slope = -model.motion.trend_gap, model.motion.trend_slope
    for ahead in range(model.horizon):
        slope *= DAMPING
        change += slope
        out[ahead] = model.value + (change + planned_change(model, desk, ahead + 1))
    return True


@kernel
def forecast_line(model: Model, memory: Floats, desk: Desk, out: Floats) -> bool:
    """A slow, steady drift, which the damped trend would give up on."""
    for ahead in range(model.horizon):
        change = (ahead + 1) * model.motion.line_slope - model.motion.line_gap
        out[ahead] = model.value + (change + planned_change(model, desk, ahead + 1))
    return True

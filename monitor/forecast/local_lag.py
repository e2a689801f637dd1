"""How far the present activity lags its plan, which the window's one shift is too slow to show."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.history import value_ago
from monitor.forecast.predict import planned
from monitor.forecast.schema import LAG_SPAN, Forecaster, Scratch

KEPT = 0.93  # of each shift's misfit, from step to step
CONVINCING = 0.7  # of the misfit at the window's shift


@kernel
def believed_scale(model: Forecaster) -> float:
    """A scale fitted to a plan that is not flown would shrink until the misfit was hidden."""
    return 1.0 if model.divergence.diverged else model.adjustment.scale


@kernel
def follow_local_lag(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Find the shift at which the predict's latest changes are most like the value's."""
    fit, misfits = model.adjustment, view(memory, model.adjustment.recent_misfit)
    scale = believed_scale(model)
    change = model.value - value_ago(model, memory, LAG_SPAN)
    for slot in range(len(misfits)):
        step = slot - model.max_shift
        planned_change = planned(model, scratch, step) - planned(model, scratch, step - LAG_SPAN)
        misfits[slot] = KEPT * misfits[slot] + (change - scale * planned_change) ** 2
    fit.local_lag, least = fit.shift, CONVINCING * misfits[model.max_shift - fit.shift]
    fit.recent_motion, fit.least_misfit = KEPT * fit.recent_motion + change**2, misfits[0]
    for slot in range(len(misfits)):
        fit.least_misfit = min(fit.least_misfit, misfits[slot])
        if misfits[slot] < least:
            fit.local_lag, least = model.max_shift - slot, misfits[slot]

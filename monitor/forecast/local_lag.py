"""How far the present activity has slipped, which the window's one shift is too slow to show."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.history import value_ago
from monitor.forecast.predict import planned
from monitor.forecast.schema import SLIP_SPAN, Model, Scratch

KEPT = 0.93  # of each shift's misfit, from step to step
CONVINCING = 0.7  # of the misfit at the window's shift


@kernel
def believed_scale(model: Model) -> float:
    """A scale fitted to a plan that is not flown would shrink until the misfit was hidden."""
    return 1.0 if model.divergence.diverged else model.adjustment.scale


@kernel
def follow_slip(model: Model, memory: Floats, desk: Scratch) -> None:
    """Find the shift at which the predict's latest changes are most like the value's."""
    fit, misfits = model.adjustment, view(memory, model.adjustment.recent_misfit)
    scale = believed_scale(model)
    change = model.value - value_ago(model, memory, SLIP_SPAN)
    for slot in range(len(misfits)):
        step = slot - model.max_shift
        planned_change = planned(model, desk, step) - planned(model, desk, step - SLIP_SPAN)
        misfits[slot] = KEPT * misfits[slot] + (change - scale * planned_change) ** 2
    fit.slip, least = fit.shift, CONVINCING * misfits[model.max_shift - fit.shift]
    fit.recent_motion, fit.least_misfit = KEPT * fit.recent_motion + change**2, misfits[0]
    for slot in range(len(misfits)):
        fit.least_misfit = min(fit.least_misfit, misfits[slot])
        if misfits[slot] < least:
            fit.slip, least = model.max_shift - slot, misfits[slot]

"""How far the present activity lags its plan, which the window's one shift is too slow to show."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.history import value_ago
from monitor.forecast.predict import planned_from
from monitor.forecast.schema import LAG_SPAN, Forecaster, Scratch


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
    predict = planned_from(model, scratch, -model.max_shift - LAG_SPAN)
    for slot in range(len(misfits)):
        planned_change = predict[slot + LAG_SPAN] - predict[slot]
        misfits[slot] = tuning.MISFIT_KEPT * misfits[slot] + (change - scale * planned_change) ** 2
    best, least = 0, misfits[0]
    for slot in range(len(misfits)):
        if misfits[slot] < least:
            best, least = slot, misfits[slot]
    is_convincing = least < tuning.CONVINCING_LAG * misfits[model.max_shift - fit.shift]
    fit.local_lag = model.max_shift - best if is_convincing else fit.shift
    fit.recent_motion, fit.least_misfit = tuning.MISFIT_KEPT * fit.recent_motion + change**2, least

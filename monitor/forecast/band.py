"""The 90% band, by adaptive conformal prediction on errors divided by their running scale."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.schema import Forecaster, LeadTime, PendingForecast, Scratch
from monitor.mission.model import SMALLEST_WINDOW


@kernel
def error_scale(lead: LeadTime) -> float:
    return (lead.recent_error + lead.usual_error) / 2


@kernel
def note_calm(model: Forecaster, error: float) -> None:
    """The error is of the one-step forecast, or NaN if there was none."""
    is_usual = abs(error) <= tuning.CALM_ERRORS * model.leads[0].usual_error
    model.calm_steps = model.calm_steps + 1 if is_usual else 0


@kernel
def is_calm(model: Forecaster) -> bool:
    """Whether there is little to learn: its errors are usual, and are noise at every lead time."""
    near, far = model.leads[0].usual_error, model.leads[model.lead_count - 1].usual_error
    return model.calm_steps >= tuning.CALM_AFTER and far <= tuning.CALM_GROWTH * near


@kernel
def calibrate(lead: LeadTime, pending: PendingForecast, outcome: float) -> None:
    error = outcome - pending.blend
    if lead.calibrated:
        # Each miss widens its side and each hit narrows it, in the ratio that holds the tail.
        earliness = 1 + tuning.EARLY_GAIN / (lead.calibrated + tuning.EARLY_SCORES)
        gain = tuning.QUANTILE_GAIN * earliness
        scale = pending.unit * pending.scale
        above, below = error > lead.high_quantile * scale, error < -lead.low_quantile * scale
        lead.high_quantile = max(lead.high_quantile + gain * (above - tuning.TAIL), 0.0)
        lead.low_quantile = max(lead.low_quantile + gain * (below - tuning.TAIL), 0.0)
    else:
        lead.high_quantile = lead.low_quantile = tuning.FIRST_QUANTILE
    size = abs(error)
    if error_scale(lead) > 0:
        expected = max(error_scale(lead), size / tuning.SURPRISE_DIVISOR)
        size = min(size, tuning.LARGEST_SURPRISE * expected)
    lead.calibrated += 1
    recent = min(lead.calibrated, tuning.RECENT_ERROR_MEMORY)
    lead.recent_error += (size - lead.recent_error) / recent
    # The large errors of the first forecasts are soon forgotten.
    usual = min((lead.calibrated + 1) / 2, tuning.USUAL_ERROR_MEMORY)
    lead.usual_error += (size - lead.usual_error) / usual


@kernel
def draw_band(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Set the scale and band of every step, interpolating between lead times."""
    forecast = view(memory, model.forecast)
    low, high = view(memory, model.low), view(memory, model.high)
    least = tuning.RESOLUTION * abs(model.value) + 1e-100
    # Just after a gap, motion is a guess.
    caution = max(tuning.RESTART_WIDTH - model.age / SMALLEST_WINDOW, 1.0)
    scale = below = above = 0.0
    first = 0
    for index in range(model.lead_count):
        lead = model.leads[index]
        if lead.calibrated:
            far_scale = max(caution * error_scale(lead), least)
            far_below, far_above = lead.low_quantile * far_scale, lead.high_quantile * far_scale
        else:  # nothing has been scored this far ahead yet: let the error grow with the step
            far_scale = max(scale, model.spike.usual_jump / 2, least) * lead.step / max(first, 1)
            far_below = far_above = tuning.FIRST_QUANTILE * far_scale
        share, rise = 0.0, 1 / (lead.step - first)
        for ahead in range(max(first, 0), lead.step):
            share += rise
            scratch.scale[ahead] = max(scale + share * (far_scale - scale), least)
            low[ahead] = forecast[ahead] - max(below + share * (far_below - below), 0.0)
            high[ahead] = forecast[ahead] + max(above + share * (far_above - above), 0.0)
        scale, below, above, first = far_scale, far_below, far_above, lead.step

"""Draws the blend towards the baseline while its departures from it have not been paying.

The experts' scores reach far back and go by size, so one wild spell can rule them long after it
has ended. Here each departure counts against how much the channel was moving at the time.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast import tuning
from monitor.forecast.blend import error_square
from monitor.forecast.schema import EXPERTS, OFFSET, Forecaster, LeadTime, PendingForecast, Scratch


@kernel
def judge_departure(lead: LeadTime, pending: PendingForecast, outcome: float) -> None:
    needed = outcome - pending.baseline - pending.unit * pending.forecasts[pending.fallback]
    departure = pending.unit * pending.departure
    movement = departure**2 + (pending.unit * pending.walk) ** 2
    size = movement + (needed / tuning.SHRINKAGE_SURPRISE) ** 2
    if size > 0:
        lead.paid = tuning.SHRINKAGE_KEPT * lead.paid + departure * needed / size
        lead.staked = tuning.SHRINKAGE_KEPT * lead.staked + departure**2 / size


@kernel
def shrink(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    near, first, now = 1.0, 0, model.value
    for index in range(model.lead_count):
        lead = model.leads[index]
        far = clip(
            tuning.SHRINKAGE_LEEWAY
            * (lead.paid + tuning.SHRINKAGE_PRIOR)
            / (lead.staked + tuning.SHRINKAGE_PRIOR),
            0.0,
            1.0,
        )
        share, rise = near, (far - near) / (lead.step - first)
        for ahead in range(max(first, 0), lead.step):
            share += rise
            baseline = now + scratch.planned_changes[ahead]
            departure = scratch.departure[ahead] = forecast[ahead] - baseline
            forecast[ahead] = baseline + share * departure
        near, first = far, lead.step


@kernel
def expect_reversion(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    """Draw far steps towards a residual that returns to its usual level, unless it is unusual.

    That is how a good predict errs, and far lead times have few outcomes to learn it from. It
    counts for less the more of the residual's changes an expert has been able to foresee.
    """
    usual, kept = model.divergence, 1.0
    away = usual.residual - usual.usual_residual
    if not (usual.seen >= tuning.JUDGED_AFTER and away**2 < tuning.UNUSUAL**2 * usual.variance):
        return
    lead, unforeseen = model.leads[model.lead_count - 1], 1.0
    for expert in range(EXPERTS if lead.scored and error_square(lead, OFFSET) > 0 else 0):
        unforeseen = min(unforeseen, error_square(lead, expert) / error_square(lead, OFFSET))
    weight = tuning.REVERSION_WEIGHT * unforeseen**2
    for ahead in range(model.horizon):
        kept *= 1 - 1 / tuning.REVERSION_STEPS
        reverted = model.value + scratch.planned_changes[ahead] - away * (1 - kept)
        forecast[ahead] += weight * (1 - kept) * (reverted - forecast[ahead])

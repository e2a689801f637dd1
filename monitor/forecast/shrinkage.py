"""Draws the blend towards the baseline while its departures from it have not been paying.

The experts' scores reach far back and go by size, so one wild spell can rule them long after it
has ended. Here each departure counts against how much the channel was moving at the time.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.constants import (
    SHRINKAGE_KEPT,
    SHRINKAGE_LEEWAY,
    SHRINKAGE_PRIOR,
    SHRINKAGE_SURPRISE,
)
from monitor.forecast.schema import Forecaster, LeadTime, PendingForecast, Scratch


@kernel
def judge_departure(lead: LeadTime, pending: PendingForecast, outcome: float) -> None:
    needed = outcome - pending.baseline - pending.unit * pending.forecasts[pending.fallback]
    departure = pending.unit * pending.departure
    size = departure**2 + (pending.unit * pending.walk) ** 2 + (needed / SHRINKAGE_SURPRISE) ** 2
    if size > 0:
        lead.paid = SHRINKAGE_KEPT * lead.paid + departure * needed / size
        lead.staked = SHRINKAGE_KEPT * lead.staked + departure**2 / size


@kernel
def shrink(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    near, first, now = 1.0, 0, model.value
    for index in range(model.lead_count):
        lead = model.leads[index]
        far = clip(
            SHRINKAGE_LEEWAY * (lead.paid + SHRINKAGE_PRIOR) / (lead.staked + SHRINKAGE_PRIOR),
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

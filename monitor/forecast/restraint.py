"""Draws the blend towards the baseline while its departures from it have not been paying.

The experts' scores reach far back and go by size, so one wild spell can rule them long after it
has ended. Here each departure counts against how much the channel was moving at the time.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.schema import Forecaster, LeadTime, PendingForecast, Scratch

KEPT = 1 - 1 / 15  # from one scored forecast to the next
CREDIT = 6.0  # departures that are taken to have paid in full
LEEWAY = 1.1  # departures that have nearly paid in full are not held back
SURPRISE = 5.0  # times the movement; a larger outcome counts for less


@kernel
def judge_departure(lead: LeadTime, pending: PendingForecast, outcome: float) -> None:
    needed = outcome - pending.forecasts[pending.fallback]
    size = pending.departure**2 + pending.unrest + (needed / SURPRISE) ** 2
    if size > 0:
        lead.paid = KEPT * lead.paid + pending.departure * needed / size
        lead.staked = KEPT * lead.staked + pending.departure**2 / size


@kernel
def restrain(model: Forecaster, scratch: Scratch, forecast: Floats) -> None:
    near, first = 1.0, 0
    for index in range(model.lead_count):
        lead = model.leads[index]
        far = clip(LEEWAY * (lead.paid + CREDIT) / (lead.staked + CREDIT), 0.0, 1.0)
        for ahead in range(first, lead.step):
            share = near + (far - near) * (ahead + 1 - first) / (lead.step - first)
            baseline = model.value + scratch.planned_changes[ahead]
            scratch.departure[ahead] = forecast[ahead] - baseline
            forecast[ahead] = baseline + share * scratch.departure[ahead]
        near, first = far, lead.step

"""Weighs the experts at each lead time so as to minimise their recent squared error."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import (
    BLEND,
    EXPERTS,
    LAST,
    OFFSET,
    REGRESSION,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)

MEMORY = 1000  # scored forecasts
OUTGROWING = 3.0  # the errors that an expert made while it was learning are soon forgotten
CAUTION = 0.35  # of an expert's own squared error
OWN_VERDICT = 8  # scored forecasts, before which a lead time borrows a nearer one's weights
PATIENCE = 50.0  # scored forecasts, before all the weight may move in one step
WORST_ERROR = 30.0  # usual errors; a larger one would be remembered for too long


@kernel
def fallback_expert(model: Forecaster) -> int:
    """Whom an expert that abstains is taken to agree with."""
    return OFFSET if follows_predict(model) else LAST


@kernel
def borrow_weights(lead: LeadTime, nearer: LeadTime) -> None:
    """Far outcomes are slow to come, so until then a nearer verdict is the best guess."""
    if lead.scored < OWN_VERDICT and nearer.scored > lead.scored:
        for expert in range(EXPERTS):
            lead.weights[expert] = nearer.weights[expert]


@kernel
def trust_only(lead: LeadTime, expert: int) -> None:
    """Forget the scores, and start again from one expert."""
    lead.scored = 0
    lead.weights[:] = 0.0
    lead.weights[expert] = 1.0


@kernel
def _caution(lead: LeadTime, expert: int) -> float:
    """A penalty on weight. The regression has none: it has already weighed the same evidence."""
    return 0.0 if expert == REGRESSION else CAUTION * float(lead.error_products[expert, expert])


@kernel
def _shift_weight(lead: LeadTime, pending: PendingForecast) -> None:
    """One exact step of descent on the simplex: from the worst expert in use to the best."""
    products, weights = lead.error_products, lead.weights
    best, worst, lowest, highest = LAST, LAST, math.inf, -math.inf
    for expert in range(EXPERTS):
        slope = _caution(lead, expert) * weights[expert]
        for other in range(EXPERTS):
            slope += products[expert, other] * weights[other]
        if pending.available[expert] and slope < lowest:
            best, lowest = expert, slope
        if weights[expert] > 0 and slope > highest:
            worst, highest = expert, slope
    own = products[best, best] + products[worst, worst]
    curvature = own + _caution(lead, best) + _caution(lead, worst) - 2 * products[best, worst]
    if highest > lowest and curvature > 0:
        # Few scores say little, so weight moves slowly at first.
        moved = min((highest - lowest) / curvature, weights[worst], lead.scored / PATIENCE)
        weights[worst] -= moved
        weights[best] += moved


@kernel
def _note_errors(lead: LeadTime, errors: Floats) -> None:
    gain = max(OUTGROWING / (lead.scored + OUTGROWING - 1), 1 / MEMORY)
    for expert in range(EXPERTS):
        for other in range(EXPERTS):
            product = errors[expert] * errors[other]
            lead.error_products[expert, other] += gain * (
                product - lead.error_products[expert, other]
            )


@kernel
def reweigh(lead: LeadTime, pending: PendingForecast, outcome: float, scratch: Scratch) -> None:
    worst = WORST_ERROR * max(lead.usual_error, abs(outcome - pending.blend))
    for expert in range(EXPERTS):
        scratch.vector[expert] = clip(outcome - pending.forecasts[expert], -worst, worst)
        if not pending.available[expert]:
            lead.weights[pending.fallback] += lead.weights[expert]
            lead.weights[expert] = 0.0
    lead.scored += 1
    _note_errors(lead, scratch.vector)
    _shift_weight(lead, pending)


@kernel
def blend(model: Forecaster, scratch: Scratch, out: Floats) -> None:
    """Combine the experts' changes, with weights interpolated between lead times."""
    near, now = model.leads[0], model.value
    first = 0
    for index in range(model.lead_count):
        far = model.leads[index]
        for ahead in range(first, far.step):
            share = (ahead + 1 - first) / (far.step - first)
            change = 0.0
            for expert in range(EXPERTS):
                weight = near.weights[expert] + share * (far.weights[expert] - near.weights[expert])
                change += weight * (scratch.forecasts[expert, ahead] - now)
            out[ahead] = change
        near, first = far, far.step


@kernel
def leading_expert(model: Forecaster, step: int) -> int:
    """The expert with most weight at the first lead time that reaches a step."""
    if model.method != BLEND:
        return model.method
    index = 0
    while index + 1 < model.lead_count and model.leads[index].step < step:
        index += 1
    weights, leader = model.leads[index].weights, LAST
    for expert in range(EXPERTS):
        if weights[expert] > weights[leader]:
            leader = expert
    return leader

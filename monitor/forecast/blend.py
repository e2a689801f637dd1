"""Weighs the experts at each lead time so as to minimise their recent squared error."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.lanes import Lanes, largest_size, load, load_column, store, total, within
from monitor.forecast import tuning
from monitor.forecast.algebra import fit_unit
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import (
    BLEND,
    CUSTOM,
    EXPERTS,
    LAST,
    OFFSET,
    REGRESSION,
    SPARSE,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)


@kernel
def fallback_expert(model: Forecaster) -> int:
    """Whom an expert that abstains is taken to agree with."""
    return OFFSET if follows_predict(model) else LAST


@kernel
def borrow_weights(lead: LeadTime, nearer: LeadTime) -> None:
    """Far outcomes are slow to come, so until then a nearer verdict is the best guess."""
    if lead.scored < tuning.OWN_WEIGHTS_AFTER and nearer.scored > lead.scored:
        store(lead.weights, 0, load(nearer.weights, 0, EXPERTS))


@kernel
def trust_only(lead: LeadTime, expert: int) -> None:
    """Forget the scores, and start again from one expert."""
    lead.scored = 0
    lead.weights[:] = 0.0
    lead.weights[expert] = 1.0


@kernel
def error_square(lead: LeadTime, expert: int) -> float:
    """An expert's mean squared error, in the lead time's unit."""
    return np.float64(lead.error_products[expert, expert])


@kernel
def _caution(lead: LeadTime, expert: int) -> float:
    """A penalty on weight. The regression has none: it has already weighed the same evidence."""
    return 0.0 if expert == REGRESSION else tuning.WEIGHT_PENALTY * error_square(lead, expert)


@kernel
def _shift_weight(lead: LeadTime, pending: PendingForecast, slopes: Floats) -> None:
    """One exact step of descent on the simplex: from the worst expert in use to the best."""
    products, weights = lead.error_products, lead.weights
    best, worst, lowest, highest = LAST, LAST, math.inf, -math.inf
    for expert in range(EXPERTS):
        slope = slopes[expert] + _caution(lead, expert) * weights[expert]
        if pending.available[expert] and slope < lowest:
            best, lowest = expert, slope
        if weights[expert] > 0 and slope > highest:
            worst, highest = expert, slope
    own = error_square(lead, best) + error_square(lead, worst)
    curvature = own + _caution(lead, best) + _caution(lead, worst) - 2.0 * products[best, worst]
    if highest > lowest and curvature > 0:
        # Few scores say little, so weight moves slowly at first.
        most = min(weights[worst], lead.scored / tuning.FULL_MOVE_AFTER)
        moved = min((highest - lowest) / curvature, most)
        weights[worst] -= moved
        weights[best] += moved


@kernel
def _note_errors(lead: LeadTime, errors: Lanes, work: Floats) -> None:
    """Leaves in `work` each expert's mean product of errors with the blend."""
    gain = max(tuning.OUTGROWING / (lead.scored + tuning.OUTGROWING - 1), 1 / tuning.BLEND_MEMORY)
    if lead.scored == 1:
        lead.error_products[:] = 0.0
    lead.errors_unit = fit_unit(lead.error_products, lead.errors_unit, largest_size(errors))
    errors = errors * (1 / lead.errors_unit)
    store(work, 0, errors)
    slopes = errors * 0.0
    for expert in range(EXPERTS):
        products = load(lead.error_products, expert * EXPERTS, EXPERTS)
        products = products + (errors * work[expert] - products) * gain
        store(lead.error_products, expert * EXPERTS, products)
        slopes = slopes + products * lead.weights[expert]
    store(work, 0, slopes)


@kernel
def reweigh(lead: LeadTime, pending: PendingForecast, outcome: float, scratch: Scratch) -> None:
    worst = tuning.WORST_ERROR * max(lead.usual_error, abs(outcome - pending.blend))
    for expert in range(EXPERTS):
        if not pending.available[expert] and lead.weights[expert]:
            lead.weights[pending.fallback] += lead.weights[expert]
            lead.weights[expert] = 0.0
    lead.scored += 1
    errors = load(pending.forecasts, 0, EXPERTS) * pending.unit - (outcome - pending.baseline)
    _note_errors(lead, within(errors, worst), scratch.vector)
    _shift_weight(lead, pending, scratch.vector)


@kernel
def blend(model: Forecaster, scratch: Scratch, out: Floats) -> None:
    """Combine the experts' forecasts, with weights interpolated between lead times."""
    weights, now, first = load(model.leads[0].weights, 0, EXPERTS), model.value, 0
    for index in range(model.lead_count):
        lead = model.leads[index]
        far = load(lead.weights, 0, EXPERTS)
        rise = (far - weights) * (1 / (lead.step - first))
        for ahead in range(max(first, 0), lead.step):
            weights = weights + rise
            changes = load_column(scratch.forecasts, ahead, EXPERTS) - now
            out[ahead] = now + total(weights * changes)
        weights, first = far, lead.step


@kernel
def leading_expert(model: Forecaster, step: int) -> int:
    """The expert with most weight at the first lead time that reaches a step."""
    if 0 < model.sparse_from <= max(step, 1):
        return SPARSE
    leader = _heaviest(model, step) if model.method == BLEND else model.method
    return CUSTOM if model.custom_place and leader == model.custom_place else leader


@kernel
def _heaviest(model: Forecaster, step: int) -> int:
    index = 0
    while index + 1 < model.lead_count and model.leads[index].step < step:
        index += 1
    weights, leader = model.leads[index].weights, LAST
    for expert in range(EXPERTS):
        if weights[expert] > weights[leader]:
            leader = expert
    return leader

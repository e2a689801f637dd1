"""Weighs the experts at each knot so as to minimise their recent out-of-sample squared error."""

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
    Knot,
    Model,
    Probe,
    Scratch,
)

MEMORY = 1000  # scored forecasts
OUTGROWING = 3.0  # the errors that an expert made while it was learning are soon forgotten
CAUTION = 0.15  # of an expert's own squared error
OWN_VERDICT = 8  # scored forecasts
PATIENCE = 50.0
WORST_ERROR = 30.0  # usual errors; a larger one would be remembered for too long


@kernel
def fallback_expert(model: Model) -> int:
    """Whom an expert that abstains is taken to agree with."""
    return OFFSET if follows_predict(model) else LAST


@kernel
def borrow_weights(knot: Knot, nearer: Knot) -> None:
    """Far outcomes are slow to come, so until then a nearer knot's verdict is the best guess."""
    if knot.scored < OWN_VERDICT and nearer.scored > knot.scored:
        for expert in range(EXPERTS):
            knot.weights[expert] = nearer.weights[expert]


@kernel
def trust_only(knot: Knot, expert: int) -> None:
    """Forget the scores, and start again from one expert."""
    knot.scored = 0
    knot.weights[:] = 0.0
    knot.weights[expert] = 1.0


@kernel
def _caution(knot: Knot, expert: int) -> float:
    """A penalty on weight. The regression has none: it has already weighed the same evidence."""
    return 0.0 if expert == REGRESSION else CAUTION * float(knot.error_products[expert, expert])


@kernel
def _shift_weight(knot: Knot, probe: Probe) -> None:
    """One exact step of descent on the simplex: from the worst expert in use to the best."""
    products, weights = knot.error_products, knot.weights
    best, worst, lowest, highest = LAST, LAST, math.inf, -math.inf
    for expert in range(EXPERTS):
        slope = _caution(knot, expert) * weights[expert]
        for other in range(EXPERTS):
            slope += products[expert, other] * weights[other]
        if probe.spoke[expert] and slope < lowest:
            best, lowest = expert, slope
        if weights[expert] > 0 and slope > highest:
            worst, highest = expert, slope
    own = products[best, best] + products[worst, worst]
    curvature = own + _caution(knot, best) + _caution(knot, worst) - 2 * products[best, worst]
    if highest > lowest and curvature > 0:
        # Few scores say little, so weight moves slowly at first.
        moved = min((highest - lowest) / curvature, weights[worst], knot.scored / PATIENCE)
        weights[worst] -= moved
        weights[best] += moved


@kernel
def _note_errors(knot: Knot, errors: Floats) -> None:
    gain = max(OUTGROWING / (knot.scored + OUTGROWING - 1), 1 / MEMORY)
    for expert in range(EXPERTS):
        for other in range(EXPERTS):
            product = errors[expert] * errors[other]
            knot.error_products[expert, other] += gain * (
                product - knot.error_products[expert, other]
            )


@kernel
def reweigh(knot: Knot, probe: Probe, outcome: float, desk: Scratch) -> None:
    worst = WORST_ERROR * max(knot.usual_error, abs(outcome - probe.blend))
    for expert in range(EXPERTS):
        desk.vector[expert] = clip(outcome - probe.forecasts[expert], -worst, worst)
        if not probe.spoke[expert]:
            knot.weights[probe.fallback] += knot.weights[expert]
            knot.weights[expert] = 0.0
    knot.scored += 1
    _note_errors(knot, desk.vector)
    _shift_weight(knot, probe)


@kernel
def blend(model: Model, desk: Scratch, out: Floats) -> None:
    """Combine the experts' changes, with weights interpolated between knots."""
    near, now = model.knots[0], model.value
    first = 0
    for index in range(model.knot_count):
        far = model.knots[index]
        for ahead in range(first, far.step):
            share = (ahead + 1 - first) / (far.step - first)
            change = 0.0
            for expert in range(EXPERTS):
                weight = near.weights[expert] + share * (far.weights[expert] - near.weights[expert])
                change += weight * (desk.forecasts[expert, ahead] - now)
            out[ahead] = change
        near, first = far, far.step


@kernel
def leading_expert(model: Model, step: int) -> int:
    """The expert with most weight at the first knot that reaches a step."""
    if model.method != BLEND:
        return model.method
    index = 0
    while index + 1 < model.knot_count and model.knots[index].step < step:
        index += 1
    weights, leader = model.knots[index].weights, LAST
    for expert in range(EXPERTS):
        if weights[expert] > weights[leader]:
            leader = expert
    return leader

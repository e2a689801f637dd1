"""The "regression" expert: an online ridge regression of the coming change, at each lead time."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.algebra import solve_normal_equations
from monitor.forecast.features import describe_with_predict, describe_without_predict
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import (
    FEATURES,
    LAST,
    OFFSET,
    SHARED,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)

MEMORY = 4000  # examples
RIDGE = 6.0  # in examples, at one step
RIDGE_GROWTH = 0.35  # a power of the step, since far examples overlap and so say less
PRIOR = 2.0  # features share the outcome's unit, so few coefficients should pass this
HUBER = 30.0  # usual errors beyond which an example counts less
FEATURE_REACH = 8.0  # root mean squares beyond which a feature is not extrapolated


@kernel
def forget_examples(lead: LeadTime) -> None:
    lead.examples = 0
    lead.moments[:] = 0.0
    lead.coefficients[:] = 0.0
    for pending in lead.pending:
        pending.has_features = False


@kernel
def _accumulate(moments: Floats, sample: Floats, weight: float) -> None:
    start = 0
    for row in range(FEATURES + 1):
        weighted, sums = weight * sample[row], moments[start:]
        for column in range(row + 1):
            sums[column] += weighted * sample[column]
        start += row + 1


@kernel
def _solve(lead: LeadTime, scratch: Scratch, new_examples: int) -> None:
    remembered = min(lead.examples, MEMORY)
    outcome_variance = lead.moments[-1] / remembered
    start = 0
    for row in range(FEATURES):
        for column in range(row + 1):
            scratch.matrix[row, column] = lead.moments[start + column]
        start += row + 1
        lead.feature_bounds[row] = FEATURE_REACH * math.sqrt(scratch.matrix[row, row] / remembered)
        scratch.matrix[row, row] *= 1 + RIDGE * lead.step**RIDGE_GROWTH / remembered
        scratch.matrix[row, row] += outcome_variance / PRIOR**2
    for row in range(FEATURES):
        lead.coefficients[row] = lead.moments[start + row]
    solve_normal_equations(scratch.matrix, lead.coefficients, FEATURES)
    for index in range(len(lead.moments)):
        lead.moments[index] *= 1 - new_examples / MEMORY


@kernel
def learn_example(
    lead: LeadTime, pending: PendingForecast, outcome: float, scratch: Scratch
) -> None:
    pending.features[FEATURES] = outcome - pending.baseline
    error, bearable = abs(outcome - pending.blend), HUBER * lead.usual_error
    _accumulate(lead.moments, pending.features, bearable / error if error > bearable > 0 else 1.0)
    lead.examples += 1
    interval = 4 if lead.examples <= 64 else 16 if lead.examples <= 256 else 64
    if lead.examples % interval == 0:
        _solve(lead, scratch, interval)


@kernel
def _shared_part(lead: LeadTime, features: Floats) -> float:
    total = 0.0
    for index in range(SHARED):
        bound = lead.feature_bounds[index]
        total += lead.coefficients[index] * clip(features[index], -bound, bound)
    return total


@kernel
def _add_between(near: LeadTime, far: LeadTime, first: int, scratch: Scratch, out: Floats) -> None:
    """Add the change for the steps from `first` to a lead time, interpolating coefficients."""
    near_shared = _shared_part(near, scratch.shared_features)
    far_shared = _shared_part(far, scratch.shared_features)
    for ahead in range(first, far.step):
        near_change, far_change = near_shared, far_shared
        features = scratch.step_features[ahead]
        for index in range(FEATURES - SHARED):
            bound = far.feature_bounds[SHARED + index]
            feature = clip(features[index], -bound, bound)
            near_change += near.coefficients[SHARED + index] * feature
            far_change += far.coefficients[SHARED + index] * feature
        share = (ahead + 1 - first) / (far.step - first)
        out[ahead] += near_change + share * (far_change - near_change)


@kernel
def baseline_expert(model: Forecaster) -> int:
    return OFFSET if model.uses_predict else LAST


@kernel
def forecast_regression(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    """Comes last, since it builds on the other experts' forecasts."""
    if follows_predict(model) != model.uses_predict:
        return False
    if model.uses_predict:
        describe_with_predict(model, scratch)
    else:
        describe_without_predict(model, memory, scratch)
    baseline = scratch.forecasts[baseline_expert(model)]
    for ahead in range(model.horizon):
        out[ahead] = baseline[ahead]
    _add_between(model.leads[0], model.leads[0], 0, scratch, out)
    for index in range(1, model.lead_count):
        near = model.leads[index - 1]
        _add_between(near, model.leads[index], near.step, scratch, out)
    return True

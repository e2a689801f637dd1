"""The "regression" expert: an online ridge regression of the coming change, at each lead time."""

import math

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import kernel
from monitor.core.lanes import largest_size, load, store, total, within
from monitor.forecast import tuning
from monitor.forecast.algebra import fit_unit, solve_normal_equations
from monitor.forecast.features import describe_with_predict, describe_without_predict
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import (
    DIAGONALS,
    FEATURES,
    LAST,
    OFFSET,
    PER_STEP,
    SHARED,
    TERMS,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)


@kernel
def forget_examples(lead: LeadTime) -> None:
    lead.examples = 0
    lead.moments[:] = 0.0
    lead.coefficients[:] = 0.0
    for pending in lead.pending:
        pending.has_features = False


def moment_terms(terms: int) -> tuple[Ints, Ints]:
    """The two terms whose products are summed at each place: the inverse of `moment_place`."""
    apart, first = np.divmod(np.arange((terms // 2 + 1) * terms), terms)
    return first, (first + apart) % terms


@kernel
def moment_place(row: int, column: int) -> int:
    """Of the sum of products of two terms, the later first.

    Diagonal `d` pairs each term with the one `d` after it, round the end, so all are equally long.
    """
    apart = row - column
    return apart * TERMS + column if apart < DIAGONALS else (TERMS - apart) * TERMS + row


@kernel
def _accumulate(
    lead: LeadTime, pending: PendingForecast, change: float, weight: float, terms: Floats
) -> None:
    features = load(pending.features, 0, FEATURES) * pending.unit
    size = max(largest_size(features), abs(change))
    unit = lead.moments_unit = fit_unit(lead.moments, lead.moments_unit, size)
    for start in (0, TERMS):
        store(terms, start, features * (1 / unit))
        terms[start + FEATURES] = change / unit
    weighted = load(terms, 0, TERMS) * weight
    for apart in range(DIAGONALS):
        sums = load(lead.moments, apart * TERMS, TERMS)
        store(lead.moments, apart * TERMS, sums + weighted * load(terms, apart, TERMS))


@kernel
def _solve(lead: LeadTime, scratch: Scratch, new_examples: int) -> None:
    remembered = min(lead.examples, tuning.REGRESSION_MEMORY)
    matrix = scratch.matrix
    vector = scratch.vector
    ridge = 1 + tuning.RIDGE * lead.step**tuning.RIDGE_GROWTH / remembered
    outcome_square = lead.moments[moment_place(FEATURES, FEATURES)] / remembered
    prior = outcome_square / tuning.USUAL_COEFFICIENT**2
    for row in range(FEATURES):
        for column in range(row + 1):
            matrix[row, column] = lead.moments[moment_place(row, column)]
        vector[FEATURES + row] = tuning.FEATURE_REACH * math.sqrt(matrix[row, row] / remembered)
        matrix[row, row] = ridge * matrix[row, row] + prior
        vector[row] = lead.moments[moment_place(FEATURES, row)]
    solve_normal_equations(matrix, vector, FEATURES)
    store(lead.coefficients, 0, load(vector, 0, FEATURES))
    store(lead.feature_bounds, 0, load(vector, FEATURES, FEATURES))
    lead.bounds_unit = lead.moments_unit
    for index in range(len(lead.moments)):
        lead.moments[index] *= 1 - new_examples / tuning.REGRESSION_MEMORY


@kernel
def learn_example(
    lead: LeadTime, pending: PendingForecast, outcome: float, scratch: Scratch
) -> None:
    error, bearable = abs(outcome - pending.blend), tuning.HUBER * lead.usual_error
    weight = bearable / error if error > bearable > 0 else 1.0
    _accumulate(lead, pending, outcome - pending.baseline, weight, scratch.vector)
    lead.examples += 1
    few, many = tuning.SOLVE_LESS_AFTER
    interval = tuning.SOLVE_EVERY[(lead.examples > few) + (lead.examples > many)]
    if lead.examples % interval == 0:
        _solve(lead, scratch, interval)


@kernel
def _apply(model: Forecaster, scratch: Scratch, baseline: Floats, out: Floats) -> None:
    """Add the changes to the baseline, interpolating coefficients between lead times."""
    shared = load(scratch.shared_features, 0, SHARED)
    coefficients, common, first = load(model.leads[0].coefficients, SHARED, PER_STEP), 0.0, 0
    for index in range(model.lead_count):
        lead = model.leads[index]
        bounded = within(shared, load(lead.feature_bounds, 0, SHARED) * lead.bounds_unit)
        far_common = total(load(lead.coefficients, 0, SHARED) * bounded)
        far, share = load(lead.coefficients, SHARED, PER_STEP), 1 / (lead.step - first)
        rise, common_rise = (far - coefficients) * share, (far_common - common) * share
        bounds = load(lead.feature_bounds, SHARED, PER_STEP) * lead.bounds_unit
        for ahead in range(max(first, 0), lead.step):
            coefficients, common = coefficients + rise, common + common_rise
            features = within(load(scratch.step_features, ahead * PER_STEP, PER_STEP), bounds)
            out[ahead] = baseline[ahead] + (common + total(coefficients * features))
        coefficients, common, first = far, far_common, lead.step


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
    _apply(model, scratch, scratch.forecasts[baseline_expert(model)], out)
    return True

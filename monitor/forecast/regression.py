"""The "regression" expert: an online ridge regression of the coming change, at each knot."""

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
    Knot,
    Model,
    Probe,
    Scratch,
)

MEMORY = 4000  # lessons
RIDGE = 5.0  # in lessons
PRIOR = 2.0  # features share the outcome's unit, so few coefficients should pass this
HUBER = 30.0  # usual errors beyond which a lesson counts less
FEATURE_REACH = 20.0  # root mean squares beyond which a feature is not extrapolated


@kernel
def forget_lessons(knot: Knot) -> None:
    knot.lessons = 0
    knot.moments[:] = 0.0
    knot.coefficients[:] = 0.0
    for probe in knot.probes:
        probe.teaches = False


@kernel
def _accumulate(moments: Floats, sample: Floats, weight: float) -> None:
    start = 0
    for row in range(FEATURES + 1):
        weighted, sums = weight * sample[row], moments[start:]
        for column in range(row + 1):
            sums[column] += weighted * sample[column]
        start += row + 1


@kernel
def _solve(knot: Knot, desk: Scratch, new_lessons: int) -> None:
    remembered = min(knot.lessons, MEMORY)
    outcome_variance = knot.moments[-1] / remembered
    start = 0
    for row in range(FEATURES):
        for column in range(row + 1):
            desk.matrix[row, column] = knot.moments[start + column]
        start += row + 1
        knot.feature_bounds[row] = FEATURE_REACH * math.sqrt(desk.matrix[row, row] / remembered)
        desk.matrix[row, row] *= 1 + RIDGE / remembered
        desk.matrix[row, row] += outcome_variance / PRIOR**2
    for row in range(FEATURES):
        knot.coefficients[row] = knot.moments[start + row]
    solve_normal_equations(desk.matrix, knot.coefficients, FEATURES)
    for index in range(len(knot.moments)):
        knot.moments[index] *= 1 - new_lessons / MEMORY


@kernel
def learn_lesson(knot: Knot, probe: Probe, outcome: float, desk: Scratch) -> None:
    probe.features[FEATURES] = outcome - probe.baseline
    error, bearable = abs(outcome - probe.blend), HUBER * knot.usual_error
    _accumulate(knot.moments, probe.features, bearable / error if error > bearable > 0 else 1.0)
    knot.lessons += 1
    interval = 4 if knot.lessons <= 64 else 16 if knot.lessons <= 256 else 64  # ever less changes
    if knot.lessons % interval == 0:
        _solve(knot, desk, interval)


@kernel
def _shared_part(knot: Knot, features: Floats) -> float:
    total = 0.0
    for index in range(SHARED):
        bound = knot.feature_bounds[index]
        total += knot.coefficients[index] * clip(features[index], -bound, bound)
    return total


@kernel
def _add_between(near: Knot, far: Knot, first: int, desk: Scratch, out: Floats) -> None:
    """Add the change for the steps from `first` up to a knot, interpolating the coefficients."""
    near_shared = _shared_part(near, desk.shared_features)
    far_shared = _shared_part(far, desk.shared_features)
    for ahead in range(first, far.step):
        near_change, far_change = near_shared, far_shared
        features = desk.step_features[ahead]
        for index in range(FEATURES - SHARED):
            bound = far.feature_bounds[SHARED + index]
            feature = clip(features[index], -bound, bound)
            near_change += near.coefficients[SHARED + index] * feature
            far_change += far.coefficients[SHARED + index] * feature
        share = (ahead + 1 - first) / (far.step - first)
        out[ahead] += near_change + share * (far_change - near_change)


@kernel
def baseline_expert(model: Model) -> int:
    return OFFSET if model.uses_predict else LAST


@kernel
def forecast_regression(model: Model, memory: Floats, desk: Scratch, out: Floats) -> bool:
    """Speaks last, since it builds on the other experts' forecasts."""
    if follows_predict(model) != model.uses_predict:
        return False
    if model.uses_predict:
        describe_with_predict(model, desk)
    else:
        describe_without_predict(model, memory, desk)
    baseline = desk.forecasts[baseline_expert(model)]
    for ahead in range(model.horizon):
        out[ahead] = baseline[ahead]
    _add_between(model.knots[0], model.knots[0], 0, desk, out)
    for index in range(1, model.knot_count):
        near = model.knots[index - 1]
        _add_between(near, model.knots[index], near.step, desk, out)
    return True

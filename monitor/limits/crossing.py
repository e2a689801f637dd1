"""The chance and time of a crossing: the forecast plus each past error path, against a limit.

The paths that cross give the time. Their share is part of the evidence for the chance.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import clip, kernel
from monitor.core.outputs import SUREST
from monitor.core.structs import view
from monitor.forecast.paths import LARGEST, UNIT, errors_at
from monitor.forecast.schema import PATHS, Forecaster, Scratch
from monitor.limits.calibration import (
    gather_evidence,
    make_claim,
    paths_stand,
    probability_of,
    settle_claims,
)
from monitor.limits.counts import edge_of
from monitor.limits.ranges import is_beyond, ranges_at
from monitor.limits.schema import SIGNS, LimitState, Outlook, Rules

SOON = 8  # steps, beyond any for which the channel will not be heard
EARLIEST, LIKELIEST, LATEST = 0.05, 0.5, 0.95  # of the paths that cross


@kernel
def _mark_crossed(crossed: Bools, errors: NDArray[np.int16], sign: int, margin: int) -> int:
    count = 0
    for path in range(len(errors)):
        crossed[path] |= sign * errors[path] > margin
        count += crossed[path]
    return count


@kernel
def _step_when(crossed_by: Floats, count: float) -> int:
    step = 1
    while crossed_by[step - 1] < count:
        step += 1
    return step


@kernel
def _out_of_reach(
    model: Forecaster, forecast: Floats, scratch: Scratch, sign: float, reach: float, limit: float
) -> bool:
    """Whether not even the worst error seen would do, as is usual. It is quick to tell."""
    reached = 0
    for ahead in range(model.horizon):
        reached += sign * (limit - forecast[ahead]) <= reach * scratch.scale[ahead]
    return reached == 0


@kernel
def look_ahead(
    outlook: Outlook,
    bound: int,
    limits: LimitState,
    rules: Rules,
    model: Forecaster,
    memory: Floats,
    scratch: Scratch,
    unheard: int,
) -> None:
    """Count the paths that pass a limit at any step. Modes are taken to stay as they are."""
    forecast, sign = view(memory, model.forecast), SIGNS[bound]
    ranges = ranges_at(limits, rules, model.time, model.time)
    edge, is_inside = (
        edge_of(limits, ranges, bound),
        not is_beyond(ranges, bound, limits.used_value),
    )
    reach = model.paths.highest if sign > 0 else -model.paths.lowest
    settle_claims(outlook.calibration, model)
    outlook.probability = outlook.soon_probability = 0.0
    outlook.time = outlook.earliest = outlook.latest = math.nan
    if limits.ranges.size == 1 and _out_of_reach(
        model, forecast, scratch, sign, reach / UNIT, edge
    ):
        return
    for path in range(PATHS):
        scratch.crossed[path] = False
    crossed, crossed_edge = 0, edge
    peak = margin = baseline_margin = -math.inf
    for ahead in range(model.horizon):
        if limits.ranges.size > 1:
            ranges = ranges_at(limits, rules, model.time + (ahead + 1) * model.cadence, model.time)
            edge = edge_of(limits, ranges, bound)
        peak, per_scale = max(peak, sign * forecast[ahead]), sign / scratch.scale[ahead]
        excess = (forecast[ahead] - edge) * per_scale
        if -UNIT * excess <= reach:
            baseline = model.value + scratch.planned_changes[ahead]
            margin = max(margin, excess)
            baseline_margin = max(baseline_margin, (baseline - edge) * per_scale)
            room = math.floor(clip(-UNIT * excess, -LARGEST - 1, LARGEST))
            room -= excess == 0 and is_beyond(ranges, bound, forecast[ahead])
            before, errors = crossed, errors_at(model, memory, ahead)
            crossed = _mark_crossed(scratch.crossed, errors, int(sign), room)
            if crossed > before:
                outlook.limit, crossed_edge = ranges.limits[bound], edge
        scratch.crossed_by[ahead] = crossed
    outlook.peak = sign * peak
    if not crossed:
        return

    calibration, evidence = outlook.calibration, scratch.vector
    share = (crossed + 0.5) / (min(model.paths.finished, PATHS) + 1)
    gather_evidence(
        calibration, model, sign, crossed_edge, share, margin, baseline_margin, evidence
    )
    if is_inside and not model.spike.length:
        make_claim(calibration, model, evidence)
    outlook.probability = probability_of(calibration, evidence)
    if margin > 0 and paths_stand(calibration, model, sign, share):
        outlook.probability = max(outlook.probability, min(share, SUREST))
    soon = scratch.crossed_by[min(SOON + unheard, model.horizon) - 1]
    outlook.soon_probability = outlook.probability * soon / crossed
    now, cadence = model.time, model.cadence
    outlook.earliest = now + cadence * _step_when(scratch.crossed_by, EARLIEST * crossed)
    outlook.time = now + cadence * _step_when(scratch.crossed_by, LIKELIEST * crossed)
    outlook.latest = now + cadence * _step_when(scratch.crossed_by, LATEST * crossed)

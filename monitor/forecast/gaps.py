"""Carries a model across a gap, or over to another cadence.

Within a gap the channel is taken to have followed its predict and its cycle, plus the straight line
that joins the two ends. That carries its motion and its error paths over. Only a predict says
enough of a gap for forecasts to be scored against it; or else the continuous model serves.
The cycle learns nothing from a gap: one that is taught its own shape grows without bound.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.cycle import cycle_shape
from monitor.forecast.motion import note_motion
from monitor.forecast.paths import extend_paths
from monitor.forecast.pending import drop_pending, score_pending
from monitor.forecast.predict import follows_predict, planned_between
from monitor.forecast.schema import SETTLING, SMOOTHING_STEPS, Curves, Forecaster, Scratch
from monitor.intake.schema import Item

REMEMBERED_STEPS = int(max(SMOOTHING_STEPS))


@kernel
def _known_change(
    model: Forecaster, memory: Floats, curves: Curves, start: float, end: float
) -> float:
    change = planned_between(model, curves, start, end)
    if model.cycle.steps:
        change += cycle_shape(model, memory, end) - cycle_shape(model, memory, start)
    return change


@kernel
def _note_pass(model: Forecaster, memory: Floats, gap: int) -> None:
    """How much of the time the channel is heard, and how far it strays while it is."""
    values, predict = view(memory, model.history.values), view(memory, model.history.predict)
    count = min(model.history.end, model.cursor.covered)
    low, high = math.inf, -math.inf
    for index in range(model.history.end - count, model.history.end):
        residual = values[index] - predict[index + model.max_shift]
        low, high = min(low, residual), max(high, residual)
    if count > 1:
        gain = tuning.WANDER_GAIN if model.wander else 1.0
        model.wander += gain * ((high - low) ** 2 / count - model.wander)
    model.heard_ahead = max(model.age, model.horizon * model.age // (model.age + gap))


@kernel
def _bridge(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, gap: int, drift: float
) -> None:
    start, value, steps = model.time, model.value, min(gap - 1, model.horizon)
    for step in range(1, steps + 1):
        known = _known_change(model, memory, curves, start, start + step * model.cadence)
        model.steps, model.value = model.steps + 1, value + known + step * drift
        extend_paths(model, memory)
        score_pending(model, scratch, False, math.sqrt(model.wander * step * (1 - step / gap)))
    model.paths.next_issue += steps
    for lead in model.leads:
        lead.next_launch += steps


@kernel
def cross_gap(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, step: Item
) -> None:
    """Up to and including the motion of the step that ends it."""
    known = _known_change(model, memory, curves, model.time, step.time)
    drift, usual_change = (step.value - model.value - known) / step.gap, model.motion.usual_change
    if follows_predict(model):
        _note_pass(model, memory, step.gap)
    else:
        drop_pending(model)
    _bridge(model, memory, curves, scratch, step.gap, drift)
    for back in range(
        min(step.gap, REMEMBERED_STEPS) if model.spike.seen == SETTLING else 0, 0, -1
    ):
        start, end = step.time - back * model.cadence, step.time - (back - 1) * model.cadence
        change = _known_change(model, memory, curves, start, end) + drift
        note_motion(model.motion, change, planned_between(model, curves, start, end))
    model.motion.usual_change = usual_change


@kernel
def change_cadence(model: Forecaster, cadence: float) -> None:
    """What was learned at the old cadence is kept as a first guess, soon outweighed."""
    ratio = cadence / model.cadence
    model.spike.usual_jump *= max(ratio, 1.0)
    model.heard_ahead, model.wander = 0, 0.0
    for lead in model.leads:
        lead.calibrated = min(lead.calibrated, tuning.KEPT_SCORES)
        lead.scored = min(lead.scored, tuning.KEPT_SCORES)
        share = tuning.KEPT_SCORES / max(lead.examples, tuning.KEPT_SCORES)
        lead.examples = min(lead.examples, tuning.KEPT_SCORES)
        for index in range(len(lead.moments)):
            lead.moments[index] *= share

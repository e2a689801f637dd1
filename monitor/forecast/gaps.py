"""Carries a model across a gap, or over to another cadence.

Within a gap the channel is taken to have followed its predict and its cycle, plus the straight line
that joins the two ends. That keeps the drift and the phase, and gives far forecasts something to be
scored against. It never enters the window, and the band allows for all else that may have happened.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.cycle import cycle_shape, note_cycle
from monitor.forecast.motion import note_motion
from monitor.forecast.paths import extend_paths
from monitor.forecast.pending import score_pending
from monitor.forecast.predict import follows_predict, planned_between
from monitor.forecast.schema import SETTLING, SMOOTHING_STEPS, Curves, Forecaster, Scratch
from monitor.intake.schema import Item

REMEMBERED_STEPS = int(max(SMOOTHING_STEPS))


@kernel
def _cyclic(model: Forecaster, memory: Floats, start: float, end: float) -> float:
    if not model.cycle.steps:
        return 0.0
    return cycle_shape(model, memory, end) - cycle_shape(model, memory, start)


@kernel
def _note_pass(model: Forecaster, memory: Floats, gap: int) -> None:
    """How much of the time the channel is heard, and how far it strays while it is."""
    values, predict = view(memory, model.history.values), view(memory, model.history.predict)
    count, with_predict = model.history.end, follows_predict(model)
    if with_predict:
        count = min(count, model.cursor.covered)
    low, high = math.inf, -math.inf
    for index in range(model.history.end - count, model.history.end):
        residual = values[index] - (predict[index + model.max_shift] if with_predict else 0.0)
        low, high = min(low, residual), max(high, residual)
    if count > 1:
        gain = tuning.WANDER_GAIN if model.wander else 1.0
        model.wander += gain * ((high - low) ** 2 / count - model.wander)
    model.heard_ahead = max(model.age, model.horizon * model.age // (model.age + gap))


@kernel
def _settle_forecasts(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, gap: int, drift: float
) -> None:
    start, value, steps = model.time, model.value, min(gap - 1, model.horizon)
    for step in range(1, steps + 1):
        time = start + step * model.cadence
        known = planned_between(model, curves, start, time) + _cyclic(model, memory, start, time)
        model.steps, model.value = model.steps + 1, value + known + step * drift
        extend_paths(model, memory)
        score_pending(model, scratch, False, math.sqrt(model.wander * step * (1 - step / gap)))
    model.paths.next_issue += steps
    for lead in model.leads:
        lead.next_launch += steps


@kernel
def _keep_moving(
    model: Forecaster, memory: Floats, curves: Curves, step: Item, drift: float
) -> None:
    """Through the end of the gap, as far back as anything remembers."""
    motion, cycle, usual_change = model.motion, model.cycle, model.motion.usual_change
    steps = min(step.gap, max(REMEMBERED_STEPS, int(2 * cycle.steps)), tuning.MOST_GAP_STEPS)
    for back in range(steps - 1, -1, -1):
        model.time = step.time - back * model.cadence
        planned = planned_between(model, curves, model.time - model.cadence, model.time)
        change = drift
        if cycle.steps:
            shape = cycle_shape(model, memory, model.time)
            note_cycle(model, memory, shape + cycle.surprise + drift - cycle.above_level)
            change += _cyclic(model, memory, model.time - model.cadence, model.time)
        note_motion(motion, change + planned, planned)
    motion.usual_change = usual_change


@kernel
def cross_gap(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, step: Item
) -> None:
    """Up to and including the motion of the step that ends it."""
    known = planned_between(model, curves, model.time, step.time)
    known += _cyclic(model, memory, model.time, step.time)
    drift = (step.value - model.value - known) / step.gap
    _note_pass(model, memory, step.gap)
    _settle_forecasts(model, memory, curves, scratch, step.gap, drift)
    if model.spike.seen == SETTLING:
        _keep_moving(model, memory, curves, step, drift)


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

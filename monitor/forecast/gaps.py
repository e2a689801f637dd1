"""Carries a model across a gap, or over to another cadence.

Within a gap the channel is taken to have followed its predict and its cycle, plus the straight line
that joins the two ends. That keeps the drift and the phase for the steps that follow. It never
enters the window, and no forecast is scored against it.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.forecast import tuning
from monitor.forecast.cycle import cycle_shape, note_cycle
from monitor.forecast.motion import note_motion
from monitor.forecast.predict import planned_between
from monitor.forecast.schema import SETTLING, SMOOTHING_STEPS, Curves, Forecaster
from monitor.intake.schema import Item

REMEMBERED_STEPS = int(max(SMOOTHING_STEPS))


@kernel
def _cyclic(model: Forecaster, memory: Floats, start: float, end: float) -> float:
    if not model.cycle.steps:
        return 0.0
    return cycle_shape(model, memory, end) - cycle_shape(model, memory, start)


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
def cross_gap(model: Forecaster, memory: Floats, curves: Curves, step: Item) -> None:
    """Up to and including the motion of the step that ends it."""
    known = planned_between(model, curves, model.time, step.time)
    known += _cyclic(model, memory, model.time, step.time)
    drift = (step.value - model.value - known) / step.gap
    if model.spike.seen == SETTLING:
        _keep_moving(model, memory, curves, step, drift)


@kernel
def change_cadence(model: Forecaster, cadence: float) -> None:
    """What was learned at the old cadence is kept as a first guess, soon outweighed."""
    ratio = cadence / model.cadence
    model.spike.usual_jump *= max(ratio, 1.0)
    for lead in model.leads:
        lead.calibrated = min(lead.calibrated, tuning.KEPT_SCORES)
        lead.scored = min(lead.scored, tuning.KEPT_SCORES)
        share = tuning.KEPT_SCORES / max(lead.examples, tuning.KEPT_SCORES)
        lead.examples = min(lead.examples, tuning.KEPT_SCORES)
        for index in range(len(lead.moments)):
            lead.moments[index] *= share

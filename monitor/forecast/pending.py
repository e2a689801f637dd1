"""Keeps forecasts until their outcome is known, then lets the models learn from them.

Neighbouring forecasts far ahead err alike, so only a few at a time are kept for each lead time.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.lanes import largest_size, load, load_column, store
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.band import calibrate, is_calm
from monitor.forecast.blend import borrow_weights, fallback_expert, reweigh
from monitor.forecast.regression import baseline_expert, learn_example
from monitor.forecast.schema import (
    BLEND,
    EXPERTS,
    OPEN_PATHS,
    PENDING,
    PER_STEP,
    REGRESSION,
    SHARED,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)
from monitor.forecast.shrinkage import judge_departure

GOLDEN = 0.6180339887498949  # its multiples spread evenly over 0 to 1, and never repeat


@kernel
def _fill(
    model: Forecaster, memory: Floats, scratch: Scratch, pending: PendingForecast, ahead: int
) -> None:
    pending.due, pending.blend = model.steps + ahead + 1, view(memory, model.forecast)[ahead]
    pending.fallback, pending.has_features = fallback_expert(model), scratch.available[REGRESSION]
    pending.baseline = scratch.forecasts[baseline_expert(model), ahead]
    for expert in range(EXPERTS):
        pending.available[expert] = scratch.available[expert]
    changes = load_column(scratch.forecasts, ahead, EXPERTS) - pending.baseline
    shared = load(scratch.shared_features, 0, SHARED)
    own = load(scratch.step_features, ahead * PER_STEP, PER_STEP)
    departure = scratch.departure[ahead] if model.method == BLEND else 0.0
    scale, walk = scratch.scale[ahead], math.sqrt(model.motion.unrest * (ahead + 1))
    size = max(largest_size(shared), largest_size(own)) if pending.has_features else 0.0
    pending.unit = max(size, largest_size(changes), abs(departure), scale, walk)
    share = 1 / pending.unit
    pending.scale, pending.departure, pending.walk = scale * share, departure * share, walk * share
    store(pending.forecasts, 0, changes * share)
    if pending.has_features:
        store(pending.features, 0, shared * share)
        store(pending.features, SHARED, own * share)


@kernel
def _spread(count: int) -> float:
    return count * GOLDEN - math.floor(count * GOLDEN)


@kernel
def _next_launch(model: Forecaster, lead: LeadTime) -> int:
    """Uneven spacing, so that scored forecasts cannot lock onto one phase of a cycle."""
    spacing = min(lead.step, model.heard_ahead or lead.step) / PENDING
    if lead.launched > tuning.EAGER_FORECASTS and is_calm(model):
        spacing = max(spacing, tuning.CALM_SPACING)
    elif lead.launched > tuning.EAGER_FORECASTS and lead.step > 1:
        spacing = max(spacing, tuning.LEAST_SPACING)
    spacing *= 1 + tuning.SPACING_SPREAD * (_spread(model.steps) - 0.5)
    return model.steps + 1 + int(spacing)


@kernel
def _launched_step(model: Forecaster, index: int) -> int:
    """Every other forecast strays towards a neighbouring lead time.

    What holds at one step alone, as is easy to find in a cycle, could not be interpolated.
    """
    lead = model.leads[index]
    lead.launched += 1
    stray = (_spread(lead.launched) - 0.5) * tuning.STRAY * (lead.launched % 2 == 0)
    beside = min(index + 1, model.lead_count - 1) if stray > 0 else max(index - 1, 0)
    neighbour = model.leads[beside]
    return int(lead.step + int(abs(stray) * (neighbour.step - lead.step)))


@kernel
def launch_pending(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    for index in range(model.lead_count):
        lead: LeadTime = model.leads[index]
        if model.steps >= lead.next_launch:
            for pending in lead.pending:
                if not pending.due:
                    step = _launched_step(model, index)
                    _fill(model, memory, scratch, pending, step - 1)
                    pending.on_lead = step == lead.step
                    lead.next_due = min(lead.next_due, pending.due)
                    lead.next_launch = _next_launch(model, lead)
                    break


@kernel
def _score(
    lead: LeadTime,
    pending: PendingForecast,
    outcome: float,
    doubt: float,
    scratch: Scratch,
) -> None:
    if pending.on_lead:
        error = outcome - pending.blend
        widened = pending.blend + math.hypot(error, doubt) * (1 - 2 * (lead.calibrated % 2))
        calibrate(lead, pending, widened if doubt else outcome)
    reweigh(lead, pending, outcome, scratch)
    judge_departure(lead, pending, outcome)
    if pending.has_features:
        learn_example(lead, pending, outcome, scratch)


@kernel
def score_pending(model: Forecaster, scratch: Scratch, measured: bool, doubt: float) -> None:
    """Learn from the forecasts now due. `doubt` is the deviation of a step that was bridged.

    They lapse at a step that was not measured, unless their lead time gets no others.
    """
    for index in range(model.lead_count):
        lead: LeadTime = model.leads[index]
        if index:
            borrow_weights(lead, model.leads[index - 1])
        if model.steps < lead.next_due:
            continue
        lead.next_due = model.steps + model.horizon
        for pending in lead.pending:
            if pending.due > model.steps:
                lead.next_due = min(lead.next_due, pending.due)
            elif pending.due == model.steps:
                pending.due = 0
                if not model.spike.length:
                    lead.unmeasured = (
                        0 if measured else min(lead.unmeasured, tuning.NEVER_MEASURED) + 1
                    )
                    if measured or lead.unmeasured > tuning.NEVER_MEASURED:
                        _score(lead, pending, model.value, doubt, scratch)


@kernel
def move_pending(model: Forecaster, jump: float) -> None:
    """Carry all forecasts still awaiting an outcome over to a new level."""
    for lead in model.leads:
        for pending in lead.pending:
            pending.blend += jump
            pending.baseline += jump
    for slot in range(OPEN_PATHS):
        model.paths.origins[slot] += jump


@kernel
def drop_pending(model: Forecaster) -> None:
    """Give up all forecasts still awaiting an outcome."""
    model.paths.issued[:] = 0
    for lead in model.leads:
        for pending in lead.pending:
            pending.due = 0

"""Keeps forecasts until their outcome is known, then lets the models learn from them.

Neighbouring forecasts far ahead err alike, so only a few at a time are kept for each lead time.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.band import calibrate
from monitor.forecast.blend import borrow_weights, fallback_expert, reweigh
from monitor.forecast.regression import baseline_expert, learn_example
from monitor.forecast.restraint import judge_departure
from monitor.forecast.schema import (
    BLEND,
    EXPERTS,
    FEATURES,
    PENDING,
    REGRESSION,
    SHARED,
    Forecaster,
    LeadTime,
    PendingForecast,
    Scratch,
)

EAGER = 100  # forecasts, after which a near lead time makes do with every other step or so
NEVER_MEASURED = 4  # forecasts in a row, after which a lead time makes do with bridged steps
GOLDEN = 0.6180339887498949  # its multiples spread evenly over 0 to 1, and never repeat
STRAY = 1.4  # twice the furthest share of the way to the next lead time


@kernel
def _fill(
    model: Forecaster, memory: Floats, scratch: Scratch, pending: PendingForecast, ahead: int
) -> None:
    pending.due = model.steps + ahead + 1
    pending.blend, pending.scale = view(memory, model.forecast)[ahead], scratch.scale[ahead]
    for expert in range(EXPERTS):
        pending.forecasts[expert] = scratch.forecasts[expert, ahead]
        pending.available[expert] = scratch.available[expert]
    pending.departure = scratch.departure[ahead] if model.method == BLEND else 0.0
    pending.unrest = model.motion.unrest * (ahead + 1)
    pending.fallback = fallback_expert(model)
    pending.has_features = scratch.available[REGRESSION]
    pending.baseline = scratch.forecasts[baseline_expert(model), ahead]
    for index in range(SHARED):
        pending.features[index] = scratch.shared_features[index]
    for index in range(FEATURES - SHARED):
        pending.features[SHARED + index] = scratch.step_features[ahead, index]


@kernel
def _next_launch(model: Forecaster, lead: LeadTime) -> int:
    """Uneven spacing, so that scored forecasts cannot lock onto one phase of a cycle."""
    spacing = min(lead.step, model.heard_ahead or lead.step) / PENDING
    if lead.step > 1 and lead.launched > EAGER:
        spacing = max(spacing, 1.1)
    return model.steps + 1 + int(spacing * (0.75 + 0.5 * (model.steps * GOLDEN % 1)))


@kernel
def _launched_step(model: Forecaster, index: int) -> int:
    """Every other forecast strays towards a neighbouring lead time.

    What holds at one step alone, as is easy to find in a cycle, could not be interpolated.
    """
    lead = model.leads[index]
    lead.launched += 1
    stray = (lead.launched * GOLDEN % 1 - 0.5) * STRAY * (lead.launched % 2 == 0)
    neighbour = model.leads[
        min(index + 1, model.lead_count - 1) if stray > 0 else max(index - 1, 0)
    ]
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
        for pending in lead.pending:
            if pending.due == model.steps:
                pending.due = 0
                if not model.spike.length:
                    lead.unmeasured = 0 if measured else lead.unmeasured + 1
                    if measured or lead.unmeasured > NEVER_MEASURED:
                        _score(lead, pending, model.value, doubt, scratch)


@kernel
def move_pending(model: Forecaster, memory: Floats, jump: float) -> None:
    """Carry all forecasts still awaiting an outcome over to a new level."""
    for lead in model.leads:
        for pending in lead.pending:
            pending.blend += jump
            pending.baseline += jump
            for expert in range(EXPERTS):
                pending.forecasts[expert] += jump
    paths, horizon = view(memory, model.paths.open_forecasts), model.horizon
    for slot, issued in enumerate(model.paths.issued):
        for ahead in range(model.steps - issued if issued else horizon, horizon):
            paths[slot * horizon + ahead] += jump


@kernel
def drop_pending(model: Forecaster) -> None:
    """Give up all forecasts still awaiting an outcome."""
    model.paths.issued[:] = 0
    for lead in model.leads:
        for pending in lead.pending:
            pending.due = 0

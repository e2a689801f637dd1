"""Takes one step into a channel's model."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.adjust import refit, slide_window, sum_window
from monitor.forecast.blend import trust_only
from monitor.forecast.cycle import cycle_shape, note_cycle
from monitor.forecast.divergence import forget_predict, judge_predict
from monitor.forecast.gaps import change_cadence, cross_gap
from monitor.forecast.history import move_level, remember_step, reread_predict
from monitor.forecast.local_lag import follow_local_lag
from monitor.forecast.motion import come_to_rest, note_motion
from monitor.forecast.paths import close_paths, extend_paths
from monitor.forecast.pending import drop_pending, score_pending
from monitor.forecast.predict import follow_predict, follows_predict, planned
from monitor.forecast.regression import forget_examples
from monitor.forecast.schema import (
    ADJUSTED,
    DIVERGED,
    LAG_SPAN,
    LAST,
    NO_PREDICT,
    OFFSET,
    PREDICT,
    PREDICT_ENDS,
    SETTLING,
    TEMPLATE,
    Curves,
    Forecaster,
    Scratch,
)
from monitor.forecast.spikes import clean_start, screen
from monitor.intake.schema import Item

UNAIDED = 0.5  # of the last value's RMSE: a first guess at the error without a predict
PREDICT_AWAITED = 100  # steps for which the regression keeps what it learned with a predict


@kernel
def _begin_segment(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, step: Item
) -> None:
    """Windows start afresh; what was learned about the channel stays."""
    if step.gap:
        cross_gap(model, memory, curves, scratch, step)
    else:
        close_paths(model, memory)
        come_to_rest(model.motion)
        drop_pending(model)
        if 0 < model.cadence != step.cadence:
            change_cadence(model, step.cadence)
    model.last_age = model.age
    model.age = model.history.end = model.cursor.covered = model.spike.length = 0
    model.value = step.value


@kernel
def _present_basis(model: Forecaster) -> int:
    cursor = model.cursor
    if not cursor.covered:
        return NO_PREDICT
    if cursor.is_template:
        return TEMPLATE
    if model.divergence.diverged:
        return DIVERGED
    return PREDICT if model.time + model.horizon * model.cadence <= cursor.run_end else PREDICT_ENDS


@kernel
def _change_basis(model: Forecaster, with_predict: bool) -> None:
    """The predict has come or gone, so the experts' scores no longer hold."""
    drop_pending(model)
    for lead in model.leads:
        if not with_predict and lead.scored:
            unaided = UNAIDED * math.sqrt(lead.error_products[LAST, LAST])
            lead.recent_error = lead.usual_error = max(lead.usual_error, unaided)
        lead.calibrated = min(lead.calibrated, 12)
        trust_only(lead, OFFSET if with_predict else ADJUSTED)


@kernel
def _settle_basis(model: Forecaster, memory: Floats) -> None:
    had_predict = follows_predict(model)
    model.basis = _present_basis(model)
    with_predict = follows_predict(model)
    if with_predict != had_predict:
        _change_basis(model, with_predict)
    model.steps_without_predict = 0 if with_predict else model.steps_without_predict + 1
    settled = with_predict or model.steps_without_predict > PREDICT_AWAITED
    if settled and with_predict != model.uses_predict:
        model.uses_predict, model.cycle.seen = with_predict, 0
        view(memory, model.cycle.profile)[:] = 0.0
        come_to_rest(model.motion)
        for lead in model.leads:
            forget_examples(lead)


@kernel
def _planned_step(model: Forecaster, scratch: Scratch) -> float:
    trusted = model.cursor.covered and not (model.cursor.is_template or model.divergence.diverged)
    return planned(model, scratch, 0) - planned(model, scratch, -1) if trusted else 0.0


@kernel
def _fit_predict(
    model: Forecaster, memory: Floats, scratch: Scratch, is_rewritten: bool, settled: bool
) -> None:
    if model.cursor.covered:
        if is_rewritten:
            sum_window(model, memory)
        else:
            slide_window(model, memory)
        refit(model, memory, scratch)
        if not model.cursor.is_template and settled:
            if model.age > LAG_SPAN:
                follow_local_lag(model, memory, scratch)
            judge_predict(model, scratch)
    elif model.divergence.diverged:
        forget_predict(model.divergence)
        model.divergence.residual = math.nan


@kernel
def learn_step(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, step: Item
) -> None:
    if step.restart:
        _begin_segment(model, memory, curves, scratch, step)
    elif model.has_forecast:
        step.error = step.value - view(memory, model.forecast)[0]
    model.steps += 1
    model.measured += 1
    model.age += 1
    model.time, model.cadence, model.has_forecast = step.time, step.cadence, False
    if model.age > 2 * model.heard_ahead:
        model.heard_ahead = 0
    predict_outdated = follow_predict(model, curves, scratch)

    settled = model.spike.seen == SETTLING  # before that, a spike cannot be told
    planned_step = level_jump = 0.0
    if not step.restart:
        planned_step = _planned_step(model, scratch)
        level_jump = screen(model, scratch, step.value - model.value, planned_step)
    if level_jump:
        move_level(model, memory, level_jump)
        drop_pending(model)
    value = model.value + planned_step if model.spike.length else step.value
    change = value - model.value
    model.value = value

    slid = remember_step(model, memory, scratch)
    if not settled and model.spike.seen == SETTLING:
        clean_start(model, memory)
    if predict_outdated:
        reread_predict(model, memory, curves)
    is_rewritten = slid or predict_outdated or level_jump != 0 or not settled
    _fit_predict(model, memory, scratch, is_rewritten, settled)
    _settle_basis(model, memory)

    if settled and not step.gap:
        note_motion(model.motion, change, planned_step)
        if model.cycle.steps:
            if step.restart:
                model.cycle.above_level = cycle_shape(model, memory, model.time)
            note_cycle(model, memory, change - planned_step)
    extend_paths(model, memory)
    score_pending(model, scratch, not (step.filled or model.spike.length), 0.0)

"""Takes one step into a channel's model."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, short_way
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.adjust import follow_local_lag, refit, slide_window, sum_window
from monitor.forecast.band import note_calm
from monitor.forecast.blend import error_square, trust_only
from monitor.forecast.cycle import cycle_shape, note_cycle
from monitor.forecast.divergence import forget_predict, judge_predict, weigh_predict
from monitor.forecast.extrema import note_extrema
from monitor.forecast.gaps import change_cadence, cross_gap
from monitor.forecast.history import move_level, remember_step, reread_predict, value_ago
from monitor.forecast.motion import come_to_rest, note_motion
from monitor.forecast.paths import close_paths, extend_paths
from monitor.forecast.pending import drop_pending, move_pending, score_pending
from monitor.forecast.predict import discount_predict, follow_predict, follows_predict, planned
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
def _widen_band(model: Forecaster) -> None:
    """To what may be expected without a predict to trust."""
    for lead in model.leads:
        if lead.scored:
            unaided = tuning.UNAIDED_ERROR * lead.errors_unit * math.sqrt(error_square(lead, LAST))
            lead.recent_error = lead.usual_error = max(lead.usual_error, unaided)
        lead.calibrated = min(lead.calibrated, tuning.KEPT_SCORES)


@kernel
def _change_basis(model: Forecaster, with_predict: bool) -> None:
    """The predict has come or gone, so the experts' scores no longer hold."""
    drop_pending(model)
    for lead in model.leads:
        lead.calibrated = min(lead.calibrated, tuning.KEPT_SCORES)
        trust_only(lead, OFFSET if with_predict else ADJUSTED)


@kernel
def _settle_basis(model: Forecaster, memory: Floats) -> None:
    had_predict, was_trusted = follows_predict(model), model.basis in (PREDICT, PREDICT_ENDS)
    model.basis = _present_basis(model)
    with_predict = follows_predict(model)
    if was_trusted and model.basis not in (PREDICT, PREDICT_ENDS):
        _widen_band(model)
    if with_predict != had_predict:
        _change_basis(model, with_predict)
    model.steps_without_predict = 0 if with_predict else model.steps_without_predict + 1
    settled = with_predict or model.steps_without_predict > tuning.PREDICT_AWAITED
    if settled and with_predict != model.uses_predict:
        model.uses_predict, model.cycle.seen = with_predict, 0
        view(memory, model.cycle.profile)[:] = 0.0
        come_to_rest(model.motion)
        for lead in model.leads:
            forget_examples(lead)


@kernel
def _planned_step(model: Forecaster, scratch: Scratch) -> float:
    if not model.cursor.covered or model.cursor.is_template:
        return 0.0
    return (1 - model.divergence.doubt) * (planned(model, scratch, 0) - planned(model, scratch, -1))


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
            if model.age > LAG_SPAN + 1:
                weigh_predict(model, scratch, model.value - value_ago(model, memory, LAG_SPAN))
            if model.divergence.doubt:
                discount_predict(model, scratch)
    elif model.divergence.diverged:
        forget_predict(model.divergence)
        model.divergence.residual = math.nan


@kernel
def _follow_wrap(model: Forecaster, memory: Floats, value: float) -> bool:
    """Move all that is remembered of an angle into the turn that it is now read in."""
    turns = (value - model.value) - short_way(value - model.value, model.cursor.wrap)
    if turns:
        move_level(model, memory, model.value + turns)
        move_pending(model, turns)
        view(memory, model.forecast)[0] += turns
        model.extrema.extreme += turns
    return turns != 0


@kernel
def learn_predict(model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch) -> None:
    """Fit a predict that has changed since the last step, which stays the present one."""
    follow_predict(model, curves, scratch)
    divergence = model.divergence
    if model.cursor.covered:
        reread_predict(model, memory, curves)
        residual = model.value - planned(model, scratch, 0)
        if divergence.diverged and 2 * abs(residual) < abs(divergence.residual):
            forget_predict(divergence)
    model.adjustment.next_fit = 0
    _fit_predict(model, memory, scratch, True, False)
    if model.cursor.covered and divergence.doubt:
        discount_predict(model, scratch)
    _settle_basis(model, memory)


@kernel
def learn_step(
    model: Forecaster, memory: Floats, curves: Curves, scratch: Scratch, step: Item
) -> None:
    has_wrapped = _follow_wrap(model, memory, step.value)
    if step.restart:
        _begin_segment(model, memory, curves, scratch, step)
    elif model.has_forecast:
        step.error = step.value - view(memory, model.forecast)[0]
    note_calm(model, step.error)
    model.steps += 1
    model.measured += 1
    model.age += 1
    model.time, model.cadence, model.has_forecast = step.time, step.cadence, False
    model.sparse_from = 0
    if model.age > 2 * model.heard_ahead:
        model.heard_ahead = 0
    predict_outdated = follow_predict(model, curves, scratch)
    predict_outdated |= has_wrapped and model.cursor.covered > 0

    settled = model.spike.seen == SETTLING  # before that, a spike cannot be told
    planned_step, level = 0.0, model.value
    if not step.restart:
        planned_step = _planned_step(model, scratch)
        level = screen(model, scratch, step.value, planned_step)
    is_new_level = level != model.value
    if is_new_level:
        move_level(model, memory, level)
        drop_pending(model)
    value = model.value + planned_step if model.spike.length else step.value
    change = value - model.value
    model.value, model.lowest, model.highest = (
        value,
        min(model.lowest, value),
        max(model.highest, value),
    )

    remember_step(model, memory, scratch)
    if not settled and model.spike.seen == SETTLING:
        clean_start(model, memory)
    if predict_outdated:
        reread_predict(model, memory, curves)
    is_rewritten = predict_outdated or is_new_level or not settled
    if is_rewritten or has_wrapped or step.restart:
        model.adjustment.next_fit = model.cycle.next_fit = 0
    is_due = model.age % (model.window // tuning.SUMS_PER_WINDOW) == 0
    _fit_predict(model, memory, scratch, is_rewritten or is_due, settled)
    _settle_basis(model, memory)

    if settled and not step.gap:
        note_motion(model.motion, change, planned_step)
    if settled and model.cycle.steps:
        if step.restart:
            model.cycle.above_level = cycle_shape(model, memory, model.time)
        note_cycle(model, memory, change - planned_step)
    note_extrema(model)
    extend_paths(model, memory)
    score_pending(model, scratch, not (step.filled or model.spike.length), 0.0)

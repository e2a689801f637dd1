"""Estimates each limit's crossing, and has its notices go by whichever time scale speaks for it."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.core.times import DAY
from monitor.engine.state.schema import ChannelState
from monitor.forecast.blend import leading_expert
from monitor.forecast.issue import has_enough_paths
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import Forecaster, Scratch
from monitor.forecast.sparse.schema import SparseModel
from monitor.forecast.sparse.tuning import REST_SILENCES
from monitor.forecast.tuning import OWN_WEIGHTS_AFTER
from monitor.intake.schema import COPY, REPLAN, Item
from monitor.limits import schema
from monitor.limits.analogues import show_analogues
from monitor.limits.before_next_pass import choose_crossing, is_in_this_pass
from monitor.limits.crossing import expect_no_crossing, look_ahead
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import (
    BOUND_COUNT,
    CLEARED,
    SIGNS,
    AlertChange,
    Cause,
    Expectation,
    Notice,
    Past,
    Rules,
)
from monitor.limits.spells import holds_until
from monitor.limits.tuning import EPISODE_STEPS
from monitor.limits.warning import follow_notice, near_expectation, replan_notice
from monitor.outlook.expectations import far_expectation
from monitor.outlook.schema import Rollups
from monitor.outlook.tuning import LIKELY_AT


@kernel
def _has_bound(channel: ChannelState, rules: Rules, bound: int) -> bool:
    span = channel.limits.ranges
    for index in range(span.start, span.start + span.size):
        if not math.isnan(rules.ranges[index].limits[bound]):
            return True
    return bool(channel.limits.estimates[bound].warning.state != CLEARED)


@kernel
def has_crossed(channel: ChannelState) -> bool:
    episodes = 0.0
    for estimate in channel.limits.estimates:
        episodes += estimate.calibration.episodes
    return episodes > 0


@kernel
def estimate_crossings(
    channel: ChannelState, memory: Floats, past: Past, rules: Rules, scratch: Scratch, item: Item
) -> bool:
    """By the grid's own forecast. Says if the channel lacks a past to find analogues in."""
    model, limits, lacks_past = channel.model, channel.limits, False
    for bound in range(BOUND_COUNT):
        if _has_bound(channel, rules, bound):
            expect_no_crossing(limits.estimates[bound])
            if model.has_forecast and has_enough_paths(model):
                lacks_past |= look_ahead(
                    bound, limits, rules, model, memory, past, scratch, item.unheard
                )
    return lacks_past


@kernel
def _explain(event: AlertChange, model: Forecaster, sparse: SparseModel, past: Past) -> None:
    event.period, event.analogues = event.span or model.cycle.period, 0
    if event.span:
        return
    event.expert = leading_expert(model, round((event.crossing_time - model.time) / model.cadence))
    if event.reason == schema.BY_ORBIT:
        event.period = math.nan if math.isnan(sparse.kalman.turns[0]) else sparse.kalman.period
    elif past.count and event.reason != schema.BY_PREDICT:
        show_analogues(past, model, SIGNS[event.bound], event)


@kernel
def _is_near(
    kind: int, warning: Notice, trend: Notice, near: Expectation, far: Expectation
) -> bool:
    """Whether the forecast speaks for this kind of notice, and not the outlook."""
    if kind == schema.TREND:
        return bool(trend.state and not far.is_upheld and near.probability >= LIKELY_AT)
    if not (far.is_due or (warning.state and warning.patience)):
        return True
    is_sure = near.is_due or near.probability >= LIKELY_AT
    is_preferred = is_sure or (near.is_upheld and not far.is_upheld)
    return is_preferred and (near.is_due or warning.state != CLEARED)


@kernel
def warn(
    channel: ChannelState,
    sparse: SparseModel,
    past: Past,
    rollups: Rollups,
    rules: Rules,
    item: Item,
    events: Table,
    cause: Cause,
) -> None:
    model, limits, now, first = channel.model, channel.limits, cause.time, cause.events
    is_served = model.has_forecast and model.sparse_from > 0
    silence = sparse.usual_silence * (is_served and not channel.order.sends_dumps)
    is_unscored = model.leads[model.lead_count - 1].scored < OWN_WEIGHTS_AFTER
    stands_in = item.task == REPLAN and (is_unscored or not follows_predict(model))
    for bound in range(BOUND_COUNT):
        estimate, violation = limits.estimates[bound], limits.live[bound]
        unseen = 0.0 if is_in_this_pass(sparse, bound) else silence
        is_sparse = is_served and choose_crossing(estimate, bound, model, sparse, unseen)
        warning, trend = estimate.warning, estimate.trend
        is_in_sight = estimate.probability > 0 or rollups.limits[bound].estimate.chance >= LIKELY_AT
        if violation.open or violation.beyond or not (is_in_sight or warning.state or trend.state):
            warning.run = trend.run = 0
            continue
        until = ranges_at(limits, rules, now, now).until
        mode_ends = holds_until(limits, rules, bound, now, model.cadence)
        rest = min(model.horizon, EPISODE_STEPS) * model.cadence
        if is_sparse and unseen:
            rest = max(rest, REST_SILENCES * unseen, DAY)  # passes recur daily
        near = near_expectation(limits, bound, model, rest)
        at_once = is_sparse or item.task == COPY  # which follows a dump
        for kind in (schema.PREDICTED_CROSSING, schema.TREND):
            far = far_expectation(
                rollups, bound, kind != schema.TREND, now, until, mode_ends, stands_in
            )
            is_near = _is_near(kind, warning, trend, near, far)
            expected = near if is_near and model.has_forecast else far
            notice = trend if kind == schema.TREND else warning
            if item.is_doubted and ((notice.state and notice.is_far) or expected.span > 0):
                continue  # the outlook is still on the old clock
            if item.task == REPLAN:
                is_renewed = is_near and (item.is_news or is_sparse)
                if is_renewed or (expected.span > 0 and expected.reason == schema.BY_PREDICT):
                    replan_notice(limits, bound, kind, expected, model, events, cause)
            elif model.has_forecast or expected.is_due or expected.is_upheld or not is_near:
                follow_notice(
                    limits, bound, kind, expected, model, at_once, item.awaits_dump, events, cause
                )
    for event in events[first : cause.events]:
        event.is_replanned = item.task == REPLAN
        if event.state != CLEARED:
            _explain(event, model, sparse, past)

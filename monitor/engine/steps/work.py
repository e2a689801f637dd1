"""The second pass over a batch: work items in, forecasts, outlooks and events out."""

import math

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table, view
from monitor.engine.state.schema import ChannelState, Pooled, copy_model
from monitor.engine.steps.aggregate import aggregate
from monitor.engine.steps.outlook import OutlookTables, update_outlook
from monitor.engine.steps.passes import follow_passes, judge_kept, needs_sparse_model, serve
from monitor.engine.steps.prefetch import fetch_model
from monitor.engine.steps.replan import replan
from monitor.engine.steps.trace import Tracer, trace_step
from monitor.engine.steps.warn import estimate_crossings, has_crossed, warn
from monitor.fleet.aggregates import AggregateTables
from monitor.forecast.issue import issue_forecast, lay_out_forecast
from monitor.forecast.kept import keep_forecast
from monitor.forecast.learn import learn_step
from monitor.forecast.predict import follows_predict, predict_at
from monitor.forecast.schema import Curves, Scratch
from monitor.forecast.sparse.issue import is_at_work
from monitor.forecast.sparse.learn import is_steady
from monitor.forecast.sparse.schema import SparseModel, Track
from monitor.intake.schema import CHECK, COPY, PRESENT, REPLAN, REWOUND, STEP, USE, Item
from monitor.limits.analogues import extend_past
from monitor.limits.counts import note_sample
from monitor.limits.events import MOST_PER_ITEM, report
from monitor.limits.ranges import note_mode, ranges_at
from monitor.limits.schema import (
    CLEARED,
    NO_SET,
    PREDICT_DIVERGED,
    RAISED,
    STALE,
    Cause,
    Past,
    Rules,
)
from monitor.limits.spells import follow_spells
from monitor.limits.states import check_state
from monitor.limits.stuck import check_stuck
from monitor.limits.violation import check_live, check_playback
from monitor.outlook.schema import Rollups, Workspace


@kernel
def _check_sample(
    channel: ChannelState, rules: Rules, item: Item, events: Table, cause: Cause
) -> None:
    limits, live, is_text = channel.limits, item.task == CHECK, item.is_text
    if limits.mode >= 0 and not item.is_void:
        note_mode(rules.modes[limits.mode], item, live)
    if item.quiet:
        return
    cause.step, cause.is_doubted = item.cadence or channel.order.interval, item.is_doubted
    if live:
        limits.text, limits.invalid = item.value if is_text else 0.0, is_text and not item.is_news
    if is_text:
        cause.value = math.nan
    if is_text and live and item.is_news:
        limits.time = item.time
    if live and (item.is_news or item.is_void) and channel.silence.stale:
        channel.silence.stale = False
        report(events, cause, STALE, CLEARED)
    ranges = ranges_at(limits, rules, item.time, item.time)
    if item.is_void:
        ranges = rules.ranges[0]
        follow_spells(limits, NO_SET, item.time)
    if limits.states.listed.size:
        check_state(limits, rules, ranges, item, events, cause)
    if is_text:
        return
    still = limits.stillness
    if live:
        check_live(limits, rules, ranges, item, channel.model, events, cause)
    else:
        check_playback(limits, rules, ranges, item, channel.model, events, cause)
    if live and item.is_news and (still.stuck_after or still.period):
        check_stuck(still, item, channel.rhythm.on_change, events, cause)


@kernel
def _tell_divergence(channel: ChannelState, events: Table, cause: Cause) -> None:
    divergence = channel.model.divergence
    if divergence.diverged != channel.limits.diverged:
        channel.limits.diverged = divergence.diverged
        event = report(events, cause, PREDICT_DIVERGED, RAISED if divergence.diverged else CLEARED)
        event.residual = divergence.residual


@kernel
def _follow_model(
    channel: ChannelState,
    memory: Floats,
    sparse: SparseModel,
    past: Past,
    rollups: Rollups,
    track: Track,
    curves: Curves,
    rules: Rules,
    scratch: Scratch,
    item: Item,
    events: Table,
    cause: Cause,
) -> None:
    """Once the present model has changed: settle on a forecast, and warn by it."""
    model = channel.model
    is_served = channel.sparse and is_at_work(sparse) and (item.task != STEP or not item.filled)
    if channel.past and item.task != REPLAN:
        extend_past(past, model, memory, item.task == COPY)
    is_renewed = item.task != REPLAN or item.is_news
    if not item.quiet and is_renewed and (is_served or model.has_forecast):
        cause.lacks_past = estimate_crossings(channel, memory, past, rules, scratch, item)
    elif item.quiet and channel.limits.has_limits:  # history is what analogues are made of
        cause.lacks_past = not (channel.past or follows_predict(model)) and has_crossed(channel)
    if is_served:
        model.issued = cause.time
        serve(channel, memory, sparse, track, curves, rules)
    if not item.quiet:
        _tell_divergence(channel, events, cause)
        warn(channel, sparse, past, rollups, rules, item, events, cause)


@kernel
def _use_sample(
    channel: ChannelState,
    memory: Floats,
    pooled: Pooled,
    sparse: SparseModel,
    track: Track,
    curves: Curves,
    rules: Rules,
    item: Item,
) -> None:
    model, kept, ends_silence = channel.model, channel.kept, item.restart
    note_sample(channel.limits, rules, model, item)
    if not model.cursor.is_template:
        item.predict = predict_at(model.cursor, curves, item.time)
    if channel.sparse:
        ends_silence &= follow_passes(channel, memory, sparse, track, item)
        channel.sparse *= not is_steady(sparse)
    if kept.curves.size:
        if ends_silence or (item.lane != PRESENT and item.time > model.issued):
            keep_forecast(kept, pooled.memory, model, memory)
        judge_kept(channel, pooled.memory, sparse, curves, item)


@kernel
def _pooled_row(channel: ChannelState, lane: int) -> int:
    return channel.backfill.rewound if lane == REWOUND else channel.backfill.trial


@kernel
def _copy(channels: Table, arena: Floats, pooled: Pooled, item: Item) -> None:
    channel: ChannelState = channels[item.channel]
    cursor, (records, memory) = channel.model.cursor, pooled
    source, target = _pooled_row(channel, item.from_lane), _pooled_row(channel, item.lane)
    if item.from_lane == PRESENT:
        copy_model(channels, arena, item.channel, records, memory, target)
    elif item.lane == PRESENT:
        records[source].model.cursor.points.start = cursor.points.start
        copy_model(records, memory, source, channels, arena, item.channel)
    else:
        copy_model(records, memory, source, records, memory, target)


@entry_point
def work(  # noqa: C901
    channels: Table,
    arena: Floats,
    pooled: Pooled,
    sparse_models: Table,
    pasts: Table,
    outlooks: OutlookTables,
    aggregates: AggregateTables,
    track: Track,
    curves: Curves,
    rules: Rules,
    scratch: Scratch,
    items: Table,
    offered: Floats,
    tracer: Tracer,
    events: Table,
    causes: Table,
    order: Ints,
) -> int:
    """Do the items that `order` lists, and return how many were done.

    It stops early if a table may be full, if a channel lacks a record, or with a template.
    """
    cause: Cause = causes[0]
    outlook_work: Workspace = outlooks.works[0]
    cause.lacks_sparse_model = cause.lacks_past = outlook_work.has_template = False
    cause.events, fetched = 0, -1
    for done in range(len(order)):
        is_full = cause.events + MOST_PER_ITEM > len(events)
        is_full |= aggregates.used[0] == len(aggregates.records)
        if is_full or cause.lacks_past or outlook_work.has_template:
            return done
        item: Item = items[order[done]]
        channel: ChannelState = channels[item.channel]
        model, memory = channel.model, view(arena, channel.block)
        cause.item, cause.channel = order[done], item.channel
        cause.time, cause.value = item.time, item.value
        sparse: SparseModel = sparse_models[channel.sparse]
        place = outlooks.places[item.channel] if len(outlooks.places) else 0
        rollups: Rollups = outlooks.records[place]
        if item.task == USE:
            if needs_sparse_model(channel, item):
                cause.lacks_sparse_model = True
                return done
            _use_sample(channel, memory, pooled, sparse, track, curves, rules, item)
            update_outlook(rollups, channel, curves, rules, item, outlook_work)
            aggregate(aggregates, channel, rules, item)
            continue
        if item.task == COPY:
            _copy(channels, arena, pooled, item)
            cause.time, cause.value = model.issued, channel.limits.value
            if item.lane == PRESENT and model.has_forecast:
                lay_out_forecast(model, memory, curves, scratch)
        elif item.task == REPLAN:
            replan(
                channel,
                memory,
                sparse,
                rollups,
                curves,
                scratch,
                item,
                offered,
                outlook_work,
                cause,
            )
        elif item.task == STEP:
            if item.lane != PRESENT:
                copy: ChannelState = pooled.records[_pooled_row(channel, item.lane)]
                copy.model.cursor.points.start = model.cursor.points.start  # it may have moved
                model, memory = copy.model, view(pooled.memory, copy.block)
            elif item.channel != fetched:
                fetch_model(channels, item.channel, arena)
                fetched = item.channel
            learn_step(model, memory, curves, scratch, item)
            issue_forecast(model, memory, scratch, item, offered)
            cause.time = item.issued
        else:
            _check_sample(channel, rules, item, events, cause)
            aggregate(aggregates, channel, rules, item)
            continue
        if item.lane == PRESENT:
            past: Past = pasts[channel.past]
            _follow_model(
                channel,
                memory,
                sparse,
                past,
                rollups,
                track,
                curves,
                rules,
                scratch,
                item,
                events,
                cause,
            )
        if len(tracer.rows) and item.lane == PRESENT and item.task == STEP:
            trace_step(channel, memory, curves, rules, tracer, item)
    return len(order)

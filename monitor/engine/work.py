"""The second pass over a batch: work items in, forecasts and events out."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Struct, Table, view
from monitor.engine.prefetch import fetch_record, fetch_rest
from monitor.engine.schema import ChannelState
from monitor.forecast.issue import is_ready, issue_forecast
from monitor.forecast.learn import learn_step
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves, Scratch
from monitor.intake.schema import CHECK, STEP, USE, Item
from monitor.limits.crossing import look_ahead
from monitor.limits.events import MOST_PER_ITEM, report
from monitor.limits.ranges import note_mode, ranges_at
from monitor.limits.schema import (
    BOUND_COUNT,
    CLEARED,
    PREDICT_DIVERGED,
    RAISED,
    SIGNS,
    STALE,
    Cause,
    Rules,
)
from monitor.limits.violation import check_live, check_playback
from monitor.limits.warning import follow_outlook
from monitor.mission.model import SMALLEST_WINDOW

NOISE = 3.0  # usual one-step errors

VALUE, LOW, HIGH, PREDICTED = range(4)


class TraceRow(Struct):
    age: int
    ready: bool
    cadence: float
    limit: Annotated[Floats, float, BOUND_COUNT]
    probability: Annotated[Floats, float, BOUND_COUNT]


class Tracer(NamedTuple):
    """A row for each step of the batch, or none at all."""

    steps: Ints
    rows: Table
    curves: Floats  # rows x (VALUE, LOW, HIGH, PREDICTED) x steps


@kernel
def _check_sample(
    channel: ChannelState, rules: Rules, item: Item, events: Table, cause: Cause
) -> None:
    limits, live, is_text = channel.limits, item.task == CHECK, item.is_text
    if limits.mode >= 0:
        note_mode(rules.modes[limits.mode], item, live)
    if is_text and live:
        limits.time, cause.value = item.time, math.nan
    if item.is_news and channel.silence.stale:
        channel.silence.stale = False
        report(events, cause, STALE, CLEARED)
    if not is_text:
        ranges = ranges_at(limits, rules, item.time, item.time)
        noise = NOISE * channel.model.leads[0].usual_error
        if live:
            check_live(limits, ranges, noise, events, cause)
        else:
            check_playback(limits, ranges, noise, events, cause)


@kernel
def _tell_divergence(channel: ChannelState, events: Table, cause: Cause) -> None:
    divergence = channel.model.divergence
    if divergence.diverged != channel.limits.diverged:
        channel.limits.diverged = divergence.diverged
        event = report(events, cause, PREDICT_DIVERGED, RAISED if divergence.diverged else CLEARED)
        event.residual = divergence.residual


@kernel
def _has_bound(channel: ChannelState, rules: Rules, bound: int) -> bool:
    span = channel.limits.ranges
    for index in range(span.start, span.start + span.size):
        if not math.isnan(rules.ranges[index].limits[bound]):
            return True
    return bool(channel.limits.outlooks[bound].state != CLEARED)


@kernel
def _warn_of_crossings(
    channel: ChannelState,
    memory: Floats,
    rules: Rules,
    scratch: Scratch,
    events: Table,
    cause: Cause,
) -> None:
    model, limits = channel.model, channel.limits
    for bound in range(BOUND_COUNT):
        if _has_bound(channel, rules, bound):
            look_ahead(limits.outlooks[bound], bound, limits, rules, model, memory, scratch)
            follow_outlook(limits, bound, model, events, cause)


@kernel
def _trace(
    channel: ChannelState, memory: Floats, curves: Curves, rules: Rules, tracer: Tracer, slot: int
) -> None:
    model = channel.model
    row: TraceRow = tracer.rows[slot]
    row.age, row.ready, row.cadence = model.age, is_ready(model), model.cadence
    ranges = ranges_at(channel.limits, rules, model.time, model.time)
    for bound in range(BOUND_COUNT):
        row.limit[bound] = ranges.limits[bound]
        if not ranges.inclusive[bound]:  # the furthest value that is still good
            row.limit[bound] = np.nextafter(ranges.limits[bound], -SIGNS[bound] * math.inf)
        row.probability[bound] = channel.limits.outlooks[bound].probability
    out = tracer.curves[slot]
    for column in range(len(tracer.steps)):
        step = tracer.steps[column]
        if step <= model.horizon and model.has_forecast:
            out[VALUE, column] = view(memory, model.forecast)[step - 1]
            out[LOW, column] = view(memory, model.low)[step - 1]
            out[HIGH, column] = view(memory, model.high)[step - 1]
        if not model.cursor.is_template:
            then = model.time + step * model.cadence
            out[PREDICTED, column] = predict_at(model.cursor, curves, then)


@entry_point
def work(
    channels: Table,
    arena: Floats,
    curves: Curves,
    rules: Rules,
    scratch: Scratch,
    items: Table,
    advice: Floats,
    tracer: Tracer,
    events: Table,
    causes: Table,
    turns: Ints,
) -> int:
    """Do the items that `turns` lists, until `events` may be full. Returns how many were done."""
    cause: Cause = causes[0]
    cause.events = 0
    for done in range(len(turns)):
        if cause.events + MOST_PER_ITEM > len(events):
            return done
        index = turns[done]
        item: Item = items[index]
        channel: ChannelState = channels[item.channel]
        model, memory = channel.model, view(arena, channel.block)
        cause.item, cause.channel, cause.time, cause.value = (
            index,
            item.channel,
            item.time,
            item.value,
        )
        if item.task not in (USE, STEP):
            _check_sample(channel, rules, item, events, cause)
            continue
        if not model.cursor.is_template and (item.task == USE or len(tracer.rows)):
            item.predict = predict_at(model.cursor, curves, item.time)
        if item.task == USE:
            continue

        if model.has_forecast and not item.restart:
            item.error = item.value - view(memory, model.forecast)[0]
        model.cadence, model.has_forecast, cause.time = channel.grid.cadence, False, item.issued
        following = items[turns[min(done + 1, len(turns) - 1)]].channel
        if following != item.channel:
            fetch_record(channels, following)
        learn_step(model, memory, curves, scratch, item)
        if following != item.channel:
            fetch_rest(channels[following], arena)
        _tell_divergence(channel, events, cause)
        if model.age >= SMALLEST_WINDOW and not item.filled:
            model.issued = item.issued
            advised = advice.shape[1] if item.advice >= 0 else 0
            issue_forecast(model, memory, scratch, advice[max(item.advice, 0)][:advised])
            if is_ready(model):
                _warn_of_crossings(channel, memory, rules, scratch, events, cause)
        if len(tracer.rows):
            _trace(channel, memory, curves, rules, tracer, item.slot)
    return len(turns)

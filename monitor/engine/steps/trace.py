"""Records each forecast at chosen steps ahead, for a backtest to score."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.kernels import kernel
from monitor.core.outputs import Trace
from monitor.core.structs import Struct, Table, table, view
from monitor.engine.state.schema import ChannelState
from monitor.forecast.issue import is_ready
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves
from monitor.intake.schema import PRESENT, STEP, Item
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import BOUND_COUNT, SIGNS, Rules

VALUE, LOW, HIGH, PREDICTED = range(4)


class TraceRow(Struct):
    age: int
    ready: bool
    cadence: float
    limit: Annotated[Floats, float, BOUND_COUNT]
    probability: Annotated[Floats, float, BOUND_COUNT]
    wait: Annotated[Floats, float, BOUND_COUNT]


class Tracer(NamedTuple):
    """A row for each step of the batch, or none at all."""

    steps: Ints
    rows: Table
    curves: Floats  # rows x (VALUE, LOW, HIGH, PREDICTED) x steps


@kernel
def trace_step(
    channel: ChannelState, memory: Floats, curves: Curves, rules: Rules, tracer: Tracer, item: Item
) -> None:
    model, slot = channel.model, item.slot
    if not model.cursor.is_template:
        item.predict = predict_at(model.cursor, curves, item.time)
    row: TraceRow = tracer.rows[slot]
    row.age, row.ready, row.cadence = model.age, is_ready(model), model.cadence
    ranges = ranges_at(channel.limits, rules, model.time, model.time)
    for bound in range(BOUND_COUNT):
        row.limit[bound] = ranges.limits[bound]
        if not ranges.inclusive[bound]:  # the furthest value that is still good
            row.limit[bound] = np.nextafter(ranges.limits[bound], -SIGNS[bound] * math.inf)
        estimate = channel.limits.estimates[bound]
        row.probability[bound], row.wait[bound] = estimate.probability, estimate.time - item.issued
        if estimate.near_probability >= 0:
            row.probability[bound] = estimate.near_probability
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


def _is_traced(items: Table) -> Bools:
    traced: Bools = (items["task"] == STEP) & (items["lane"] == PRESENT)
    return traced


def tracer_for(items: Table, steps: Ints) -> Tracer:
    """Also gives each traced item its slot."""
    traced = _is_traced(items)
    items["slot"], count = np.cumsum(traced) - 1, int(traced.sum())
    return Tracer(steps, table(TraceRow, count), np.full((count, 4, len(steps)), np.nan))


def trace_of(items: Table, tracer: Tracer) -> Trace:
    steps, rows = items[_is_traced(items)], tracer.rows
    return Trace(
        channel=steps["channel"],
        issued=steps["issued"],
        time=steps["time"],
        actual=steps["value"],
        rise=steps["rise"],
        error=steps["error"],
        predict_now=steps["predict"],
        age=rows["age"],
        filled=steps["filled"],
        ready=rows["ready"],
        cadence=rows["cadence"],
        value=tracer.curves[:, VALUE],
        low=tracer.curves[:, LOW],
        high=tracer.curves[:, HIGH],
        predict=tracer.curves[:, PREDICTED],
        limit=rows["limit"],
        probability=rows["probability"],
        wait=rows["wait"],
    )

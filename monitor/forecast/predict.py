"""Reads a channel's predict at the times of its steps."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, short_way, view_kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.schema import (
    DIVERGED,
    LAG_SPAN,
    PREDICT,
    PREDICT_ENDS,
    Curves,
    Forecaster,
    PredictCursor,
    Scratch,
)


@kernel
def _point_before(times: Floats, time: float) -> int:
    """The last point at or before a time, or -1."""
    low, high = 0, len(times)
    if high > 1 and times[0] <= time < times[-1]:  # most predicts are evenly spaced
        guess = int((time + tuning.SAME_TIME - times[0]) / (times[-1] - times[0]) * (high - 1))
        if 0 <= guess < high - 1 and times[guess] <= time + tuning.SAME_TIME < times[guess + 1]:
            return guess
    while low < high:
        middle = (low + high) // 2
        if times[middle] <= time + tuning.SAME_TIME:
            low = middle + 1
        else:
            high = middle
    return low - 1


@kernel
def predict_at(cursor: PredictCursor, curves: Curves, time: float) -> float:
    """The predict at any time, or NaN."""
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    point = _point_before(times, time)
    if point >= 0 and time <= times[point] + tuning.SAME_TIME:
        return float(values[point])
    if point < 0 or point == len(times) - 1:
        return math.nan
    share = (time - times[point]) / (times[point + 1] - times[point])
    return float(values[point] + share * short_way(values[point + 1] - values[point], cursor.wrap))


@kernel
def find_run(cursor: PredictCursor, curves: Curves, time: float) -> bool:
    """Find the unbroken run of points that covers a time, if there is one."""
    if math.isnan(predict_at(cursor, curves, time)):
        return False
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    first = last = cursor.point = _point_before(times, time)
    while first > 0 and not math.isnan(values[first - 1]):
        first -= 1
    while last + 1 < len(values) and not math.isnan(values[last + 1]):
        last += 1
    cursor.run_first, cursor.run_last, cursor.run_end = first, last, times[last] + tuning.SAME_TIME
    return True


@kernel
def read_run(cursor: PredictCursor, curves: Curves, start: float, step: float, out: Floats) -> None:
    """The run at evenly spaced times. Beyond its ends it holds its first or last value."""
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    point, last, wrap = max(cursor.point, 0), cursor.run_last, cursor.wrap
    while point > cursor.run_first and times[point] > start:
        point -= 1
    while point < last and times[point + 1] <= start + tuning.SAME_TIME:
        point += 1
    cursor.point = point
    times, values = times[point : last + 1], values[point : last + 1]
    on_points = 0
    for index in range(min(len(out), len(times))):
        on_points += abs(times[index] - (start + index * step)) <= tuning.SAME_TIME
        out[index] = values[index]
    if on_points == len(out):
        return
    point = 0
    for index in range(len(out)):
        time = start + index * step
        while point + 1 < len(times) and times[point + 1] <= time + tuning.SAME_TIME:
            point += 1
        value = values[point]
        if point + 1 < len(times) and time > times[point] + tuning.SAME_TIME:
            share = (time - times[point]) / (times[point + 1] - times[point])
            value += share * short_way(values[point + 1] - value, wrap)
        out[index] = value


@kernel
def unwind(angles: Floats, place: int, near: float, wrap: float) -> None:
    """Make angles continuous, and bring the one at `place` within half a turn of `near`."""
    for index in range(1, len(angles)):
        angles[index] = angles[index - 1] + short_way(angles[index] - angles[index - 1], wrap)
    turns = near - angles[place] - short_way(near - angles[place], wrap)
    for index in range(len(angles)):
        angles[index] += turns


@kernel
def _carry_on(predict: Floats, last: int) -> None:
    """Past its end the predict keeps its slope, which dies away."""
    slope = (predict[last] - predict[last - LAG_SPAN]) / LAG_SPAN
    for index in range(last + 1, len(predict)):
        slope *= tuning.DAMPING
        predict[index] = predict[index - 1] + slope


@kernel
def follow_predict(model: Forecaster, curves: Curves, scratch: Scratch) -> bool:
    """Lay the predict around now in the scratch. Says if the history's copy is out of date."""
    cursor, margin = model.cursor, model.max_shift + LAG_SPAN
    was_covered = cursor.covered > 0
    changed = cursor.changed_from < math.inf
    looked_to = model.time + margin * model.cadence
    outdated = not was_covered or (changed and min(cursor.changed_from, cursor.run_end) < looked_to)
    if not was_covered or changed or model.time > cursor.run_end:
        outdated |= model.time > cursor.run_end
        cursor.changed_from = math.inf
        if not find_run(cursor, curves, model.time):
            cursor.covered = 0
            return False
    cursor.covered += 1
    around = scratch.predict[: model.horizon + 2 * margin + 1]
    read_run(cursor, curves, model.time - margin * model.cadence, model.cadence, around)
    if cursor.wrap:
        unwind(around, margin, model.value, cursor.wrap)
    ends = model.time + (model.horizon + margin) * model.cadence > cursor.run_end
    if ends and not cursor.is_template:  # whose last slope may be mere noise
        _carry_on(around, margin + int((cursor.run_end - model.time) / model.cadence))
    return outdated


@kernel
def planned(model: Forecaster, scratch: Scratch, step: int) -> float:
    """The predict this many steps from now."""
    return float(scratch.predict[model.max_shift + LAG_SPAN + step])


@view_kernel
def planned_from(model: Forecaster, scratch: Scratch, step: int) -> Floats:
    """The predict from this many steps from now. A loop over it is faster than `planned`."""
    return scratch.predict[model.max_shift + LAG_SPAN + step :]


@kernel
def follows_predict(model: Forecaster) -> bool:
    """Whether there is a real predict. One that has diverged is followed in part."""
    return model.basis in (PREDICT, PREDICT_ENDS, DIVERGED)


@kernel
def planned_between(model: Forecaster, curves: Curves, start: float, end: float) -> float:
    change = predict_at(model.cursor, curves, end) - predict_at(model.cursor, curves, start)
    believed = (1 - model.divergence.doubt) * short_way(change, model.cursor.wrap)
    return believed if follows_predict(model) and math.isfinite(change) else 0.0


@kernel
def is_informed(model: Forecaster) -> bool:
    """Whether the forecast knows of turns to come, from a trusted predict or a cycle."""
    return model.basis in (PREDICT, PREDICT_ENDS) or 0 < model.cycle.steps < model.cycle.seen


@kernel
def has_found_period(model: Forecaster) -> bool:
    """Whether its period was found in the stream. A stated one has no origin."""
    return model.cycle.origin != 0


@kernel
def discount_predict(model: Forecaster, scratch: Scratch) -> None:
    """Shrink its changes to the share of them that is believed."""
    now, believed = planned(model, scratch, 0), 1 - model.divergence.doubt
    for index in range(model.horizon + 2 * (model.max_shift + LAG_SPAN) + 1):
        scratch.predict[index] = now + believed * (scratch.predict[index] - now)


@kernel
def lay_out_changes(model: Forecaster, scratch: Scratch) -> None:
    coming, changes = planned_from(model, scratch, 0), scratch.planned_changes
    now, follows = coming[0], follows_predict(model)
    for ahead in range(model.horizon):
        changes[ahead] = coming[ahead + 1] - now if follows else 0.0

"""Finds the moments of a channel's past that looked most like the present, and what followed them.

Lorenz's method of analogues (1969). Windows are compared by their squared difference at a few lags.
"""

import math

import numpy as np

from monitor.core.arrays import Floats, Singles
from monitor.core.kernels import clip, kernel
from monitor.core.structs import view
from monitor.forecast.schema import Forecaster
from monitor.limits import tuning
from monitor.limits.schema import (
    ANALOGUES,
    MARK_EVERY,
    PAST_ROOM,
    SHOWN_ANALOGUES,
    SHOWN_POINTS,
    AlertChange,
    Past,
)

_LARGEST = 1e17  # of a value from the centre, so that squares fit in 32 bits


@kernel
def _kept(past: Past, value: float) -> float:
    """Rounded as the values are, so that one which rested on a limit has not passed it."""
    return float(np.float32(clip((value - past.centre) / past.unit, -_LARGEST, _LARGEST)))


@kernel
def _drop_oldest(past: Past) -> None:
    past.count -= PAST_ROOM
    for index in range(past.count):
        past.values[index] = past.values[index + PAST_ROOM]
    for mark in range(len(past.times) - PAST_ROOM // MARK_EVERY):
        past.times[mark] = past.times[mark + PAST_ROOM // MARK_EVERY]


@kernel
def extend_past(past: Past, model: Forecaster, memory: Floats, is_rewritten: bool) -> None:
    """With the model's new steps. After a dump, all of its window `is_rewritten`."""
    if not abs(past.cadence - model.cadence) < tuning.OTHER_CADENCE * model.cadence:
        past.count, past.steps, past.cadence, past.centre = 0, 0, model.cadence, model.value
        past.unit = model.leads[0].usual_error or abs(model.value) or 1.0
    window, end = view(memory, model.history.values), model.history.end
    new = min(max(model.steps - past.steps, 1 - is_rewritten), end)
    again = min(end - new, past.count) if is_rewritten else 0
    past.count, past.steps, past.found = past.count - again, model.steps, -1
    for ago in range(new + again - 1, -1, -1):
        if past.count == len(past.values):
            _drop_oldest(past)
        if past.count % MARK_EVERY == 0:
            past.times[past.count // MARK_EVERY] = model.time - ago * model.cadence
        past.values[past.count] = _kept(past, window[end - 1 - ago])
        past.count += 1


@kernel
def _search(past: Past, horizon: int, distances: Singles, least: Floats) -> None:
    first, past.found = round(tuning.LAGS[-1] * horizon), 0
    count = past.count - horizon - first  # of the windows whose outcome is known
    if count < tuning.APART:
        return
    distances = distances[:count]
    distances[:] = 0.0
    for place in range(len(tuning.LAGS)):
        lag, weight = round(tuning.LAGS[place] * horizon), np.float32(tuning.LAG_WEIGHTS[place])
        then, now = past.values[first - lag :], past.values[past.count - 1 - lag]
        for index in range(count):
            distances[index] += weight * (then[index] - now) * (then[index] - now)
    for start in range(count - tuning.APART, -1, -tuning.APART):
        block = distances[start:]
        nearest = block[0]
        for index in range(1, tuning.APART):
            nearest = min(nearest, block[index])
        if past.found == ANALOGUES and nearest >= least[ANALOGUES - 1]:
            continue
        best, rank = tuning.APART - 1, min(past.found, ANALOGUES - 1)
        while best and block[best] > nearest:
            best -= 1
        while rank and least[rank - 1] > nearest:
            least[rank], past.analogues[rank] = least[rank - 1], past.analogues[rank - 1]
            rank -= 1
        least[rank], past.analogues[rank] = nearest, first + start + best
        past.found = min(past.found + 1, ANALOGUES)


@kernel
def _steps_to_pass(past: Past, end: int, steps: int, sign: float, level: float) -> int:
    """After an analogue's end, or zero if it stayed inside."""
    for ahead in range(1, steps + 1):
        if sign * (past.values[end + ahead] - level) > 0:
            return ahead
    return 0


@kernel
def _odds(weight: float, total: float) -> float:
    return math.log((weight + tuning.PRIOR_WEIGHT) / (total - weight + tuning.PRIOR_WEIGHT))


@kernel
def weigh_analogues(
    past: Past,
    horizon: int,
    sign: float,
    edge: float,
    distances: Singles,
    work: Floats,
    crossed_by: Floats,
) -> tuple[float, float, float]:
    """The log odds that they cross: moved to the present value, as they were, and soon.

    The share of the first that has crossed by each step is added to `crossed_by`.
    """
    if past.found < 0:
        _search(past, horizon, distances, work)
    level, steps = _kept(past, edge), len(crossed_by)
    total = moved = crossed = soon = 0.0
    for rank in range(past.found):
        total += 1 / (rank + tuning.RANK_OFFSET)
    for rank in range(past.found):
        end, weight = past.analogues[rank], 1 / (rank + tuning.RANK_OFFSET)
        ahead = _steps_to_pass(past, end, steps, sign, level)
        crossed += weight * (ahead > 0)
        soon += weight * (0 < ahead <= tuning.SOON_ANALOGUES * horizon)
        shift = past.values[end] - past.values[past.count - 1]
        ahead = _steps_to_pass(past, end, steps, sign, level + shift)
        if ahead:
            moved += weight
            for step in range(ahead - 1, steps):
                crossed_by[step] += weight / total
    return _odds(moved, total), _odds(crossed, total), _odds(soon, total)


@kernel
def show_analogues(past: Past, model: Forecaster, sign: float, event: AlertChange) -> None:
    """Count those that crossed the event's limit, and give what followed the nearest of them."""
    points = min(SHOWN_POINTS, model.horizon)
    stride = model.horizon // points
    event.analogues, event.crossed = max(past.found, 0), 0
    event.step, event.shown[:] = stride * model.cadence, math.nan
    for end in past.analogues[: event.analogues]:
        if not _steps_to_pass(past, end, model.horizon, sign, _kept(past, event.limit)):
            continue
        if event.crossed < SHOWN_ANALOGUES:
            shown = event.shown[event.crossed]
            shown[0] = past.times[end // MARK_EVERY] + end % MARK_EVERY * model.cadence
            for point in range(1, 1 + points):
                shown[point] = past.centre + past.unit * past.values[end + point * stride]
        event.crossed += 1

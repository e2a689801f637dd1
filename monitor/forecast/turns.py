"""Where a channel has turned: the peaks and troughs of its latest swings."""

import math
from typing import NamedTuple

from monitor.core.kernels import kernel
from monitor.forecast.schema import MEAN_100, MEAN_500, TURNS, Forecaster, Turns

NOISE = 6.0  # usual one-step errors by which a value must come back to have turned, and
SWING = 0.5  # usual distances from its mean
MEMORY = 500  # steps
CLEAR, BEYOND = 30.0, 3.0  # usual one-step errors: from its recent mean, and past its turns
HABIT = 5  # turns that show where a channel usually turns
TIGHT = 0.1  # of the swing, within which they must lie
DRIFT_TURNS = 4  # the latest are compared with as many before them


class TurnCounts(NamedTuple):
    """Of the past swings that got as far as the value now is."""

    short: int  # turned before the limit
    past: int
    safe: int  # all of them, if none would pass the limit even with their drift since; or zero


@kernel
def note_turns(model: Forecaster) -> None:
    turns, side = model.turns, int(model.turns.rising)
    turns.spread += (abs(model.motion.above_average[MEAN_500]) - turns.spread) / MEMORY
    back = turns.extreme - model.value if turns.rising else model.value - turns.extreme
    if back < 0 or not model.leads[0].calibrated:
        turns.extreme = model.value
    elif back > max(NOISE * model.leads[0].usual_error, SWING * turns.spread):
        turns.values[side, turns.counts[side] % TURNS] = turns.extreme
        turns.counts[side] += 1
        turns.rising, turns.extreme, turns.step = not turns.rising, model.value, model.steps


@kernel
def _turn(turns: Turns, sign: float, ago: int) -> float:
    """A peak, or for a negative sign a trough, times the sign."""
    side = int(sign > 0)
    return float(sign * turns.values[side, (turns.counts[side] - 1 - ago) % TURNS])


@kernel
def usual_turn(turns: Turns, sign: float, value: float) -> float:
    """The further of the last two turns on a side, or the value if it has passed them."""
    if turns.counts[int(sign > 0)] < 2:
        return sign * math.inf
    return sign * max(_turn(turns, sign, 0), _turn(turns, sign, 1), sign * value)


@kernel
def _turn_range(turns: Turns, sign: float) -> tuple[float, float]:
    """The nearest and the furthest of the turns kept on a side, times the sign."""
    nearest, furthest = math.inf, -math.inf
    for ago in range(min(turns.counts[int(sign > 0)], TURNS)):
        turn = _turn(turns, sign, ago)
        nearest, furthest = min(nearest, turn), max(furthest, turn)
    return nearest, furthest


@kernel
def is_breaking_out(model: Forecaster, sign: float) -> bool:
    """Whether it has moved well clear of its noise this way, and beyond all its past turns."""
    error, kept = model.leads[0].usual_error, min(model.turns.counts[int(sign > 0)], TURNS)
    if sign * model.motion.above_average[MEAN_100] <= CLEAR * error:
        return False
    nearest, furthest = _turn_range(model.turns, sign)
    return kept == 0 or sign * model.value > furthest + (furthest - nearest) / kept + BEYOND * error


@kernel
def has_overrun(model: Forecaster) -> bool:
    """Whether it has gone past its past turns by more than they differ, and is still going."""
    turns, sign = model.turns, 1.0 if model.turns.rising else -1.0
    if turns.counts[int(turns.rising)] < HABIT:
        return False
    nearest, furthest = _turn_range(turns, sign)
    beyond, swing = sign * model.value - furthest, furthest + _turn(turns, -sign, 0)
    doubt = furthest - nearest + 2 * model.leads[0].usual_error
    is_habit = doubt < TIGHT * swing
    return is_habit and doubt < beyond < swing and turns.extreme == model.value


@kernel
def count_turns(model: Forecaster, sign: float, limit: float) -> TurnCounts:
    turns = model.turns
    kept = min(turns.counts[int(sign > 0)], TURNS)
    span, drift = min(kept // 2, DRIFT_TURNS), 0.0
    for ago in range(span):
        drift += (_turn(turns, sign, ago) - _turn(turns, sign, ago + span)) / span**2
    reached, limit = sign * model.value - model.leads[0].usual_error, sign * limit
    short = past = safe = unsafe = 0
    for ago in range(kept):
        turn = _turn(turns, sign, ago)
        today = turn + max(drift, 0.0) * (ago + 1)
        short += reached <= turn <= limit
        past += turn > limit
        safe += reached <= today
        unsafe += today > limit
    return TurnCounts(short, past, 0 if unsafe else safe)

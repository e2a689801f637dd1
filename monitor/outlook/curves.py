"""The envelope so far and to come, for drawing. Nothing here changes a ladder."""

import math
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import entry_point, kernel
from monitor.core.outputs import Envelope, FarForecast
from monitor.core.structs import Table
from monitor.limits.schema import BOUND_COUNT, SIGNS
from monitor.outlook.cycles import cycle_ahead, departure
from monitor.outlook.look import LARGEST_BLOCK, NOTABLE, SMALLEST_BLOCK
from monitor.outlook.planned import FEWEST, corrected, predict_error
from monitor.outlook.schema import (
    BAND,
    BINS,
    EMPTY,
    HIGH,
    LOW,
    RUNGS,
    SIDE_SIGNS,
    TREND,
    WIDTHS,
    Ladder,
    Workspace,
)
from monitor.outlook.trend import credence, error_by, fit_trend, rise_by

POINTS = 160
DRAWN_CYCLES = 2.0  # further ahead the phase is lost, and only the envelope is drawn


def envelope_of(ladder: Any) -> Envelope:
    """Each stretch of the past from the finest rung that still holds it."""
    parts, until = [], math.inf
    for rung in range(int(ladder["finest"]), RUNGS):
        head, width = int(ladder["heads"][rung]), WIDTHS[rung]
        first = head - BINS + 1
        first += -first % 4 if rung < RUNGS - 1 else 0  # so that it starts with a coarser bin
        index = np.arange(first, head + 1)
        low, high = ladder["bins"][rung][index % BINS].T
        kept = (high > EMPTY) & ((index + 1) * width <= until)
        parts.append(np.c_[index * width, (index + 1) * width, -low, high][kept])
        if kept.any():
            until = parts[-1][0, 0] // (4 * width) * (4 * width)
            if until < parts[-1][0, 0] and ladder["first_time"] < parts[-1][0, 0]:
                until += 4 * width  # the rung began late, so its first bins give way
                parts[-1] = parts[-1][parts[-1][:, 0] >= until]
    start, end, low, high = np.concatenate(parts[::-1]).T
    return Envelope(start, np.minimum(end, ladder["time"]), low, high)


@kernel
def _choose_trend(ladder: Ladder, side: int, work: Workspace) -> tuple[bool, bool]:
    """The trend that has a crossing in sight, or else the longest. Says if it is either."""
    trend = work.trends[side]
    for bound in range(BOUND_COUNT):
        sight = ladder.stories[bound].sight
        is_seen = SIGNS[bound] == SIDE_SIGNS[side] and sight.basis == TREND
        is_seen &= sight.chance > NOTABLE
        if is_seen and fit_trend(ladder, sight.rung, sight.block_bins, side, work, trend):
            return True, True
    for rung in range(RUNGS - 1, ladder.finest - 1, -1):
        for size in range(LARGEST_BLOCK, SMALLEST_BLOCK - 1, -1):
            if fit_trend(ladder, rung, size, side, work, trend):
                return True, False
    return False, False


@kernel
def _cyclic_rung(ladder: Ladder, wait: float, interval: float) -> int:
    """The finest rung whose cycles are still drawn so far ahead, or -1."""
    for rung in range(ladder.finest, RUNGS):
        period = ladder.rungs[rung].period
        if wait <= DRAWN_CYCLES * period and interval <= period / 8:
            return rung
    return -1


@entry_point
def _draw(ladders: Table, works: Table, times: Floats, planned: Floats, out: Floats) -> None:
    """`planned` is the predict's extremes, and `out` is level and error, each by side and time."""
    ladder: Ladder = ladders[0]
    work: Workspace = works[0]
    for side in (LOW, HIGH):
        has_trend, is_in_sight = _choose_trend(ladder, side, work)
        trend, sign = work.trends[side], SIDE_SIGNS[side]
        for point in range(len(times)):
            wait = times[point] - ladder.time
            interval = times[point] - times[point - 1] if point else wait
            rung, level, error = _cyclic_rung(ladder, wait, interval), math.nan, math.nan
            if ladder.fit.count >= FEWEST and not is_in_sight:
                level = sign * corrected(ladder.fit, planned[side, point])
                error = predict_error(ladder.fit)
            if math.isnan(level) and rung >= 0 and not (is_in_sight and wait > trend.block):
                departed = departure(ladder, rung, side, work)
                level, error = cycle_ahead(ladder, rung, side, times[point], departed, work)
            if math.isnan(level) and has_trend:
                share = 1.0 if is_in_sight else credence(trend)
                level = trend.level + share * rise_by(trend, wait / trend.block)
                error = error_by(trend, wait / trend.block)
            out[0, side, point], out[1, side, point] = sign * level, error


def far_forecast_of(
    ladders: Table, works: Table, reach: float, predict: tuple[Floats, Floats]
) -> FarForecast:
    """For the one ladder of `ladders`. Points lie closer together the nearer they are."""
    now, step = float(ladders["time"][0]), float(ladders["spacing"][0])
    count = int(min(POINTS, reach / step)) if step else 0
    share = np.arange(count) / max(count - 1, 1)
    times = now + step * (1 + np.arange(count)) + (reach - count * step) * share**3
    out = np.empty((2, 2, count))
    _draw(ladders, works, times, _extremes(*predict, now, times), out)
    (low, high), errors = out
    low, high = np.minimum(low, high), np.maximum(low, high)
    drawn = np.isfinite(low + high)
    columns = times, low, high, low - BAND * errors[LOW], high + BAND * errors[HIGH]
    return FarForecast(*(column[drawn] for column in columns))


def _extremes(times: Floats, values: Floats, now: float, ends: Floats) -> Floats:
    """The lowest and highest of a predict in the interval up to each of `ends`."""
    extremes = np.full((2, len(ends)), np.nan)
    if len(times) and len(ends):
        extremes[:] = np.interp(ends, times, values, np.nan, np.nan)
        within = (times > now) & (times <= ends[-1])
        interval = np.searchsorted(ends, times[within])
        np.fmin.at(extremes[LOW], interval, values[within])
        np.fmax.at(extremes[HIGH], interval, values[within])
    return extremes

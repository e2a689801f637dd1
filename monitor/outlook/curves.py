"""The envelope so far and to come, for drawing. Nothing here changes the rollups."""

import math
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import entry_point, kernel
from monitor.core.outputs import Envelope, FarForecast
from monitor.core.structs import Table
from monitor.limits.schema import BOUND_COUNT, BY_TREND, SIGNS
from monitor.outlook import tuning
from monitor.outlook.cycles import cycle_ahead, departure
from monitor.outlook.planned import corrected, predict_error
from monitor.outlook.rollups import extreme
from monitor.outlook.schema import (
    BINS,
    EMPTY,
    HIGH,
    LOW,
    RESOLUTIONS,
    SIDE_SIGNS,
    WIDTHS,
    Rollups,
    Trend,
    Workspace,
)
from monitor.outlook.trend import credence, error_by, fit_trend, rise_by


def envelope_of(rollups: Any) -> Envelope:
    """Each stretch of the past from the finest resolution that still holds it."""
    parts, until = [], math.inf
    for resolution in range(int(rollups["finest"]), RESOLUTIONS):
        head, width = int(rollups["heads"][resolution]), WIDTHS[resolution]
        first = head - BINS + 1
        if resolution < RESOLUTIONS - 1:
            first += -first % 4  # so that it starts with a coarser bin
        index = np.arange(first, head + 1)
        low, high = rollups["bins"][resolution][index % BINS].T
        kept = (high > EMPTY) & ((index + 1) * width <= until)
        parts.append(np.c_[index * width, (index + 1) * width, -low, high][kept])
        if kept.any():
            until = parts[-1][0, 0] // (4 * width) * (4 * width)
            if until < parts[-1][0, 0] and rollups["first_time"] < parts[-1][0, 0]:
                until += 4 * width  # the resolution began late, so its first bins give way
                parts[-1] = parts[-1][parts[-1][:, 0] >= until]
    start, end, low, high = np.concatenate(parts[::-1]).T
    return Envelope(start, np.minimum(end, rollups["time"]), low, high)


@kernel
def _choose_trend(rollups: Rollups, side: int, work: Workspace) -> tuple[bool, bool]:
    """Fit the trend that expects a crossing, or else the longest.

    Returns whether any was fitted, and whether it expects a crossing.
    """
    trend = work.trends[side]
    for bound in range(BOUND_COUNT):
        estimate = rollups.limits[bound].estimate
        is_expected = SIGNS[bound] == SIDE_SIGNS[side] and estimate.reason == BY_TREND
        is_expected &= estimate.chance > tuning.NOTABLE
        resolution, size = estimate.resolution, estimate.block_bins
        if is_expected and fit_trend(rollups, resolution, size, side, work, trend):
            return True, True
    for resolution in range(RESOLUTIONS - 1, rollups.finest - 1, -1):
        for size in range(tuning.LARGEST_BLOCK, tuning.SMALLEST_BLOCK - 1, -1):
            if fit_trend(rollups, resolution, size, side, work, trend) and not trend.is_rough:
                return True, False
    return False, False


@kernel
def _cyclic_resolution(rollups: Rollups, wait: float, interval: float) -> int:
    """The finest resolution whose cycles are still drawn so far ahead, or -1."""
    for resolution in range(rollups.finest, RESOLUTIONS):
        period = rollups.resolutions[resolution].period
        if wait <= tuning.DRAWN_CYCLES * period and interval <= period / tuning.DRAWN_PHASES:
            return resolution
    return -1


@kernel
def _receded_level(rollups: Rollups, side: int, trend: Trend) -> float:
    """A side that recedes peaks as each block begins. Finer bins show where it has got to."""
    resolution = rollups.finest
    while resolution + 1 < RESOLUTIONS and tuning.FINER * WIDTHS[resolution + 1] <= trend.block:
        resolution += 1
    width, head, level = WIDTHS[resolution], rollups.heads[resolution], -math.inf
    for place in range(head - int(trend.block / width), head + 1):
        blocks_ago = (rollups.time - place * width) / trend.block
        found = extreme(rollups, resolution, place, side) + trend.slope * blocks_ago
        level = max(level, found)
    return min(level, trend.level) if level > EMPTY else trend.level


@kernel
def _trend_ahead(
    rollups: Rollups, side: int, trend: Trend, will_cross: bool, blocks: float
) -> tuple[float, float]:
    """The signed envelope so far ahead, and its standard error.

    A trend is carried on only as far as it may keep an alert open. Beyond that it says less and
    less, so its level holds and its band opens to the extreme that has been seen.
    """
    age = min(trend.span, abs(trend.rise / trend.slope)) if trend.slope else trend.span
    share = 1.0 if will_cross else credence(trend)
    level = trend.level + share * rise_by(trend, min(blocks, tuning.FARTHEST * age))
    carried = min(blocks, tuning.FARTHEST * trend.span)
    seen = rollups.highest if side == HIGH else -rollups.lowest
    band = max(tuning.BAND * error_by(trend, carried), (seen - level) * (1 - carried / blocks))
    # Scatter is taken for a random walk, but one that went so far would have had a wider range.
    return level, min(band, tuning.WIDEST_BAND * (rollups.highest - rollups.lowest)) / tuning.BAND


@entry_point
def _draw(records: Table, works: Table, times: Floats, planned: Floats, out: Floats) -> None:
    """`planned` is the predict's extremes, and `out` is level and error, each by side and time."""
    rollups: Rollups = records[0]
    work: Workspace = works[0]
    for side in (LOW, HIGH):
        has_trend, will_cross = _choose_trend(rollups, side, work)
        trend, sign = work.trends[side], SIDE_SIGNS[side]
        if has_trend and trend.slope < 0:
            trend.level = _receded_level(rollups, side, trend)
        for point in range(len(times)):
            wait = times[point] - rollups.time
            interval = times[point] - times[point - 1] if point else wait
            resolution, level = _cyclic_resolution(rollups, wait, interval), math.nan
            error = math.nan
            if rollups.fit.count >= tuning.FEWEST_RESIDUALS and not will_cross:
                level = sign * corrected(rollups.fit, planned[side, point])
                error = predict_error(rollups.fit)
            if math.isnan(level) and resolution >= 0 and not (will_cross and wait > trend.block):
                departed = departure(rollups, resolution, side, work)
                level, error = cycle_ahead(rollups, resolution, side, times[point], departed, work)
            if math.isnan(level) and has_trend:
                level, error = _trend_ahead(rollups, side, trend, will_cross, wait / trend.block)
            out[0, side, point], out[1, side, point] = sign * level, error


def far_forecast_of(
    records: Table, works: Table, reach: float, predict: tuple[Floats, Floats]
) -> FarForecast:
    """For a table of one record. Points lie closer together the nearer they are."""
    now, step = float(records["time"][0]), float(records["spacing"][0])
    count = int(min(tuning.DRAWN_POINTS, reach / step)) if step else 0
    share = np.arange(count) / max(count - 1, 1)
    times = now + step * (1 + np.arange(count)) + (reach - count * step) * share**3
    out = np.empty((2, 2, count))
    _draw(records, works, times, _extremes(*predict, now, times), out)
    (low, high), errors = out
    low, high = np.minimum(low, high), np.maximum(low, high)
    drawn = np.isfinite(low + high)
    columns = times, low, high, low - tuning.BAND * errors[LOW], high + tuning.BAND * errors[HIGH]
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

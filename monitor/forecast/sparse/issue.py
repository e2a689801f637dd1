"""Lets the model in continuous time take over from the grid's wherever it does better."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.issue import constrain
from monitor.forecast.predict import follows_predict, predict_at
from monitor.forecast.schema import Band, Curves, Forecaster
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.band import band_at
from monitor.forecast.sparse.schema import Kalman, SparseModel, Track
from monitor.mission.model import SMALLEST_WINDOW


@kernel
def forecast_at(
    kalman: Kalman, grid: Forecaster, curves: Curves, time: float, work: Floats
) -> Band:
    """Past its end, a predict is taken to stay where it last was."""
    band, predict = band_at(kalman, time, work), 0.0
    if kalman.uses_predict:
        predict = predict_at(grid.cursor, curves, time)
        predict = kalman.predict if math.isnan(predict) else predict
    return Band(band.value + predict, band.low + predict, band.high + predict)


@kernel
def next_pass(model: SparseModel, track: Track, now: float) -> float:
    """The time by which the channel should have been heard again."""
    for contact, start in enumerate(track.contact_starts):
        if start > now:
            return min(track.contact_ends[contact], now + tuning.FURTHEST)
    return now + min(tuning.NEXT_PASS * model.usual_silence, tuning.FURTHEST)


@kernel
def is_at_work(model: SparseModel) -> bool:
    return model.silences >= tuning.READY_AFTER


@kernel
def _steps_left_to_grid(model: SparseModel, grid: Forecaster, curves: Curves) -> int:
    """Up to the last lead time at which the grid has been scored, and has erred less."""
    is_coarse = grid.cadence > tuning.LONGEST_LOSS * model.kalman.period
    if is_coarse and abs(model.interval - grid.cadence) > tuning.EVEN * grid.cadence:
        return 0  # its steps are lines drawn between far samples, so its scores flatter it
    if not grid.has_forecast:
        return 0
    if follows_predict(grid) or grid.age > grid.horizon + SMALLEST_WINDOW:
        return grid.horizon
    least = 0  # while a sample is doubted, only the grid goes on from it
    if model.kalman.doubted:
        least = min(int(tuning.MEMORY_ORBITS * model.kalman.period / grid.cadence), grid.horizon)
    for index in range(grid.lead_count - 1, -1, -1):
        lead = grid.leads[index]
        if lead.calibrated >= tuning.ENOUGH_SCORES:
            time = grid.time + lead.step * grid.cadence
            band = forecast_at(model.kalman, grid, curves, time, model.basis)
            if tuning.BAND_ERRORS * lead.usual_error <= band.high - band.low:
                return max(lead.step, least)
    return least


@kernel
def take_over(model: SparseModel, grid: Forecaster, memory: Floats, curves: Curves) -> None:
    """Replace the steps of the grid's forecast that this model does better, or that it lacks."""
    first = _steps_left_to_grid(model, grid, curves)
    forecast = view(memory, grid.forecast)
    low, high = view(memory, grid.low), view(memory, grid.high)
    for ahead in range(first, grid.horizon):
        time = grid.time + (ahead + 1) * grid.cadence
        forecast[ahead], low[ahead], high[ahead] = forecast_at(
            model.kalman, grid, curves, time, model.basis
        )
    if grid.counter:
        for curve in (forecast, low, high):
            constrain(grid, memory, curve)
    grid.sparse_from, grid.has_forecast = first + 1, True

"""Keeps the forecast from the end of a pass, and judges it when the data comes."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.schema import Band, Forecaster, KeptForecast


@kernel
def keep_forecast(kept: KeptForecast, spare: Floats, model: Forecaster, memory: Floats) -> None:
    if model.has_forecast and (kept.issued != model.issued or not kept.cadence):
        kept.issued, kept.time, kept.cadence = model.issued, model.time, model.cadence
        kept.samples, kept.squared_error, kept.inside = 0, 0.0, 0
        curves, issued = view(spare, kept.curves), memory[model.forecast.start :]
        for index in range(len(curves)):
            curves[index] = issued[index]


@kernel
def kept_band(kept: KeptForecast, spare: Floats, time: float) -> Band:
    """At the step nearest to a time. NaN beyond the horizon."""
    curves, horizon = view(spare, kept.curves), kept.curves.size // 3
    steps = (time - kept.time) / kept.cadence
    if not 0.5 < steps < horizon + 0.5:
        return Band(math.nan, math.nan, math.nan)
    ahead = int(steps - 0.5)
    return Band(curves[ahead], curves[horizon + ahead], curves[2 * horizon + ahead])


@kernel
def judge_forecast(kept: KeptForecast, band: Band, value: float) -> None:
    if not math.isnan(band.value):
        kept.samples += 1
        kept.squared_error += (value - band.value) ** 2
        kept.inside += band.low <= value <= band.high

"""Starts a predicted curve from the state that the telemetry shows.

With r the present residual, b the lasting part of past ones and T the time constant:

    forecast(t)  = curve(t) + b + (r - b) exp(-t / T)
    variance(t)  = noise^2 + (1.25 error)^2 (1 - exp(-2 t / T))

which is the forecast of a residual that follows an Ornstein-Uhlenbeck process about b. A plan that
has only just begun leaves unknown what heat is still on its way, which widens the band for a while.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.timeline import Series
from monitor.forecast.curves import values_at

_PRESENT = 3  # samples that give the present residual, as a median
_SETTLED = 2.0  # time constants after its start, by which a curve has forgotten how it began
_BIAS_PRIOR = 8.0  # time constants of residuals, after which half of their mean is believed
_ERROR_PRIOR = 8.0  # likewise, for their size beside the model's own error
_UNTESTED = 0.5  # the error of a curve that has no record, as a share of its own deviation
_OUT_OF_SAMPLE = 1.25  # errors to come, over those seen so far
_UNKNOWN_PAST = 0.2  # the error of a cold start, as a share of the curve's deviation
_STEPS_OF_MEMORY = 36  # for a curve whose time constant is not known


class Correction(NamedTuple):
    time: float
    residual: float
    bias: float
    time_constant: float
    noise: float
    error: float
    unknown_past: float = 0.0  # the most deviation that this adds
    is_started: bool = False  # whether any sample lies under the curve

    @classmethod
    def of(
        cls,
        curve: Series,
        samples: Series,
        begins: float = -math.inf,
        time_constant: float = math.nan,
        error: float = math.nan,
    ) -> Self:
        """Before it `begins`, the curve is a guess. `error` is NaN if it has never been tested."""
        times, spacing = samples.times, _usual(np.diff(samples.times)) or 1.0
        residuals = samples.values - values_at(curve, times)
        if math.isnan(time_constant):
            time_constant = _STEPS_OF_MEMORY * spacing
        is_settled = np.isfinite(residuals) & (times >= begins + _SETTLED * time_constant)
        past = residuals[is_settled]
        lasted = float(np.ptp(times[is_settled])) / time_constant if len(past) else 0.0
        bias = float(past.mean()) * lasted / (lasted + _BIAS_PRIOR) if lasted else 0.0
        spread = float(np.nanstd(np.concatenate([curve.values, samples.values])))
        if math.isnan(error):
            error = _UNTESTED * spread
            weight = lasted / (lasted + 1)
        else:
            weight = lasted / (lasted + _ERROR_PRIOR)
        if lasted:
            error = math.sqrt(error**2 + weight * (np.mean((past - bias) ** 2) - error**2))
        noise = math.sqrt(np.mean(np.diff(samples.values, 2) ** 2) / 6) if len(times) > 2 else 0.0
        if not (len(times) and math.isfinite(residuals[-1])):
            return cls(-math.inf, bias, bias, time_constant, min(noise, error), error)
        is_recent = times[-_PRESENT:] >= max(min(begins, times[-1]), times[-1] - time_constant / 8)
        present = float(np.nanmedian(residuals[-_PRESENT:][is_recent]))
        now, noise = float(times[-1]), min(noise, error)
        unknown = _UNKNOWN_PAST * spread * math.exp(min(begins - now, 0) / time_constant)
        return cls(now, present, bias, time_constant, noise, error, unknown, True)

    def applied(self, curve: Series) -> Series:
        """Its past is moved as its present is, and so keeps its shape."""
        offsets = self.bias + (self.residual - self.bias) * self._kept(curve.times)
        return Series(curve.times, curve.values + offsets)

    def deviation(self, times: Floats) -> Floats:
        kept = self._kept(times)
        grown = _OUT_OF_SAMPLE * self.error * np.sqrt(1 - kept**2)
        unknown = self.unknown_past * 4 * kept * (1 - kept)
        deviations: Floats = np.sqrt(self.noise**2 + grown**2 + unknown**2)
        return deviations

    def _kept(self, times: Floats) -> Floats:
        kept: Floats = np.exp(-(times - self.time).clip(0) / self.time_constant)
        return kept


def _usual(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0

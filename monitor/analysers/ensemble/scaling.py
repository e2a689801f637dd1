"""Brings windows and targets to the networks' range, with figures from past data only."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints, Singles
from monitor.core.kernels import clip, entry_point, kernel

LARGEST_INPUT = 8.0
USUAL_SHARE, SPIKE = 0.98, 4.0  # a spike is so many times larger than this share of values
LEVEL_EMPHASIS = 2.0  # a channel has one level among many changes


class Scaling(NamedTuple):
    """How one member sees each channel."""

    series: Ints  # VALUE or RESIDUAL
    centre: Floats  # of the level
    spread: Floats  # of the level; zero hides it
    stride: Floats  # the usual size of one step's change


def ratio(values: Floats, sizes: Floats) -> Floats:
    """NaN without a warning where the size is zero."""
    return values / np.where(sizes > 0, sizes, np.nan)


def _quantile(values: Floats, share: float) -> Floats:
    """Of each column's known values; zero if it has none."""
    rank = (share * np.isfinite(values).sum(axis=0, keepdims=True)).astype(np.int64)
    found: Floats = np.take_along_axis(np.sort(values, axis=0), rank, axis=0)[0]
    return np.nan_to_num(found)


def tamed(values: Floats) -> Floats:
    """With each column's spikes cut down to the size beyond which a value is one."""
    bound = SPIKE * _quantile(np.abs(values), USUAL_SHARE)
    return np.clip(values, -bound, bound)


def mean_of(values: Floats) -> Floats:
    """The mean of each column's known values, and NaN without a warning if it has none."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def size_of(values: Floats) -> Floats:
    """Each column's root mean square, which a spike does not inflate."""
    return np.nan_to_num(np.sqrt(mean_of(tamed(values) ** 2)))


def fit_scaling(windows: Floats, series: Ints, sees_levels: bool) -> Scaling:
    """Fit on rows x channel x series x window."""
    chosen = windows[:, np.arange(len(series)), series]
    levels = chosen[:, :, 0]
    centre = _quantile(levels, 0.5)
    spread = size_of(levels - centre) / LEVEL_EMPHASIS if sees_levels else np.zeros_like(centre)
    changes = chosen[:, :, 1]
    usual = size_of(changes)  # zero for a switch, whose rare changes look like spikes
    stride = np.where(usual > 0, usual, np.nan_to_num(np.sqrt(mean_of(changes**2))))
    return Scaling(series, centre, spread, stride)


@kernel
def _input(value: float, factor: float) -> float:
    scaled = value * factor
    return 0.0 if np.isnan(scaled) else clip(scaled, -LARGEST_INPUT, LARGEST_INPUT)


@kernel
def scale_windows(
    windows: Floats, series: Ints, centre: Floats, spread: Floats, stride: Floats, inputs: Singles
) -> None:
    """One row of inputs. What is unknown, or never varied in training, becomes zero."""
    length = windows.shape[2]
    for channel in range(len(series)):
        window = windows[channel, series[channel]]
        scaled = inputs[channel * length : (channel + 1) * length]
        per_stride = 1 / stride[channel] if stride[channel] else 0.0
        for place in range(length):
            scaled[place] = _input(window[place], per_stride)
        per_spread = 1 / spread[channel] if spread[channel] else 0.0
        scaled[0] = _input(window[0] - centre[channel], per_spread)


@entry_point
def _scale_each(windows: Floats, scaling: Scaling, inputs: Singles) -> None:
    series, centre, spread, stride = scaling
    for row in range(len(windows)):
        scale_windows(windows[row], series, centre, spread, stride, inputs[row])


def scale_rows(windows: Floats, scaling: Scaling) -> Singles:
    """The inputs for rows x channel x series x window."""
    inputs = np.empty((len(windows), windows.shape[1] * windows.shape[3]), np.float32)
    _scale_each(windows, scaling, inputs)
    return inputs

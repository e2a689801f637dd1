"""What drives the lag model: each signal, bent into curves and passed through a few lags.

Sunlight does not heat a part in proportion to an angle, so a series enters as a straight line
plus cosine waves across its range. The shorter waves are smaller, which favours smooth curves
where training data is thin. Only the line goes on past the trained range.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats, Ints, Singles
from monitor.plan.features import Sampled
from monitor.plan.lags import lagged
from monitor.plan.signals import Key, Signal
from monitor.plan.solar import earth_season

SEASON, SHAPES = 1, 2  # columns of the table

_LAGS = (1800.0, 10800.0, 43200.0)  # heat that arrives through other parts
_WAVES = 11
_MOST_WAVES = 100  # over all series
_MOST_SWITCHES = 64  # shares, latches and flags
_WILD = 0.001  # a range leaves out this share of values at each end
_REACH = 3.0  # the line ends this many ranges beyond the trained one


class DriveBasis(Struct, frozen=True, eq=False):
    """The shapes in which one signal may drive a channel."""

    signal: int
    low: float
    high: float
    means: Floats  # of each shape in training


class Drives(NamedTuple):
    table: Singles  # a constant, the season, then the shapes of the signals
    families: Ints  # of each column; a family's weights share one prior
    inputs: list[str]  # of each column


def learn_bases(signals: Mapping[Key, Signal]) -> list[DriveBasis]:
    series = sum(key.sort == "series" for key in signals)
    waves = min(_WAVES, _MOST_WAVES // max(series, 1))
    smooth, switches = [], []
    for index, (key, signal) in enumerate(signals.items()):
        values = signal.values[~np.isnan(signal.values)]
        if not len(values) or np.ptp(values) <= 1e-9 * np.abs(values).max():
            continue
        low, high = np.quantile(values, [_WILD, 1 - _WILD])
        if high - low <= 1e-9 * abs(high):
            low, high = values.min(), values.max()
        shapes = _shapes(values, low, high, 1 + waves if key.sort == "series" else 1)
        basis = DriveBasis(index, low, high, shapes.mean(axis=0))
        if key.sort in ("series", "energy"):
            smooth.append(basis)
        else:
            switches.append((values.var(), basis))
    switches.sort(key=lambda pair: -pair[0])
    return smooth + [basis for _, basis in switches[:_MOST_SWITCHES]]


def drives_of(sampled: Sampled, bases: Sequence[DriveBasis]) -> Drives:
    signals = list(sampled.signals.items())
    width = SHAPES + (1 + len(_LAGS)) * sum(len(basis.means) for basis in bases)
    table = np.ones((len(sampled.grid), width), np.float32)
    # A plan that has its own solar flux says more than the calendar, and may be far from Earth.
    settings = sampled.spec.settings
    seasonal = settings.season and settings.solar.flux not in sampled.spec.vocabulary.series
    table[:, SEASON] = earth_season(sampled.grid.middles) if seasonal else 0
    families, inputs = [0, 0], ["", "the season" if seasonal else ""]
    for basis in bases:
        key, signal = signals[basis.signal]
        count = len(basis.means)
        shapes = _shapes(signal.nearest, basis.low, basis.high, count)
        shapes = (shapes - basis.means) * signal.trust[:, None]
        for columns in (shapes, *(lagged(shapes, lag, sampled.grid.step) for lag in _LAGS)):
            table[:, len(inputs) : len(inputs) + count] = columns
            line = families[-1] + 1
            families += [line] + [line + 1] * (count - 1)
            inputs += [key.input] * count
    return Drives(table, np.array(families), inputs)


def settled_drives(
    sampled: Sampled, bases: Sequence[DriveBasis], weights: Floats
) -> Iterator[tuple[str, Floats]]:
    """Each signal's input, and what it adds to each row of `weights` once its lags have settled."""
    signals, first = list(sampled.signals.items()), SHAPES
    for basis in bases:
        (key, signal), count = signals[basis.signal], len(basis.means)
        own = weights[:, first : first + (1 + len(_LAGS)) * count]
        first += own.shape[1]
        shapes = _shapes(signal.nearest, basis.low, basis.high, count)
        yield key.input, own.reshape(len(weights), -1, count).sum(axis=1) @ shapes.T


def _shapes(values: Floats, low: float, high: float, count: int) -> Floats:
    line = ((values - low) / (high - low)).clip(-_REACH, 1 + _REACH)[:, None]
    orders = np.arange(1, count)
    return np.hstack([line, np.cos(np.pi * orders * line.clip(0, 1)) / (2 * orders**1.5)])

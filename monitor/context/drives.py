"""What drives the lag model: each signal, bent at knots and passed through a few lags.

Sunlight does not heat a part in proportion to an angle, so a series enters as a straight line
plus a ramp between each pair of knots. Only the line goes on past the trained range.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.arrays import Floats, Ints
from monitor.context.features import Sampled, Table
from monitor.context.lags import lagged
from monitor.context.signals import Key, Signal

_LAGS = (1800.0, 10800.0, 43200.0)  # heat that arrives through other parts
_RAMPS = 11
_MOST_RAMPS = 100  # over all series
_MOST_SWITCHES = 64  # shares, latches and flags
_WILD = 0.001  # knots leave out this share of values at each end
_REACH = 3.0  # the line ends this many ranges beyond the knots


class Basis(Struct, frozen=True, eq=False):
    """The shapes in which one signal may drive a channel."""

    signal: int
    knots: Floats
    means: Floats  # of each shape in training


class Drives(NamedTuple):
    table: Table  # the first column is constant
    families: Ints  # of each column; a family's weights share one prior
    inputs: list[str]  # of each column


def learn_bases(signals: Mapping[Key, Signal]) -> list[Basis]:
    series = sum(key.sort == "series" for key in signals)
    ramps = min(_RAMPS, _MOST_RAMPS // max(series, 1))
    smooth, switches = [], []
    for index, (key, signal) in enumerate(signals.items()):
        values = signal.values[~np.isnan(signal.values)]
        if not len(values) or np.ptp(values) <= 1e-9 * np.abs(values).max():
            continue
        low, high = np.quantile(values, [_WILD, 1 - _WILD])
        if high - low <= 1e-9 * abs(high):
            low, high = values.min(), values.max()
        knots = np.linspace(low, high, max(ramps + 1, 2) if key.sort == "series" else 2)
        basis = Basis(index, knots, _shapes(values, knots).mean(axis=0))
        if key.sort in ("series", "energy"):
            smooth.append(basis)
        else:
            switches.append((values.var(), basis))
    switches.sort(key=lambda pair: -pair[0])
    return smooth + [basis for _, basis in switches[:_MOST_SWITCHES]]


def drives_of(sampled: Sampled, bases: Sequence[Basis]) -> Drives:
    signals = list(sampled.signals.items())
    width = 1 + (1 + len(_LAGS)) * sum(len(basis.means) for basis in bases)
    table = np.ones((len(sampled.grid), width), np.float32)
    families, inputs = [0], [""]
    for basis in bases:
        key, signal = signals[basis.signal]
        shapes = (_shapes(signal.nearest, basis.knots) - basis.means) * signal.trust[:, None]
        count = len(basis.means)
        for columns in (shapes, *(lagged(shapes, lag, sampled.grid.step) for lag in _LAGS)):
            table[:, len(inputs) : len(inputs) + count] = columns
            line = families[-1] + 1
            families += [line] + [line + 1] * (count - 1)
            inputs += [key.input] * count
    return Drives(table, np.array(families), inputs)


def _shapes(values: Floats, knots: Floats) -> Floats:
    line = ((values - knots[0]) / (knots[-1] - knots[0])).clip(-_REACH, 1 + _REACH)[:, None]
    count = len(knots) - 1
    if count == 1:
        return line
    return np.hstack([line, (line * count - np.arange(count)).clip(0, 1) / np.sqrt(count)])

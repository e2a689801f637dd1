"""How near a corrected curve comes to each limit, and how likely it is to cross."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.outputs import BOUNDS, SUREST
from monitor.core.timeline import Series
from monitor.outlook.tuning import BAND
from monitor.plan.correction import Correction

_PATHS, _MOST_BLOCKS = 2000, 500
_FREEDOM = 8  # of the Student's t that errors follow, as a model is worse on some days
_SEED = 0
_LEAST_TIMED = 0.01  # a less likely crossing is given no time


class _Record(Struct, frozen=True, eq=False):
    """Its fields may also be read by name, as a dict's are."""

    def __getitem__(self, field: str) -> Any:
        if field not in self.__struct_fields__:
            raise KeyError(field)
        return getattr(self, field)


class PlannedCrossing(_Record, frozen=True, eq=False):
    """How a curve stands to one limit. Times are Unix seconds."""

    level: str
    side: str
    limit: float
    peak: float  # the value that comes nearest, or goes furthest past
    peak_time: float
    margin: float  # positive inside the limit
    probability: float
    time: float | None  # of the first crossing, if it comes; `earliest` to `latest` holds 90%
    earliest: float | None
    latest: float | None
    cause: str = ""  # the change in the plan that contributes most


class WhatIf(_Record, frozen=True, eq=False):
    """A channel under a candidate. `low` to `high` is the 90% band."""

    time: Floats
    value: Floats
    low: Floats
    high: Floats
    crossings: list[PlannedCrossing]  # one for each limit
    unit: str = ""
    notes: list[str] = []  # what makes the answer less sure
    in_force: "WhatIf | None" = None  # the same span under the plan or predict in force


class ComingLimits(NamedTuple):
    starts: Floats
    limits: Floats  # from each start on, by bound; NaN where there is none

    def at(self, times: Floats) -> Floats:
        return self.limits.take((self.starts.searchsorted(times, "right") - 1).clip(0), axis=0)


def weigh(curve: Series, correction: Correction, limits: ComingLimits) -> WhatIf:
    """`curve` holds only times to come, and no NaN."""
    times, values = curve.times, correction.applied(curve).values
    deviation = correction.deviation(times) + np.finfo(float).tiny ** 0.25
    crossings = list(_crossings(times, values, deviation, correction.time_constant, limits))
    return WhatIf(times, values, values - BAND * deviation, values + BAND * deviation, crossings)


def _crossings(
    times: Floats, values: Floats, deviation: Floats, time_constant: float, limits: ComingLimits
) -> Iterator[PlannedCrossing]:
    firsts = np.arange(0, len(times), -(-len(times) // _MOST_BLOCKS))
    errors = _error_paths(times[firsts], time_constant)
    for (level, side), limit in zip(BOUNDS, limits.at(times).T, strict=True):
        if np.isnan(limit).all():
            continue
        margins = np.nan_to_num((limit - values) * (1 if side == "high" else -1), nan=np.inf)
        worst = int(margins.argmin())
        is_past = errors > np.minimum.reduceat(margins / deviation, firsts)[:, None]
        crossed = times[firsts][is_past.argmax(axis=0)][is_past.any(axis=0)]
        probability = min(len(crossed) / _PATHS, SUREST)
        when = [None] * 3
        if probability >= _LEAST_TIMED:
            when = np.quantile(crossed, [0.5, 0.05, 0.95], method="nearest").tolist()
        figures = (float(each[worst]) for each in (limit, values, times, margins))
        yield PlannedCrossing(level, side, *figures, probability, *when)  # type: ignore[call-arg,arg-type]


def _error_paths(times: Floats, time_constant: float) -> Floats:
    """Seeded paths of an Ornstein-Uhlenbeck error, in deviations, a column each."""
    random = np.random.default_rng(_SEED)
    scales = np.sqrt((_FREEDOM - 2) / random.chisquare(_FREEDOM, _PATHS))
    paths = random.standard_normal((len(times), _PATHS))
    for row, kept in enumerate(np.exp(-np.diff(times) / time_constant), 1):
        paths[row] = kept * paths[row - 1] + np.sqrt(1 - kept**2) * paths[row]
    scaled: Floats = paths * scales
    return scaled

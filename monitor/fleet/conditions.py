"""What a channel's daily figure should be under a day's conditions, going by the sisters."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.fleet.daily import DAYS, Daily

MOST_CONDITIONS = 12
KNOTS = 0.04, 0.1, 0.25, 0.5, 0.75, 0.9, 0.96  # quantiles, at which g may bend
BEYOND = 0.03  # of a condition's range: how far outside the sisters' a day may be
RIDGE = 0.02  # on each coefficient, in days' worth of evidence
LEAST_LIKENESS = 0.6  # a correlation, for one channel to stand in as the condition of another
_SOLAR = re.compile(r"solar|array|panel", re.IGNORECASE)
_SHARED_BY = 2 / 3  # of the sources, which must send a condition for it to be used
_OF_LIGHT = re.compile(r"sun|eclipse|shadow|umbra|illumination|beta", re.IGNORECASE)


class Conditions(NamedTuple):
    names: list[str]
    terms: Floats  # sources x days x terms, of which the first is constant
    are_like: Bools  # sources x days: known, and met by sisters too

    @classmethod
    def of(cls, fleet: Sequence[Daily]) -> "Conditions":
        """Those that the sources send, and the date."""
        dates = np.tile(np.linspace(-1, 1, DAYS), (len(fleet), 1))
        found = cls([], np.stack([np.ones(dates.shape), dates], -1), np.ones(dates.shape, bool))
        senders = Counter(n for d in fleet for n in {key.split("\n")[0] for key in d.conditions})
        keys = sorted({key for daily in fleet for key in daily.conditions})
        columns = [
            (name, column)
            for key in sorted(keys, key=lambda each: not _OF_LIGHT.search(each))
            if senders[name := key.split("\n")[0]] >= _SHARED_BY * len(fleet)
            for column in _of_all(fleet, key)
            if np.nanstd(column) > 0
        ]
        for name, column in columns[:MOST_CONDITIONS]:
            found = found.plus(name, column)
        return found

    @property
    def has_light(self) -> bool:
        return any(map(_OF_LIGHT.search, self.names))

    def plus(self, name: str, column: Floats) -> "Conditions":
        scaled = (column - np.nanmean(column)) / np.nanstd(column)
        bends = (np.maximum(scaled - knot, 0) for knot in np.unique(np.nanquantile(scaled, KNOTS)))
        terms = np.concatenate([self.terms, np.nan_to_num(np.stack([scaled, *bends], -1))], -1)
        names = list(dict.fromkeys([*self.names, name]))
        return Conditions(names, terms, self.are_like & _is_met_by_sisters(scaled))


class StandIns:
    """Where no condition tells of sunlight, another channel that follows the season does so."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        """By channel: its means and its swings, as sources x days."""
        self._columns = [(name, each) for name, both in columns.items() for each in both]
        self._changes = np.array([_changes_of(each) for _, each in self._columns])
        self._is_solar = np.array([bool(_SOLAR.search(name)) for name, _ in self._columns])

    def added_to(self, conditions: Conditions, channel: str) -> Conditions:
        """The one that is most like it over the days, and a solar one by preference: a channel of
        the same subsystem would share its faults, and explain them away."""
        is_own = np.array([name == channel for name, _ in self._columns])
        likeness = np.abs(self._changes @ self._changes[is_own].T).max(axis=1) * ~is_own
        if likeness[self._is_solar].max(initial=0) >= LEAST_LIKENESS:
            likeness *= self._is_solar
        best = int(likeness.argmax())
        return (
            conditions.plus(*self._columns[best])
            if likeness[best] >= LEAST_LIKENESS
            else conditions
        )


def _changes_of(column: Floats) -> Floats:
    """Less each source's mean, flat, and of length one."""
    changes = np.nan_to_num(column - np.nanmean(column, axis=1, keepdims=True)).ravel()
    return np.asarray(changes / (np.linalg.norm(changes) or 1.0))


def _of_all(fleet: Sequence[Daily], key: str) -> Floats:
    """Rows x sources x days. A state that a source has never been in has a share of nothing."""
    name, shape = (
        key.split("\n")[0],
        next(d.conditions[key].shape for d in fleet if key in d.conditions),
    )

    def of(daily: Daily) -> Floats:
        if (own := daily.conditions.get(key)) is not None and own.shape == shape:
            return own
        others = (rows for other, rows in daily.conditions.items() if other.startswith(name + "\n"))
        return np.zeros(shape) * next(others, np.nan)

    return np.stack([of(daily) for daily in fleet], axis=1)


def _is_met_by_sisters(values: Floats) -> Bools:
    """Whether two others have been as high, and two as low; in a fleet of three, one."""
    is_met, margin = np.isfinite(values), BEYOND * (np.nanmax(values) - np.nanmin(values))
    needed = min(2, len(values) - 2)
    for signed in values, -values:
        highest = np.fmax.reduce(signed, axis=1, initial=-np.inf)
        without, with_own = np.sort(highest)[[-needed - 1, -needed]]
        reached = np.asarray(np.where(highest >= with_own, without, with_own))
        is_met &= signed <= reached[:, None] + margin
    return is_met


class Expectation:
    """y = g(conditions, date) + the source's own offset + noise, by generalised least squares.

    g is piecewise linear in each condition. A source is always judged by a g fitted without it.
    """

    def __init__(self, conditions: Conditions, values: Floats) -> None:
        self.is_known = np.isfinite(values) & conditions.are_like
        self._centre = float(np.median(values[self.is_known])) if self.is_known.any() else 0.0
        self._terms, self._values = (
            conditions.terms,
            np.where(self.is_known, values - self._centre, 0),
        )
        self._both = (
            np.concatenate([self._terms, self._values[..., None]], -1) * self.is_known[..., None]
        )
        self._days = np.maximum(self.is_known.sum(axis=1), 1)
        self._weigh(10.0)
        residuals = np.nan_to_num(self.residuals(np.ones(len(values), bool)))
        offsets = residuals.sum(axis=1) / self._days
        noise = ((residuals - offsets[:, None]) ** 2 * self.is_known).sum(axis=1) / self._days
        spread = np.median(np.abs(offsets - np.median(offsets))) ** 2 * 2.2  # as a variance
        self._weigh(float(np.clip(spread / (np.median(noise) or np.inf), 0.1, 1000.0)))

    def _weigh(self, ratio: float) -> None:
        """Sum each source's products, given the variance of offsets over that of noise."""
        sums, share = self._both.sum(axis=1), ratio / (1 + ratio * self._days)
        products = self._both.transpose(0, 2, 1) @ self._both
        self._products = products - share[:, None, None] * sums[:, :, None] * sums[:, None, :]

    def expected(self, counted: Bools) -> Floats:
        """For each source, from the other `counted` ones."""
        others = self._products[counted].sum(axis=0) - self._products * counted[:, None, None]
        penalty = np.diag(np.r_[1e-9, np.full(self._terms.shape[-1] - 1, RIDGE)])
        weights = np.linalg.solve(others[:, :-1, :-1] + penalty, others[:, :-1, -1:])
        return np.where(self.is_known, (self._terms @ weights)[..., 0] + self._centre, np.nan)

    def residuals(self, counted: Bools) -> Floats:
        return self._values + self._centre - self.expected(counted)

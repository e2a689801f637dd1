"""Names the source whose channel departs from the same channel on its sisters.

Two daily measures are compared at like conditions: the mean, and the swing, which is the standard
deviation within the day. Each is compared in its latest level, and in how it has changed.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from monitor.core.arrays import Bools, Floats, known
from monitor.core.text import listed
from monitor.fleet.conditions import Conditions, Expectation, StandIns
from monitor.fleet.daily import DAYS, Daily

FEWEST_SOURCES = 3
RECENT_DAYS, FEWEST_RECENT = 7, 3
FEWEST_FOR_CHANGE = 12  # days
FALSE_NAMES = 0.02  # the chance that a healthy fleet has one, were its members spread normally
LEAST_MEAN = 0.3  # a departure is at least this share of the daily swing, or of the seasons'
LEAST_SWING = 0.08  # likewise, in the swing's logarithm
CALM_SWING = 0.1  # of the usual swing: added before the logarithm, lest calm days dominate
CALM_DAY = 0.7  # of the usual swing: where sisters swing less, as in full sun, it tells of nothing
NAMED_AT, UPHELD_AT = 1.0, 0.7  # strengths
_MOST_CHARTED = 24  # sisters

Measure = Literal["mean", "swing"]


class Comparison(msgspec.Struct):
    """One channel of one source, by the measure in which it departs most."""

    source: str
    channel: str
    unlike_fleet: bool = False
    measure: Measure | None = None
    way: Literal["level", "change"] | None = None
    difference: float | None = None  # from the sisters': in the unit, or for a swing in per cent
    unit: str = ""
    strength: float | None = None  # the departure over the least that is named
    sisters: int = 0
    conditions: list[str] = []
    message: str = ""
    chart: list[list[float | None]] = []  # if named: its daily difference, and then some sisters'


class _Departure(NamedTuple):
    strength: float
    measure: Measure
    way: Literal["level", "change"]
    difference: float
    sisters: int
    residuals: Floats  # of all sources
    counted: Bools


def compare(fleet: Mapping[str, Daily]) -> Iterator[Comparison]:
    """A channel at a time."""
    if len(fleet) < FEWEST_SOURCES:
        return
    sources, summaries, absent = list(fleet), list(fleet.values()), np.full((2, DAYS), np.nan)
    columns = {
        name: np.stack([daily.channels.get(name, absent) for daily in summaries], axis=1)
        for name in dict.fromkeys(name for daily in summaries for name in daily.channels)
    }
    tests = 4 * sum(len(daily.channels) for daily in summaries)
    with _without_warnings():
        sent = Conditions.of(summaries)
        stand_ins = None if sent.has_light else StandIns(columns)
    for name, (means, swings) in columns.items():
        with _without_warnings():
            conditions = stand_ins.added_to(sent, name) if stand_ins else sent
            found = _departures(means, swings, conditions, tests)
        for place, source in enumerate(sources):
            if name in fleet[source].channels:
                row = Comparison(source, name, unit=fleet[source].units[name])
                row.conditions = conditions.names
                yield _described(row, found.get(place), place)


def most_unlike_first(rows: Iterable[Comparison]) -> list[Comparison]:
    return sorted(rows, key=lambda row: -(row.strength or 0))


def _without_warnings() -> AbstractContextManager[object]:
    """Of days and sources that are not known, which are NaN."""
    return warnings.catch_warnings(action="ignore", category=RuntimeWarning)


def _departures(
    means: Floats, swings: Floats, conditions: Conditions, tests: int
) -> dict[int, _Departure]:
    """By source, its strongest."""
    if (np.isfinite(means).sum(axis=1) >= FEWEST_RECENT).sum() < FEWEST_SOURCES:
        return {}
    usual, of_means = float(np.nanmedian(swings)), Expectation(conditions, means)
    everyone = np.ones(len(means), bool)
    seasons = float(np.nan_to_num(np.nanstd(of_means.expected(everyone))))
    least = max(LEAST_MEAN * max(usual, seasons), 1e-6 * float(np.nanmedian(np.abs(means))), 1e-100)
    found = [*_in_measure("mean", of_means, least, tests)]
    if usual > 1e-9 * np.nanmedian(np.abs(means)):
        logs = np.log(swings + CALM_SWING * usual)
        logs[Expectation(conditions, swings).expected(everyone) < CALM_DAY * usual] = np.nan
        found += _in_measure("swing", Expectation(conditions, logs), LEAST_SWING, tests)
    return dict(sorted(found, key=lambda each: each[1].strength))


def _in_measure(
    measure: Measure, expectation: Expectation, least: float, tests: int
) -> Iterator[tuple[int, _Departure]]:
    """As in Rosner's test (Technometrics 25, 1983), the furthest are set apart one by one, so that
    two that depart alike do not hide each other."""
    counted, suspects = np.ones(len(expectation.is_known), bool), list[int]()
    rounds = [_Round(expectation, counted, least, tests)]
    while len(suspects) < max(1, (rounds[0].compared.sum() - 1) // 4):
        if (suspect := rounds[-1].furthest()) is None:
            break
        suspects.append(suspect)
        counted = counted & (np.arange(len(counted)) != suspect)
        rounds.append(_Round(expectation, counted, least, tests))
    named = [n for n, each in enumerate(suspects, 1) if rounds[n].strength(each) >= UPHELD_AT]
    named = [n for n in named if rounds[n].strength(suspects[n - 1]) >= NAMED_AT] or named
    final = rounds[max(named, default=0)]
    for place in np.flatnonzero(final.compared).tolist():
        if departure := final.departure(place, measure):
            yield place, departure


class _Round:
    """Each source's level and change, against those of the others that are `counted`."""

    def __init__(self, expectation: Expectation, counted: Bools, least: float, tests: int) -> None:
        from scipy.special import stdtrit

        self._residuals, self._counted = expectation.residuals(counted), counted
        self._least, (figures, errors) = least, _levels_and_changes(self._residuals)
        self.compared = np.isfinite(figures[0])
        is_in = np.isfinite(figures) & counted
        own = np.where(is_in, figures - np.nanmedian(figures, axis=1, keepdims=True), 0.0)
        self._sisters = count = is_in.sum(axis=1, keepdims=True) - is_in
        mean = (own.sum(axis=1, keepdims=True) - own) / count
        squares = (own**2).sum(axis=1, keepdims=True) - own**2 - count * mean**2
        variance = np.maximum(squares, 0) / (count - 1) * (1 + 1 / count)
        self._differences = figures - np.nanmedian(figures, axis=1, keepdims=True) - mean
        spread = np.sqrt(np.fmax(variance, errors**2))
        needed = np.maximum(-stdtrit(count - 1, FALSE_NAMES / tests / 2) * spread, least)
        self._strengths = np.where(
            count >= FEWEST_SOURCES - 1, np.abs(self._differences) / needed, np.nan
        )

    def strength(self, place: int) -> float:
        return float(np.fmax.reduce(self._strengths[:, place]))

    def furthest(self) -> int | None:
        """Of those counted, if any is far enough to matter."""
        is_far = (np.abs(self._differences) >= UPHELD_AT * self._least / 2) & self._counted
        scores = np.nan_to_num(self._strengths * is_far).max(axis=0)
        return int(scores.argmax()) if scores.any() else None

    def departure(self, place: int, measure: Measure) -> _Departure | None:
        if math.isnan(strength := self.strength(place)):
            return None
        way = int(np.nanargmax(self._strengths[:, place]))
        difference, sisters = self._differences.item(way, place), self._sisters.item(way, place)
        ways: tuple[Literal["level", "change"], ...] = "level", "change"
        return _Departure(
            strength, measure, ways[way], difference, sisters, self._residuals, self._counted
        )


def _levels_and_changes(residuals: Floats) -> tuple[Floats, Floats]:
    """Each as 2 x sources: the figures, and their standard errors from the days' own scatter."""
    is_known = np.isfinite(residuals)
    rank, count = is_known.cumsum(axis=1), is_known.sum(axis=1, keepdims=True)
    is_recent = (
        is_known & (rank > count - RECENT_DAYS) & (np.arange(DAYS) >= DAYS - 2 * RECENT_DAYS)
    )
    is_early = is_known & (rank <= np.maximum(count // 3, 1))
    level, early = (_median(residuals, days) for days in (is_recent, is_early))
    level[is_recent.sum(axis=1) < FEWEST_RECENT] = np.nan
    change = np.where(count[:, 0] >= FEWEST_FOR_CHANGE, level - early, np.nan)
    steps = np.abs(np.diff(residuals))
    scatter = 1.05 * _median(steps, np.isfinite(steps))  # a deviation, from the median step
    recent, earlier = 1.57 / is_recent.sum(axis=1), 1.57 / is_early.sum(axis=1)  # as of a median
    return np.array([level, change]), scatter * np.sqrt([recent, recent + earlier])


def _median(values: Floats, chosen: Bools) -> Floats:
    """Of each row's chosen ones; many times quicker than `nanmedian`."""
    ordered, count = np.sort(np.where(chosen, values, np.nan)), chosen.sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray(
        (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2 % values.shape[1]]) / 2
    )


def _described(row: Comparison, departure: _Departure | None, place: int) -> Comparison:
    if departure is None:
        row.message = "Not compared: it or its sisters have too few recent days at like conditions."
        return row
    row.strength, row.measure, row.way, difference, row.sisters, residuals, counted = departure
    row.unlike_fleet = row.strength >= NAMED_AT

    def shown(differences: Any) -> Any:
        return (
            differences if row.measure == "mean" else 100 * (1 + CALM_SWING) * np.expm1(differences)
        )

    row.difference, row.unit = float(shown(difference)), row.unit if row.measure == "mean" else "%"
    if row.unlike_fleet:
        row.message = _message(row, row.difference)
        others = [each for each in np.flatnonzero(counted).tolist() if each != place]
        curves = shown(residuals[[place, *others[:_MOST_CHARTED]]])
        first = int(np.isfinite(curves).any(axis=0).argmax())
        row.chart = [list(map(known, curve)) for curve in curves[:, first:].tolist()]
    return row


def _message(row: Comparison, difference: float) -> str:
    amount = f"{abs(difference):.3g} {row.unit}".strip()
    if row.way == "level":
        how = f"is {amount} {'above' if difference > 0 else 'below'} that of"
    else:
        how = f"has {'risen' if difference > 0 else 'fallen'} by {amount} against that of"
    like = f" at like {listed(row.conditions, 3, str)}" if row.conditions else ""
    sisters = f"{row.sisters} sisters{like}"
    return f"{row.channel} is unlike the fleet's: its daily {row.measure} {how} {sisters}"

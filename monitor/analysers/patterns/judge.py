"""Decides whether a cycle is odd, and why.

A cycle passes three tests in turn, each among the usual cycles that passed it the one before:
some cycle has its shape, one of those has its detail, and one of those is at its level.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.analysers.patterns.memory import CycleComparison, Memory, distances
from monitor.analysers.patterns.records import Chart, Harmonics, Reason
from monitor.analysers.patterns.thresholds import (
    FEWEST_IN_TAIL,
    HISTORY,
    remember_score,
    tail_thresholds,
)
from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import compiled
from monitor.mission.analysers import PatternSettings

_TESTS: tuple[Reason, ...] = ("shape", "detail", "offset")
# However clean the channel, a difference below this share of the cycle's size is no news.
_FLOORS = (0.05, 0.1, 0.25)
_ROUNDING = 1e-9
_TINY = 1e-150  # no threshold is zero
_MOST_ODD = 1000.0  # any change in a constant channel is infinitely odd
_PLAIN_FAULT = 2.0  # oddness
_STEERING = 0.05  # how much each close call widens the margin
_WIDEST_MARGIN = 2.0
_SAME_SHAPE = 0.9  # quality
_FADED = 0.1  # a scale at which no shape is left to tell


class Verdict(NamedTuple):
    """What the tests made of a cycle."""

    nearest: int  # the row of the usual cycle that came closest
    scores: Floats
    thresholds: Floats
    oddness: float | None  # the largest score over its threshold; None while learning
    odd: Reason | None


def _history() -> Floats:
    return np.zeros((len(_TESTS), HISTORY))


@dataclass(slots=True)
class Judge:
    """The scores of recent cycles, from which the thresholds come."""

    history: Floats = field(default_factory=_history)
    ranked: Floats = field(default_factory=_history)
    count: int = 0
    margin: float = 1.0  # widens the thresholds while alerts outrun their budget
    level: float = 0.0  # the mean of the last usual cycle

    def verdict(
        self,
        chart: Chart,
        comparison: CycleComparison,
        memory: Memory,
        references: Bools,
        settings: PatternSettings,
    ) -> Verdict:
        """Test a cycle against the `references` rows, of which there is at least one."""
        learning = self.count < settings.warm_up
        if learning:
            thresholds = np.full(len(_TESTS), math.inf)
        else:
            rate = settings.false_alarms / len(_TESTS)
            thresholds = self.margin * tail_thresholds(self.ranked, self.count, rate)
            _raise_to_floors(thresholds, chart.harmonics, chart.mean)
        # A channel that drifts slowly is never at an unusual level, whatever its shape.
        drift = abs(chart.mean - self.level)
        nearest, scores = _scores(
            comparison.shape, comparison.detail, comparison.offset, drift, references, thresholds
        )
        if learning:
            return Verdict(nearest, scores, thresholds, None, None)
        ratios = np.minimum(scores / thresholds, _MOST_ODD).tolist()
        odd = next((test for test, ratio in zip(_TESTS, ratios, strict=True) if ratio > 1), None)
        if odd in ("shape", "detail"):
            scaled = _match_under_scale(chart, comparison, memory, references, thresholds)
            nearest, odd = (nearest, odd) if scaled is None else (scaled, "scale")
        return Verdict(nearest, scores, thresholds, max(ratios), odd)

    def is_close_call(self, verdict: Verdict) -> bool:
        """Whether the thresholds should learn from an odd cycle. Plain faults would blunt them.

        A channel that has hardly ever moved has no scale to tell a plain fault by.
        """
        is_still = self.ranked[0, FEWEST_IN_TAIL - 1] == 0
        return (verdict.oddness or 0) <= _PLAIN_FAULT or (is_still and verdict.oddness == _MOST_ODD)

    def learn(self, scores: Floats) -> None:
        remember_score(self.history, self.ranked, self.count, scores)
        self.count += 1

    def keep_budget(self, close_call: bool, false_alarms: float) -> None:
        """Steer the alerts that were close calls to half the budget; plain faults get the rest."""
        margin = self.margin * math.exp(_STEERING * (close_call - false_alarms / 2))
        self.margin = min(max(margin, 1.0), _WIDEST_MARGIN)


def alike(comparison: CycleComparison, thresholds: Floats) -> Bools:
    """The remembered cycles that would pass this one, were they usual."""
    shape, detail, offset = thresholds
    passes: Bools = comparison.shape <= shape
    passes &= (comparison.detail <= detail) & (comparison.offset <= offset)
    return passes


def _match_under_scale(
    chart: Chart, comparison: CycleComparison, memory: Memory, references: Bools, thresholds: Floats
) -> int | None:
    """The usual cycle that matches under the least change of scale, if any matches."""
    _, scale, quality = comparison.matches
    shape, detail = distances(
        chart.harmonics, 0.0, comparison.aligned * scale[:, None], np.zeros(len(scale))
    )
    roughness = memory.roughness[: len(scale)]
    room = np.maximum(scale, 1)  # noise grows with the scale
    fits = (shape <= room * thresholds[0]) & (detail <= room * thresholds[1])
    fits &= chart.roughness <= room * (roughness + thresholds[1])
    fits &= references & ((quality >= _SAME_SHAPE) | (scale < _FADED))
    return int(np.argmin(np.where(fits, comparison.shape, math.inf))) if fits.any() else None


@compiled
def _raise_to_floors(thresholds: Floats, harmonics: Harmonics, mean: float) -> None:
    power = 0.0
    for harmonic in harmonics:
        power += (harmonic.real**2 + harmonic.imag**2) / 2
    rounding = _ROUNDING * abs(mean) + _TINY
    for test in range(len(thresholds)):
        thresholds[test] = max(thresholds[test], _FLOORS[test] * math.sqrt(power) + rounding)


@compiled
def _scores(
    shape: Floats,
    detail: Floats,
    offset: Floats,
    drift: float,
    references: Bools,
    thresholds: Floats,
) -> tuple[int, Floats]:
    """The row nearest in detail, and each test's least distance among the rows still in play."""
    in_play, scores = references.copy(), np.empty(3)
    _, scores[0] = _narrow(in_play, shape, thresholds[0])
    nearest, scores[1] = _narrow(in_play, detail, thresholds[1])
    scores[2] = min(drift, _narrow(in_play, offset, thresholds[2])[1])
    return nearest, scores


@compiled
def _narrow(in_play: Bools, distance: Floats, threshold: float) -> tuple[int, float]:
    """Find the nearest row in play, and keep in play only it and those within the threshold."""
    nearest, least = 0, math.inf
    for row in range(len(in_play)):
        if in_play[row] and distance[row] < least:
            nearest, least = row, distance[row]
    for row in range(len(in_play)):
        in_play[row] &= distance[row] <= max(threshold, least)
    return nearest, least

"""Decides whether a cycle is odd, and why.

A cycle passes three tests in turn, each among the usual cycles that passed it the one before:
some cycle has its shape, one of those has its detail, and one of those is at its level.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba import njit

from monitor.arrays import Bools, Floats
from monitor.patterns.memory import Comparison, Memory, distances
from monitor.patterns.records import Chart, Harmonics, Reason
from monitor.patterns.settings import PatternSettings
from monitor.patterns.thresholds import HISTORY, remember_score, tail_thresholds

_TESTS: tuple[Reason, ...] = ("shape", "detail", "offset")
# However clean the channel, a difference below this share of the cycle's size is no news.
_FLOORS = np.array([0.05, 0.1, 0.25])
_ROUNDING = 1e-9
_MOST_ODD = 1000.0  # any change in a constant channel is infinitely odd
_SAME_SHAPE = 0.9  # quality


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
    level: float = 0.0  # the mean of the last usual cycle

    def verdict(
        self,
        chart: Chart,
        comparison: Comparison,
        memory: Memory,
        vouching: Bools,
        settings: PatternSettings,
    ) -> Verdict:
        """Test a cycle against the `vouching` rows, of which there is at least one."""
        learning = self.count < settings.warm_up
        if learning:
            thresholds = np.full(len(_TESTS), math.inf)
        else:
            tails = tail_thresholds(self.ranked, self.count, settings.false_alarms / len(_TESTS))
            thresholds = _floored(tails, chart.harmonics, chart.mean)
        # A channel that drifts slowly is never at an unusual level, whatever its shape.
        drift = abs(chart.mean - self.level)
        nearest, scores = _scores(
            comparison.shape, comparison.detail, comparison.offset, drift, vouching, thresholds
        )
        if learning:
            return Verdict(nearest, scores, thresholds, None, None)
        ratios = (np.minimum(scores, _MOST_ODD * thresholds) / thresholds).tolist()
        odd = next((test for test, ratio in zip(_TESTS, ratios, strict=True) if ratio > 1), None)
        if odd in ("shape", "detail"):
            scaled = _match_under_scale(chart, comparison, memory, vouching, thresholds)
            nearest, odd = (nearest, odd) if scaled is None else (scaled, "scale")
        return Verdict(nearest, scores, thresholds, max(ratios), odd)

    def learn(self, scores: Floats) -> None:
        remember_score(self.history, self.ranked, self.count, scores)
        self.count += 1


def alike(comparison: Comparison, thresholds: Floats) -> Bools:
    """The remembered cycles that would pass this one, were they usual."""
    shape, detail, offset = thresholds
    passes: Bools = (comparison.shape <= shape) & (comparison.detail <= detail)
    return passes & (comparison.offset <= offset)


def _match_under_scale(
    chart: Chart, comparison: Comparison, memory: Memory, vouching: Bools, thresholds: Floats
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
    fits &= vouching & ((quality >= _SAME_SHAPE) | (scale == 0))
    return int(np.argmin(np.where(fits, comparison.shape, math.inf))) if fits.any() else None


@njit(cache=True, nogil=True)
def _floored(tails: Floats, harmonics: Harmonics, mean: float) -> Floats:
    size = math.sqrt(np.sum(harmonics.real**2 + harmonics.imag**2) / 2)
    return np.maximum(tails, _FLOORS * size + _ROUNDING * abs(mean) + 1e-150)


@njit(cache=True, nogil=True)
def _scores(
    shape: Floats, detail: Floats, offset: Floats, drift: float, vouching: Bools, thresholds: Floats
) -> tuple[int, Floats]:
    """The row nearest in detail, and each test's least distance among the rows still in play."""
    least_shape = shape[vouching].min()
    in_play = vouching & (shape <= max(thresholds[0], least_shape))
    nearest = np.argmin(np.where(in_play, detail, math.inf))
    in_play &= detail <= max(thresholds[1], detail[nearest])
    return int(nearest), np.array([least_shape, detail[nearest], min(drift, offset[in_play].min())])

"""Scores forecasts as their steps come due, and weighs members by inverse mean squared error.

Weights are kept for each channel and each scored lead, and interpolated for the leads between.
"""

from typing import NamedTuple

import numpy as np

from monitor.analysers.ensemble.scaling import ratio
from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel

MEMORY = 0.7  # the share of a member's standing that outlasts a reweighing
BEST_STANDING = 1e-150  # keeps a faultless member's weight finite


class Scores(NamedTuple):
    """Along a "forecaster" axis stand the members and, last, the ensemble as a whole."""

    leads: Ints
    pending: Floats  # channel x ring of coming steps x scored lead x forecaster: forecasts, or NaN
    squares: Floats  # channel x scored lead x forecaster: summed squared errors, until taken
    counts: Floats  # of those errors
    unweighed: Ints  # by channel: steps since the last reweighing
    standing: Floats  # channel x scored lead x member: MSE over the members' mean MSE
    weights: Floats  # channel x member x step ahead


def fresh_scores(leads: Ints, horizon: int, errors: Floats) -> Scores:
    """Start from the members' errors, as member x channel x scored lead; NaN counts as average."""
    members, channels, _ = errors.shape
    scores = Scores(
        leads=leads,
        pending=np.full((channels, leads[-1] + 1, len(leads), members + 1), np.nan),
        squares=np.zeros((channels, len(leads), members + 1)),
        counts=np.zeros((channels, len(leads), members + 1)),
        unweighed=np.zeros(channels, np.int64),
        standing=np.ones((channels, len(leads), members)),
        weights=np.zeros((channels, members, horizon)),
    )
    scores.squares[..., :members] = np.nan_to_num(errors.transpose(1, 2, 0))
    scores.counts[..., :members] = np.isfinite(errors.transpose(1, 2, 0))
    for channel in range(channels):
        reweigh(scores, channel, 0.0)
    return scores


def take_ensemble_errors(scores: Scores, least: int) -> tuple[Ints, Floats]:
    """The channels with so many scored steps not yet taken, and their MSE at each scored lead."""
    ready = np.flatnonzero(scores.counts[:, 0, -1] >= least)
    errors = ratio(scores.squares[ready, :, -1], scores.counts[ready, :, -1])
    scores.squares[ready, :, -1] = scores.counts[ready, :, -1] = 0
    return ready, errors


@kernel
def score_step(scores: Scores, channel: int, step: int, value: float) -> None:
    """Score the forecasts made for this step. A NaN value just drops them."""
    slot = step % scores.pending.shape[1]
    for lead in range(len(scores.leads)):
        for member in range(scores.pending.shape[3]):
            miss = scores.pending[channel, slot, lead, member] - value
            scores.pending[channel, slot, lead, member] = np.nan
            if not np.isnan(miss):
                scores.squares[channel, lead, member] += miss * miss
                scores.counts[channel, lead, member] += 1


@kernel
def await_scores(scores: Scores, channel: int, step: int, forecasts: Floats) -> None:
    """Keep the forecasts made at this step, as forecaster x step ahead, until they come due."""
    for lead in range(len(scores.leads)):
        ahead = scores.leads[lead]
        slot = (step + ahead) % scores.pending.shape[1]
        for member in range(len(forecasts)):
            scores.pending[channel, slot, lead, member] = forecasts[member, ahead - 1]


@kernel
def _update_standing(standing: Floats, squares: Floats, counts: Floats, memory: float) -> None:
    # Errors count relative to one another, so a spike that fools all members is soon forgotten.
    if not squares.sum() > 0:
        return
    mean = squares.sum() / counts.sum()
    for member in range(len(standing)):
        if counts[member]:
            relative = max(squares[member] / counts[member] / mean, BEST_STANDING)
            standing[member] = memory * standing[member] + (1 - memory) * relative


@kernel
def _spread_weights(standing: Floats, leads: Ints, weights: Floats) -> None:
    """Inverse standings at every step ahead. Whoever uses them divides by their sum."""
    for member in range(len(weights)):
        weights[member, leads[-1] - 1 :] = 1 / standing[-1, member]
        for near in range(len(leads) - 1):
            weight = 1 / standing[near, member]
            slope = (1 / standing[near + 1, member] - weight) / (leads[near + 1] - leads[near])
            for ahead in range(leads[near], leads[near + 1]):
                weights[member, ahead - 1] = weight + slope * (ahead - leads[near])


@entry_point
def reweigh(scores: Scores, channel: int, memory: float) -> None:
    """Renew a channel's weights from the members' errors since they were last renewed."""
    for lead in range(len(scores.leads)):
        squares, counts = scores.squares[channel, lead, :-1], scores.counts[channel, lead, :-1]
        _update_standing(scores.standing[channel, lead], squares, counts, memory)
        squares[:] = 0
        counts[:] = 0
    scores.unweighed[channel] = 0
    _spread_weights(scores.standing[channel], scores.leads, scores.weights[channel])

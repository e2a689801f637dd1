"""Fits a node to a channel by Levenberg-Marquardt steps on the error of a free run.

Weeks of telemetry hold few independent situations, so the weights need a prior. Each family of
weights has its own, re-estimated from the data by MacKay's evidence rule: an input or a lag that
explains nothing is shrunk away, and there is no penalty to tune.
"""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.plan.drives import SEASON, SHAPES, Drives
from monitor.plan.lags import memory_steps
from monitor.plan.node import DELAY, GRIP, OWN_PARAMETERS, RATE, SET_POINT, Node, Side

_MOST_ROWS = 8000  # neighbouring steps say much the same, and the cost grows with rows
_MOST_ROUNDS = 25
_PLAIN_ROUNDS = 3  # before the errors are small enough to set weights and priors by
_SETTLED = 0.002  # relative gain of a round
_HUBER = 2.2  # errors beyond this many median errors count linearly
_FIRST_PENALTY = 1e-4
_OWN_PENALTY = 1e-6
_LEAST_PENALTY = 1e-8
_SEASON_VARIANCE = 0.2**2  # fixed, so that a few weeks of drift cannot pass for a large season
_THERMOSTAT_GAIN = 0.9  # a thermostat blocks extrapolation, so it must earn its place


class _Fit(NamedTuple):
    node: Node
    error: float  # mean absolute


def fit_node(drives: Drives, target: Floats, earlier: Node | None = None) -> Node:
    """Fit standardised values, NaN where there are none, or go on from an earlier fit."""
    if earlier:
        return _refined(earlier, drives, target).node
    linear, heated, cooled = (
        _refined(_first_guess(drives, target, side), drives, target) for side in (0, 1, -1)
    )
    held = min(heated, cooled, key=lambda fit: fit.error)
    return held.node if held.error < _THERMOSTAT_GAIN * linear.error else linear.node


def _first_guess(drives: Drives, target: Floats, side: Side) -> Node:
    parameters = np.zeros(drives.table.shape[1] + OWN_PARAMETERS)
    # A channel remembers for longer than its own time constant, as its inputs persist too.
    parameters[RATE] = -np.log(memory_steps(target) / 2)
    parameters[GRIP] = parameters[RATE] + 2
    parameters[SET_POINT] = np.nanquantile(target, 0.5 - 0.45 * side)
    return Node(parameters, side)


def _refined(node: Node, drives: Drives, target: Floats) -> _Fit:
    known = np.flatnonzero(~np.isnan(target))
    rows = np.sort(np.random.default_rng(0).permutation(known)[:_MOST_ROWS])
    weighted = slice(SHAPES, -OWN_PARAMETERS)
    centre = node.parameters.copy()
    centre[:-OWN_PARAMETERS] = 0
    penalties = np.full(len(centre), _OWN_PENALTY)
    penalties[SEASON:-OWN_PARAMETERS] = _FIRST_PENALTY
    weights = np.full(len(rows), 1 / len(rows))

    def cost(parameters: Floats) -> float:
        errors = (target - Node(parameters, node.side).run(drives.table))[rows]
        return float(weights @ errors**2 + penalties @ (parameters - centre) ** 2)

    damping = 1e-3
    for round_number in range(_MOST_ROUNDS):
        output, slopes = node.run_with_slopes(drives.table, rows)
        errors = (target - output)[rows]
        adapting = round_number >= _PLAIN_ROUNDS
        if adapting:
            corner = _HUBER * np.median(np.abs(errors)) + 1e-9
            weights = corner / np.maximum(np.abs(errors), corner) / len(rows)
        slopes *= np.sqrt(weights)[:, None]
        curvature = slopes.T @ slopes
        if adapting:
            independent = min(len(known) / (2 * memory_steps(target - output)), len(rows))
            noise = weights @ errors**2 / independent
            determined = 1 - penalties * np.diag(np.linalg.inv(curvature + np.diag(penalties)))
            penalties[weighted] = _penalties(
                node.parameters[weighted], determined[weighted], drives.families[SHAPES:], noise
            )
            penalties[SEASON] = max(noise / _SEASON_VARIANCE, _LEAST_PENALTY)
        gradient = slopes.T @ (np.sqrt(weights) * errors) - penalties * (node.parameters - centre)
        before = after = cost(node.parameters)
        for _ in range(8):
            change = np.linalg.solve(curvature + np.diag(penalties + damping), gradient)
            trial = node.parameters + change
            trial[DELAY] = np.clip(trial[DELAY], 0, 1)
            if (after := cost(trial)) < before:
                node, damping = Node(trial, node.side), damping / 5
                break
            damping *= 8
        if round_number > 2 * _PLAIN_ROUNDS and before - after < _SETTLED * before:
            break
    return _Fit(node, float(np.nanmean(np.abs(target - node.run(drives.table)))))


def _penalties(weights: Floats, determined: Floats, families: Ints, noise: float) -> Floats:
    """The noise over each family's variance, which is judged from its well-determined weights."""
    variances = (np.bincount(families, weights**2) + 0.01) / (np.bincount(families, determined) + 1)
    penalties: Floats = np.clip(noise / variances[families], _LEAST_PENALTY, 1)
    return penalties

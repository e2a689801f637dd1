"""Finds the moves of a plan's inputs, and what each does to a channel's lag model."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.timeline import Series, Timeline, merged
from monitor.plan.drives import settled_drives
from monitor.plan.features import Sampled
from monitor.plan.model import PlanModel
from monitor.plan.node import OWN_PARAMETERS
from monitor.plan.prediction import Change

_SLOWEST = 0.002  # of the trained range in a step; anything slower is drift
_SMALLEST = 0.05  # of the trained range


def changes_in(plan: Timeline, model: PlanModel) -> list[Change]:
    changes = [
        change
        for name, (low, high) in model.trained_on.ranges.items()
        for change in _moves(name, plan.series[name], high - low, model.step)
    ]
    for name, kinds in plan.intervals.items():
        changes += [
            Change(name, time, time, time, 1 - state, state, f"{kind} {verb}")
            for kind, spans in kinds.items()
            for span in merged(spans).tolist()
            for time, state, verb in zip(span, (1, 0), ("begins", "ends"), strict=True)
            if time < np.inf
        ]
    for name, commands in plan.events.items():
        changes += [
            Change(name, time, time, time, 0, 1, f"{command} is sent")
            for command, times in commands.items()
            for time in times.tolist()
        ]
    return changes


def effects_of(changes: Sequence[Change], model: PlanModel, sampled: Sampled) -> Floats:
    """By channel and change, where its input alone would settle the channel before and after."""
    effects = np.zeros((len(model.channels), len(changes), 2))
    if not (model.nodes and changes):
        return effects
    weights = np.array([node.parameters[:-OWN_PARAMETERS] for node in model.nodes])
    inputs = np.array([change.input for change in changes])
    edges = np.array([(change.start - model.step, change.end + model.step) for change in changes])
    rows = (sampled.grid.starts.searchsorted(edges, "right") - 1).clip(0)
    for name, levels in settled_drives(sampled, model.bases, weights):
        effects[:, inputs == name] += levels[:, rows[inputs == name]]
    return effects * model.scales[:, None, None]


def _moves(name: str, series: Series, width: float, step: float) -> Iterator[Change]:
    """Each run of rows in which a series moves one way."""
    times, values = series.times, series.values
    rises = np.diff(values)
    is_moving = np.abs(rises) > width * np.minimum(_SLOWEST * np.diff(times) / step, _SMALLEST)
    edges = np.flatnonzero(np.diff(np.sign(rises) * is_moving, prepend=0, append=0))
    first, last = edges[:-1], edges[1:]
    is_large = is_moving[first] & (np.abs(values[last] - values[first]) >= _SMALLEST * width)
    for a, b in zip(first[is_large], last[is_large], strict=True):
        yield Change(name, *times[[a, a + 1, b]].tolist(), *values[[a, b]].tolist())

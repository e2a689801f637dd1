"""What training found out: errors on held-out steps, and what each channel depends on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.mission.plan import Method
from monitor.plan.drives import Drives
from monitor.plan.examples import Examples
from monitor.plan.features import Feature
from monitor.plan.lags import lagged
from monitor.plan.node import OWN_PARAMETERS, SET_POINT, Node


@dataclass(frozen=True, eq=False)
class Holdout:
    """The latest steps, as predicted by a model that was fitted without them."""

    times: Floats
    actual: Floats  # by step and channel
    predicted: Mapping[str, Floats]  # by method; the last is the model as a whole

    @property
    def whole(self) -> str:
        return list(self.predicted)[-1]

    def rmse(self, method: str) -> Floats:
        """By channel."""
        errors: Floats = np.sqrt(np.nanmean((self.predicted[method] - self.actual) ** 2, axis=0))
        return errors


@dataclass(frozen=True)
class NodeSummary:
    time_constant: float
    thermostat: str | None
    set_point: float
    influence: Mapping[str, float]  # by input: the variance of its part of the lagged drive


@dataclass(frozen=True, eq=False)
class Assessment:
    channels: list[str]
    step: float
    times: Floats  # of the examples
    left_out: list[str]
    wild: list[str]
    features: list[Feature]
    importance: Mapping[Method, Floats]  # Genie3, by feature and channel
    nodes: list[NodeSummary]
    holdout: Holdout | None
    seconds: Mapping[str, float]  # by stage, both fits together

    def importance_by_group(self, method: Method) -> dict[str, Floats]:
        """By channel."""
        groups = np.array([feature.group for feature in self.features])
        return {
            group: self.importance[method][groups == group].sum(axis=0)
            for group in dict.fromkeys(groups.tolist())
        }


def averaged_rmse(rmse: Floats) -> float:
    """The paper's measure: the root of the mean, over channels, of the squared RMSE.

    >>> averaged_rmse(np.array([1.0, 7.0]))
    5.0
    """
    return float(np.sqrt(np.mean(rmse**2)))


def describe_node(node: Node, drives: Drives, examples: Examples, column: int) -> NodeSummary:
    step = examples.grid.step
    time_constant = node.time_constant(step)
    inputs = np.array(drives.inputs)
    influence = {}
    for name in dict.fromkeys(filter(None, drives.inputs)):
        weights = (node.parameters[:-OWN_PARAMETERS] * (inputs == name)).astype(np.float32)
        part = lagged((drives.table @ weights).astype(np.float64), time_constant, step)
        influence[name] = float(part[examples.rows].var())
    return NodeSummary(
        time_constant,
        {1: "heater", 0: None, -1: "cooler"}[node.side],
        float(examples.means[column] + examples.scales[column] * node.parameters[SET_POINT]),
        influence,
    )

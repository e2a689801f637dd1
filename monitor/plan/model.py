"""A trained plan model: what it holds, how it predicts and how it is stored."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import msgspec
import numpy as np
from msgspec import Struct, field

from monitor.core.arrays import Floats, Singles
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.packing import pack, unpack
from monitor.core.threads import one_blas_thread
from monitor.core.timeline import Spans, Timeline, within
from monitor.core.times import Duration
from monitor.mission.plan import Method
from monitor.plan.drives import DriveBasis, drives_of
from monitor.plan.features import FeatureSpec, Sampled
from monitor.plan.grid import RUN_IN, PlanGrid
from monitor.plan.node import Node
from monitor.plan.trees import Trees

_KIND = "context model"  # as stored
_VERSION = 2


class TrainingRanges(Struct, frozen=True, eq=False):
    """What the plan held in training."""

    ranges: dict[str, tuple[float, float]]  # by series
    labels: dict[str, list[str]]  # the commands or kinds of interval, by input
    tail: Timeline  # its last days, which a plan that follows on starts from


class PlanModel(Struct, frozen=True, eq=False):
    """Channels = means + scales * (the nodes' outputs + the average of the methods' trees)."""

    channels: list[str]
    means: Floats
    scales: Floats
    step: float
    spec: FeatureSpec = field(name="recipe")  # as stored
    bases: list[DriveBasis]
    nodes: list[Node]  # one for each channel, or none
    trees: dict[Method, list[Trees]]  # their columns, side by side, are the channels
    trained_on: TrainingRanges = field(name="experience")
    errors: list[float] = []  # by channel: the deviation on held-out steps, if any were held out

    def to_bytes(self) -> bytes:
        return pack(_KIND, _VERSION, self)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            content = unpack(_KIND, _VERSION, data, {1: dict})  # which has no errors
            return msgspec.convert(content, cls, dec_hook=_decode)
        except (msgspec.ValidationError, IndexError, TypeError) as error:
            raise FormatError(f"this {_KIND} is damaged; train it again") from error

    def inputs_of(self, plan: Timeline) -> Timeline:
        """The part of a plan that the model reads."""
        vocabulary = self.spec.vocabulary
        missing = [name for name in vocabulary.series if name not in plan.series]
        if missing:
            raise ForewarnError(
                f"the plan has no numbers for {', '.join(map(repr, missing))}, which the model was "
                f"trained on; it holds {', '.join(map(repr, plan.inputs)) or 'nothing'}"
            )
        plan = plan.only(vocabulary.inputs)
        series = {name: plan.series[name] for name in vocabulary.series}
        return msgspec.structs.replace(plan, series=series).holding(self.spec.settings.hold)

    def coverage(self, plan: Timeline) -> Spans:
        """The times that a plan lets the model predict."""
        spans = self.inputs_of(plan).coverage(self.spec.settings.max_gap)
        if not np.ptp(spans, axis=1).any():
            raise ForewarnError("the plan covers no length of time; it needs two rows or more")
        return spans

    def predict(self, plan: Timeline, times: Floats) -> dict[str, Floats]:
        """Each channel at these times; NaN where the plan does not reach."""
        sampled, values = self.run(plan)
        covered = within(self.coverage(plan), times)
        return {
            name: np.where(covered, np.interp(times, sampled.grid.middles, column), np.nan)
            for name, column in zip(self.channels, values.T, strict=True)
        }

    def run(self, plan: Timeline) -> tuple[Sampled, Floats]:
        """The plan on its grid, and each channel in every step, those of the run-in too."""
        spans = self.coverage(plan)
        before = self.trained_on.tail.between(spans[0, 0] - RUN_IN, spans[0, 0])
        timeline = Timeline.joined([before, self.inputs_of(plan)])
        sampled = Sampled.following(self.spec, timeline, PlanGrid.covering(spans, self.step))
        values = np.zeros((len(sampled.grid), len(self.channels)))
        if self.nodes:
            values = run_nodes(self.nodes, drives_of(sampled, self.bases).table)
        if self.trees:
            _, table = sampled.features(spare_columns=len(self.nodes))
            show_nodes(table, values[:, : len(self.nodes)])
            values += np.mean(list(run_trees(self.trees, table).values()), axis=0)
        return sampled, self.means + self.scales * values


@one_blas_thread()
def run_nodes(nodes: Sequence[Node], drives: Singles) -> Floats:
    return np.column_stack([node.run(drives) for node in nodes])


def show_nodes(table: Singles, outputs: Floats) -> None:
    """Put the nodes' outputs in the table's spare columns, for the trees to split on."""
    table[:, table.shape[1] - outputs.shape[1] :] = outputs


def run_trees(trees: Mapping[Method, Sequence[Trees]], table: Singles) -> dict[Method, Floats]:
    return {
        method: np.hstack([each.predict(table) for each in parts])
        for method, parts in trees.items()
    }


def _decode(expected: type, value: Any) -> Any:
    # Arrays arrive decoded, and msgspec checks that they are arrays.
    return Duration(value) if expected is Duration else value

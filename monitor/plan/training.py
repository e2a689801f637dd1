"""Learns a plan model from telemetry, and scores it on the latest part, held out."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints, Singles
from monitor.core.errors import ForewarnError
from monitor.core.progress import Progress
from monitor.core.threads import one_blas_thread
from monitor.core.timeline import Series, Timeline
from monitor.mission.plan import ContextSettings, Method
from monitor.plan.assessment import Assessment, Holdout, describe_node
from monitor.plan.drives import Drives, drives_of, learn_bases
from monitor.plan.examples import Examples
from monitor.plan.features import Feature, Sampled
from monitor.plan.grid import RUN_IN
from monitor.plan.growing import Grown, grow_boosted, grow_forest
from monitor.plan.model import PlanModel, TrainingRanges, run_nodes, run_trees, show_nodes
from monitor.plan.node import Node
from monitor.plan.node_fit import fit_node
from monitor.plan.trees import Trees

_FEWEST_SHARED_STEPS = 20


@one_blas_thread()
def train_model(
    timeline: Timeline,
    telemetry: Mapping[str, Series],
    settings: ContextSettings,
    step: float,
    progress: Progress = lambda _: None,
    clock: Callable[[], float] = lambda: 0.0,
) -> tuple[PlanModel, Assessment]:
    """Fit on the early steps and score on the rest; then fit on all of them."""
    work = _Work(progress, clock)
    examples = Examples.of(timeline.holding(settings.hold), telemetry, settings.max_gap, step)
    sampled = Sampled.for_training(examples.timeline, examples.grid, settings)
    if not sampled.signals:
        raise ForewarnError("the plan holds nothing for the time of the telemetry")
    tuning, channels = settings.tuning, examples.channels
    with_nodes = channels if tuning.lag_model else []
    bases = learn_bases(sampled.signals) if with_nodes else []
    drives = drives_of(sampled, bases)
    features, table = sampled.features(spare_columns=len(with_nodes))
    features += [Feature(f"lag model of {name}", "lag model") for name in with_nodes]
    fits = 2 if settings.holdout else 1
    work.jobs = fits * (len(with_nodes) + len(channels) * len(tuning.methods))
    work.finished("features", jobs=0)

    learner = _Learner(settings, step, table, drives, work)
    holdout = None
    nodes: list[Node] = []
    if settings.holdout:
        early, late = examples.split(settings.holdout)
        trial = learner.fit(early, nodes)
        holdout, nodes = _scored(examples, early, late, trial, table), trial.nodes
        work.finished("scoring", jobs=0)
    fitted = learner.fit(examples.targets, nodes)

    model = PlanModel(
        channels=channels,
        means=examples.means,
        scales=examples.scales,
        step=step,
        spec=sampled.spec,
        bases=bases,
        nodes=fitted.nodes,
        trees=fitted.trees,
        trained_on=_training_ranges(examples),
        errors=holdout.rmse(holdout.whole).tolist() if holdout else [],
    )
    return model, Assessment(
        channels=channels,
        step=step,
        times=examples.grid.middles[examples.rows],
        left_out=examples.left_out,
        wild=examples.wild,
        features=features,
        importance=fitted.importance,
        nodes=[describe_node(node, drives, examples, i) for i, node in enumerate(fitted.nodes)],
        holdout=holdout,
        seconds=dict(work.seconds),
    )


class _Work:
    """Reports progress and adds up each stage's time. A job is one channel through one method."""

    def __init__(self, progress: Progress, clock: Callable[[], float]) -> None:
        self.jobs = 1
        self.seconds: dict[str, float] = defaultdict(float)
        self._progress, self._clock = progress, clock
        self._done, self._since = 0, clock()

    def finished(self, stage: str, jobs: int = 1) -> None:
        now = self._clock()
        self.seconds[stage] += now - self._since
        self._done, self._since = self._done + jobs, now
        self._progress(self._done / self.jobs)


class _Fitted(NamedTuple):
    nodes: list[Node]
    outputs: Floats  # of the nodes; zero without them
    trees: dict[Method, list[Trees]]
    importance: dict[Method, Floats]


@dataclass(frozen=True, eq=False)
class _Learner:
    settings: ContextSettings
    step: float
    table: Singles
    drives: Drives
    work: _Work

    def fit(self, targets: Floats, earlier: list[Node]) -> _Fitted:
        """Fit the nodes, from earlier ones if there are any, then trees to what they leave."""
        nodes, outputs = [], np.zeros(targets.shape)
        if self.settings.tuning.lag_model:
            for column, target in enumerate(targets.T):
                nodes.append(fit_node(self.drives, target, earlier[column] if earlier else None))
                self.work.finished("lag model")
            outputs = run_nodes(nodes, self.drives.table)
            show_nodes(self.table, outputs)
        trees, importance = {}, {}
        for method in self.settings.tuning.methods:
            grown = self._grow(method, targets - outputs)
            trees[method] = [each.trees for each in grown]
            importance[method] = np.hstack([each.importance for each in grown])
        return _Fitted(nodes, outputs, trees, importance)

    def _grow(self, method: Method, targets: Floats) -> list[Grown]:
        grown = []
        for columns in np.hsplit(targets, 1 if method == "global_forest" else targets.shape[1]):
            rows = ~np.isnan(columns).any(axis=1)
            if rows.sum() < _FEWEST_SHARED_STEPS:
                raise ForewarnError(
                    'global_forest needs all the channels at the same times; use "forest"'
                )
            if method == "boosting":
                grown.append(grow_boosted(self.table[rows], columns[rows, 0], self.settings))
            else:
                grown.append(grow_forest(self.table[rows], columns[rows], self.settings, self.step))
            self.work.finished(method, jobs=columns.shape[1])
        return grown


def _scored(
    examples: Examples, early: Floats, rows: Ints, trial: _Fitted, table: Singles
) -> Holdout:
    base = trial.outputs[rows]
    by_method = {m: base + values for m, values in run_trees(trial.trees, table[rows]).items()}
    predicted = {"training mean": np.broadcast_to(np.nanmean(early, axis=0), base.shape)}
    predicted |= {"lag model": base} if trial.nodes else {}
    predicted |= {str(method): values for method, values in by_method.items()}
    if len(by_method) > 1:
        predicted["average"] = np.mean(list(by_method.values()), axis=0)
    held_out = np.where(np.isnan(early[rows]), examples.targets[rows], np.nan)
    return Holdout(
        examples.grid.middles[rows],
        examples.means + examples.scales * held_out,
        {name: examples.means + examples.scales * values for name, values in predicted.items()},
    )


def _training_ranges(examples: Examples) -> TrainingRanges:
    timeline = examples.timeline
    end = examples.grid.starts[examples.rows[-1]] + 2 * examples.grid.step
    return TrainingRanges(
        {name: (s.values.min(), s.values.max()) for name, s in timeline.series.items()},
        {
            name: sorted(label for label, rows in labels.items() if len(rows))
            for name, labels in (timeline.intervals | timeline.events).items()
        },
        timeline.between(end - RUN_IN, end),
    )

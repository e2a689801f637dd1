"""Grows random forests with scikit-learn and boosted trees with XGBoost."""

import json
from typing import Any, NamedTuple

import numpy as np
import xgboost
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_info

from monitor.core.arrays import Floats, Singles
from monitor.mission.plan import ContextSettings
from monitor.plan.trees import Trees

# The paper's values.
_LEAF_SECONDS = 500 * 60
_FOREST_FEATURES = 0.25
_BOOSTING_SAMPLE = 0.6

_STOPPING_SHARE = 0.15


class Grown(NamedTuple):
    trees: Trees
    importance: Floats  # Genie3, by feature and channel: the squared error its splits remove


def grow_forest(table: Singles, targets: Floats, settings: ContextSettings, step: float) -> Grown:
    """One forest for all the columns of `targets`."""
    tuning = settings.tuning
    forest = RandomForestRegressor(
        tuning.trees,
        min_samples_leaf=settings.min_leaf or round(_LEAF_SECONDS / step),
        max_features=_FOREST_FEATURES,
        max_samples=min(tuning.forest_rows or len(table), len(table)),
        random_state=settings.seed,
        n_jobs=_threads(),
    ).fit(table, targets if targets.shape[1] > 1 else targets[:, 0])
    trees = [estimator.tree_ for estimator in forest.estimators_]
    return Grown(
        Trees.joined([_of_forest(tree, 1 / len(trees)) for tree in trees]),
        np.mean([_error_removed(tree) for tree in trees], axis=0),
    )


def grow_boosted(table: Singles, target: Floats, settings: ContextSettings) -> Grown:
    """Boost for as many rounds as helped on the latest rows, then boost again on all rows."""
    tuning = settings.tuning
    start = float(target.mean())
    parameters = {
        "max_depth": tuning.depth,
        "eta": tuning.learning_rate,
        "subsample": _BOOSTING_SAMPLE,
        "colsample_bytree": _BOOSTING_SAMPLE,
        "min_child_weight": settings.min_leaf or 1,
        "base_score": start,
        "seed": settings.seed,
    }
    cut = round(len(table) * (1 - _STOPPING_SHARE))
    early = xgboost.QuantileDMatrix(table[:cut], target[:cut])
    late = xgboost.QuantileDMatrix(table[cut:], target[cut:], ref=early)
    trial = xgboost.train(
        parameters,
        early,
        tuning.trees,
        evals=[(late, "late")],
        early_stopping_rounds=tuning.patience,
        verbose_eval=False,
    )
    booster = xgboost.train(
        parameters, xgboost.QuantileDMatrix(table, target), trial.best_iteration + 1
    )
    return _of_booster(booster, start)


def _threads() -> int:
    """As many as XGBoost takes, so that OMP_NUM_THREADS limits both libraries."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "openmp"]
    return min((pool["num_threads"] for pool in pools), default=1)


def _of_forest(tree: Any, weight: float) -> Trees:
    return Trees(
        np.zeros(1, np.int32),
        tree.children_left.astype(np.int32),
        tree.children_right.astype(np.int32),
        tree.feature.astype(np.int32),
        tree.threshold,
        tree.missing_go_to_left.astype(np.bool_),
        (tree.value[:, :, 0] * weight).astype(np.float32),
    )


def _error_removed(tree: Any) -> Floats:
    splits = np.flatnonzero(tree.children_left >= 0)
    means, counts = tree.value[:, :, 0], tree.weighted_n_node_samples[:, None]
    removed = np.zeros((tree.n_features, means.shape[1]))
    for children in (tree.children_left[splits], tree.children_right[splits]):
        gains = counts[children] * (means[children] - means[splits]) ** 2
        np.add.at(removed, tree.feature[splits], gains)
    return removed


def _of_booster(booster: xgboost.Booster, start: float) -> Grown:
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    parts, removed = [], np.zeros((booster.num_features(), 1))
    for tree in trees:
        left = np.array(tree["left_children"], np.int32)
        feature = np.array(tree["split_indices"], np.int32)
        # XGBoost goes left below the condition, not at it, and keeps a leaf's value in its place.
        condition = np.array(tree["split_conditions"], np.float32)
        parts.append(
            Trees(
                np.zeros(1, np.int32),
                left,
                np.array(tree["right_children"], np.int32),
                feature,
                np.nextafter(condition, np.float32(-np.inf)).astype(np.float64),
                np.array(tree["default_left"], np.bool_),
                condition[:, None] + np.float32(start / len(trees)),
            )
        )
        np.add.at(removed[:, 0], feature[left >= 0], np.array(tree["loss_changes"])[left >= 0])
    return Grown(Trees.joined(parts), removed / len(trees))

import numpy as np
import pytest
import xgboost
from msgspec.structs import replace
from sklearn.ensemble import RandomForestRegressor

from monitor.core.errors import FormatError
from monitor.mission.plan import ContextSettings
from monitor.plan.growing import grow_boosted, grow_forest

PAPER = ContextSettings(preset="paper")


@pytest.fixture(scope="module")
def examples():
    """Whole numbers, so that many lie exactly on a threshold, with some missing."""
    rng = np.random.default_rng(0)
    table = rng.integers(0, 6, (900, 4)).astype(np.float32)
    targets = table[:, :2] ** 2 + rng.normal(size=(900, 2))
    table[rng.random(table.shape) < 0.1] = np.nan
    return table, targets


def test_a_stored_forest_is_the_papers_forest_as_scikit_learn_grows_it(examples):
    table, targets = examples
    grown = grow_forest(table, targets, replace(PAPER, trees=8), step=3000)
    forest = RandomForestRegressor(8, min_samples_leaf=10, max_features=0.25, random_state=0)
    forest.fit(table, targets)
    assert grown.trees.predict(table) == pytest.approx(forest.predict(table), abs=1e-4)
    # scikit-learn divides the same sum by the examples and the targets.
    theirs = [tree.tree_.compute_feature_importances(normalize=False) for tree in forest]
    assert grown.importance.sum(axis=1) == pytest.approx(np.mean(theirs, axis=0) * 900 * 2)
    assert grown.importance.argmax(axis=0).tolist() == [0, 1]


def test_stored_boosted_trees_are_the_papers_as_xgboost_grows_them(examples):
    table, target = examples[0], examples[1][:, 0]
    grown = grow_boosted(table, target, PAPER)
    rounds = len(grown.trees.roots)
    parameters = {"max_depth": 11, "eta": 0.1, "subsample": 0.6, "colsample_bytree": 0.6}
    booster = xgboost.train(parameters, xgboost.DMatrix(table, target), rounds)
    assert 10 < rounds < 200
    assert grown.trees.predict(table)[:, 0] == pytest.approx(
        booster.inplace_predict(table), abs=1e-3
    )
    gains = booster.get_score(importance_type="total_gain")
    assert grown.importance[:, 0] * rounds == pytest.approx(list(gains.values()), rel=1e-4)


def test_boosting_stops_early_on_noise(examples):
    noise = np.random.default_rng(1).normal(size=900)
    assert len(grow_boosted(examples[0], noise, PAPER).trees.roots) < 10


def test_damaged_trees_neither_loop_nor_read_outside_the_table(examples):
    table, targets = examples
    trees = grow_forest(table, targets, replace(PAPER, trees=1), step=3000).trees
    with pytest.raises(ValueError, match="loop"):
        replace(trees, right=np.zeros_like(trees.right))
    with pytest.raises(FormatError):
        replace(trees, feature=trees.feature + 99).predict(table)

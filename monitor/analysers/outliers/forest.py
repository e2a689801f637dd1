"""The isolation forest (Liu, Ting and Zhou, 2008), grown by scikit-learn and kept as arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.analysers.stored import has_form
from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import compiled


class Forest(NamedTuple):
    """The nodes of all trees, end to end and depth first: a left child follows its parent."""

    roots: Ints
    to_right: NDArray[np.int16]  # how many nodes on the right child is; 0 at a leaf
    point: NDArray[np.int16]  # which point of the window a node tests
    number: NDArray[np.float32]  # the split; at a leaf, the path's length over the usual length

    def is_sound(self, points: int) -> bool:
        """Whether every path stays among the nodes, and ends."""
        nodes, tests = len(self.number), np.flatnonzero(self.to_right)
        return (
            has_form(self.roots, np.int64, None)
            and has_form(self.number, np.float32, nodes)
            and all(has_form(column, np.int16, nodes) for column in (self.to_right, self.point))
            and bool(((self.roots >= 0) & (self.roots < nodes)).all())
            and bool(((self.to_right[tests] > 0) & (tests + self.to_right[tests] < nodes)).all())
            and bool(((self.point[tests] >= 0) & (self.point[tests] < points)).all())
        )


def fit_forest(windows: Floats, trees: int, seed: int) -> Forest:
    from sklearn.ensemble import IsolationForest

    grown = IsolationForest(n_estimators=trees, random_state=seed).fit(windows)
    flat = [_flatten(estimator.tree_, grown.max_samples_) for estimator in grown.estimators_]
    to_right, point, number = (np.concatenate(column) for column in zip(*flat, strict=True))
    roots = np.cumsum([0] + [estimator.tree_.node_count for estimator in grown.estimators_[:-1]])
    return Forest(roots, to_right.astype(np.int16), point.astype(np.int16), number.astype("f4"))


def _flatten(tree: Any, sample_size: int) -> tuple[Ints, Ints, Floats]:
    is_leaf = tree.children_right < 0
    # A leaf's windows would need this many more tests to be told apart.
    length = tree.compute_node_depths() - 1 + _usual_length(tree.n_node_samples)
    return (
        np.where(is_leaf, 0, tree.children_right - np.arange(tree.node_count)),
        tree.feature,
        np.where(is_leaf, length / _usual_length(sample_size), tree.threshold),
    )


def _usual_length(count: Ints | int) -> Floats:
    """The mean path length in a random tree over `count` windows."""
    many = 2 * (np.log(np.maximum(count - 1, 1)) + np.euler_gamma) - 2 * (count - 1) / count
    return np.where(count > 2, many, count - 1.0)


@compiled
def isolation(
    roots: Ints,
    to_right: NDArray[np.int16],
    point: NDArray[np.int16],
    number: NDArray[np.float32],
    window: Floats,
) -> float:
    """From 0 to 1: the fewer tests of a `Forest` isolate the window, the higher."""
    total = 0.0
    for node in roots:
        while to_right[node]:
            node += 1 if window[point[node]] <= number[node] else to_right[node]
        total += number[node]
    return float(2.0 ** (-total / len(roots)))

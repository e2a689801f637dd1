"""Regression trees as plain arrays, whichever library grew them."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from numba import njit
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats
from monitor.context.features import Table

Indices = NDArray[np.int32]


class Trees(Struct, frozen=True, eq=False):
    """Trees whose leaves add up to a prediction. Each array but `roots` has a row for each node."""

    roots: Indices
    left: Indices  # negative at a leaf; taken when the feature is at most the threshold
    right: Indices
    feature: Indices
    threshold: Floats
    missing_left: Bools
    value: Table  # a column for each channel that the trees predict

    def __post_init__(self) -> None:
        splits = np.flatnonzero(self.left >= 0)
        if (self.left[splits] <= splits).any() or (self.right[splits] <= splits).any():
            raise ValueError("a tree has a loop")

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        firsts = np.cumsum([0, *(len(part.left) for part in parts[:-1])], dtype=np.int32)
        placed = list(zip(parts, firsts, strict=True))
        return cls(
            np.concatenate([part.roots + first for part, first in placed]),
            np.concatenate([np.where(p.left < 0, p.left, p.left + first) for p, first in placed]),
            np.concatenate([part.right + first for part, first in placed]),
            np.concatenate([part.feature for part in parts]),
            np.concatenate([part.threshold for part in parts]),
            np.concatenate([part.missing_left for part in parts]),
            np.concatenate([part.value for part in parts]),
        )

    def predict(self, table: Table) -> Floats:
        return _sum_of_leaves(
            table,
            self.roots,
            self.left,
            self.right,
            self.feature,
            self.threshold,
            self.missing_left,
            self.value,
        )


@njit(cache=True, nogil=True, boundscheck=True)  # the indices come from a file
def _sum_of_leaves(
    table: Table,
    roots: Indices,
    left: Indices,
    right: Indices,
    feature: Indices,
    threshold: Floats,
    missing_left: Bools,
    value: Table,
) -> Floats:
    sums = np.zeros((len(table), value.shape[1]))
    for root in roots:
        for row in range(len(table)):
            node = root
            while left[node] >= 0:
                x = table[row, feature[node]]
                goes_left = missing_left[node] if np.isnan(x) else x <= threshold[node]
                node = left[node] if goes_left else right[node]
            for channel in range(value.shape[1]):
                sums[row, channel] += value[node, channel]
    return sums

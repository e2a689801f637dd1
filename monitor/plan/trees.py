"""Regression trees as plain arrays, whichever library grew them."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from monitor.core.arrays import Bools, Floats, Singles
from monitor.core.errors import FormatError
from monitor.core.kernels import entry_point

Indices = NDArray[np.int32]


class Trees(Struct, frozen=True, eq=False):
    """Trees whose leaves add up to a prediction. Each array but `roots` has a row for each node."""

    roots: Indices
    left: Indices  # negative at a leaf; taken when the feature is at most the threshold
    right: Indices
    feature: Indices
    threshold: Floats
    missing_left: Bools
    value: Singles  # a column for each channel that the trees predict

    def __post_init__(self) -> None:
        # These may come from a file, and the kernel follows them without looking.
        count, splits = len(self.left), np.flatnonzero(self.left >= 0)
        others = self.right, self.feature, self.threshold, self.missing_left, self.value
        if any(len(array) != count for array in others):
            raise ValueError("the arrays differ in length")
        for nodes, after in (
            (self.roots, -1),
            (self.left[splits], splits),
            (self.right[splits], splits),
        ):
            if ((nodes <= after) | (nodes >= count)).any():
                raise ValueError("a branch loops or leads nowhere")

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

    def predict(self, table: Singles) -> Floats:
        used = self.feature[self.left >= 0]
        if ((used < 0) | (used >= table.shape[1])).any():
            raise FormatError("this plan model is damaged; train it again")
        sums = np.zeros((len(table), self.value.shape[1]))
        _add_leaves(table, sums, *structs.astuple(self))
        return sums


@entry_point
def _add_leaves(
    table: Singles,
    sums: Floats,
    roots: Indices,
    left: Indices,
    right: Indices,
    feature: Indices,
    threshold: Floats,
    missing_left: Bools,
    value: Singles,
) -> None:
    """The arguments from `roots` on are the fields of `Trees`, in order."""
    for root in roots:
        for row in range(len(table)):
            node = root
            while left[node] >= 0:
                x = table[row, feature[node]]
                goes_left = missing_left[node] if np.isnan(x) else x <= threshold[node]
                node = left[node] if goes_left else right[node]
            for channel in range(value.shape[1]):
                sums[row, channel] += value[node, channel]

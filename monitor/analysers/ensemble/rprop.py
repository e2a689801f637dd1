"""Resilient propagation (Riedmiller and Braun, 1993), without weight backtracking."""

import numpy as np

from monitor.core.arrays import Singles

GROWTH, SHRINKAGE = 1.2, 0.5
FIRST_STEP, SMALLEST_STEP, LARGEST_STEP = 0.003, 1e-6, 0.1


class Rprop:
    """Moves each weight against its gradient's sign, by a step that grows while the sign holds.

    >>> weights = np.zeros(2, np.float32)
    >>> rprop = Rprop(weights)
    >>> for _ in range(100):
    ...     rprop.descend(weights - np.float32([1, -2]))
    >>> weights.round(3).tolist()
    [1.0, -2.0]
    """

    def __init__(self, weights: Singles) -> None:
        self._weights = weights
        self._steps = np.full_like(weights, FIRST_STEP)
        self._signs = np.zeros_like(weights)

    def descend(self, gradient: Singles) -> None:
        """Change the weights in place."""
        signs = np.sign(gradient)
        agreement = signs * self._signs
        held, flipped = np.maximum(agreement, 0), np.maximum(-agreement, 0)
        self._steps *= 1 + (GROWTH - 1) * held + (SHRINKAGE - 1) * flipped
        self._steps.clip(SMALLEST_STEP, LARGEST_STEP, out=self._steps)
        self._signs = signs * (1 - flipped)  # a weight that overshot rests for one epoch
        self._weights -= self._signs * self._steps

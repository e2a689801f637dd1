"""A perceptron with one tanh hidden layer, and its training."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Singles

MOST_EPOCHS = 200
PATIENCE = 15  # epochs without a better validation error
DECAY = 3.0  # the weight penalty, in examples' worth of error
FIRST_DRIVE = 0.3  # of a hidden unit before training: within tanh's straight part
GROWTH, SHRINKAGE = 1.2, 0.5  # of RPROP's steps
FIRST_STEP, SMALLEST_STEP, LARGEST_STEP = 0.003, 1e-6, 0.1


class ScaledRows(NamedTuple):
    """Scaled rows to learn from. `known` is 1 where a target counts and 0 where it is missing."""

    inputs: Singles
    targets: Singles
    known: Singles


class Perceptron:
    """The layers are views of one vector, `weights`, so that an optimiser need not know them."""

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        self.sizes = inputs, hidden, outputs
        bounds = np.cumsum([hidden * inputs, hidden, hidden * outputs, outputs])
        self.weights = np.zeros(bounds[-1], np.float32)
        first, self.hidden_bias, second, self.output_bias = np.split(self.weights, bounds[:-1])
        self.hidden_weights = first.reshape(hidden, inputs)
        self.output_weights = second.reshape(hidden, outputs)

    def activations(self, inputs: Singles) -> Singles:
        drive: Singles = inputs @ self.hidden_weights.T + self.hidden_bias
        return np.tanh(drive)

    def outputs(self, activations: Singles) -> Singles:
        outputs: Singles = activations @ self.output_weights
        outputs += self.output_bias
        return outputs

    def misses(self, activations: Singles, examples: ScaledRows) -> Singles:
        misses = self.outputs(activations)
        misses -= examples.targets
        misses *= examples.known
        return misses

    def squared_error(self, examples: ScaledRows) -> float:
        misses = self.misses(self.activations(examples.inputs), examples)
        return float(np.square(misses, out=misses).sum())

    def gradient(self, examples: ScaledRows) -> Singles:
        """Of half the squared error, by back-propagation; laid out like `weights`."""
        activations = self.activations(examples.inputs)
        misses = self.misses(activations, examples)
        blame = (misses @ self.output_weights.T) * (1 - activations * activations)
        slopes = Perceptron(*self.sizes)
        slopes.hidden_weights[:] = blame.T @ examples.inputs
        slopes.hidden_bias[:] = blame.sum(axis=0)
        slopes.output_weights[:] = activations.T @ misses
        slopes.output_bias[:] = misses.sum(axis=0)
        return slopes.weights


class Rprop:
    """Resilient propagation (Riedmiller and Braun, 1993), without weight backtracking.

    Moves each weight against its gradient's sign, by a step that grows while the sign holds.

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


def fit_network(
    training: ScaledRows, validation: ScaledRows, hidden: int, random: np.random.Generator
) -> Perceptron:
    """Train by RPROP and keep the epoch that did best on the validation examples."""
    inputs, outputs = training.inputs.shape[1], training.targets.shape[1]
    network = Perceptron(inputs, hidden, outputs)
    network.hidden_weights[:] = random.normal(0, FIRST_DRIVE * inputs**-0.5, (hidden, inputs))
    penalty = Perceptron(*network.sizes)
    penalty.hidden_weights[:] = DECAY * outputs
    penalty.output_weights[:] = DECAY
    rprop = Rprop(network.weights)
    best, least_error, best_epoch = network.weights.copy(), np.inf, 0
    for epoch in range(MOST_EPOCHS):
        error = network.squared_error(validation)
        if error < least_error * 0.999:
            best, least_error, best_epoch = network.weights.copy(), error, epoch
        elif epoch - best_epoch >= PATIENCE:
            break
        rprop.descend(network.gradient(training) + penalty.weights * network.weights)
    network.weights[:] = best
    return network

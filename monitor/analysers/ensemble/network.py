"""A perceptron with one tanh hidden layer, and its training."""

from typing import NamedTuple

import numpy as np

from monitor.analysers.ensemble.rprop import Rprop
from monitor.core.arrays import Singles

MOST_EPOCHS = 200
PATIENCE = 15  # epochs without a better validation error
DECAY = 3.0  # the weight penalty, in examples' worth of error
FIRST_DRIVE = 0.3  # of a hidden unit before training: within tanh's straight part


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

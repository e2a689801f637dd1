"""The LSTM autoencoder, run from its stored weights. Only training needs JAX."""

from typing import NamedTuple

import numpy as np

from monitor.analysers.stored import has_form
from monitor.core.arrays import Floats
from monitor.core.kernels import compiled, inlined


class Layer(NamedTuple):
    """An LSTM layer. Columns are the input, forget, cell and output gates, a block each."""

    from_input: Floats
    from_hidden: Floats
    bias: Floats


class Autoencoder(NamedTuple):
    encoder: list[Layer]
    decoder: list[Layer]
    readout: Floats  # from the last hidden state to a point
    readout_bias: float

    def is_sound(self) -> bool:
        """Whether each layer takes what the one before it gives."""
        inputs = 1
        for layer in (*self.encoder, *self.decoder):
            units = len(layer.from_hidden)
            rows = zip(layer, [(inputs,), (units,), ()], strict=True)
            if not all(has_form(array, float, *count, 4 * units) for array, count in rows):
                return False
            inputs = units
        return has_form(self.readout, float, inputs)

    def error(self, window: Floats) -> float:
        """The root-mean-square error of the window's reconstruction."""
        sequence = window.reshape(-1, 1)
        for layer in self.encoder:
            sequence = _run_layer(*layer, sequence)
        sequence = sequence[-1:].repeat(len(window), axis=0)
        for layer in self.decoder:
            sequence = _run_layer(*layer, sequence)
        return _readout_error(self.readout, self.readout_bias, sequence, window)


@compiled
def _run_layer(from_input: Floats, from_hidden: Floats, bias: Floats, sequence: Floats) -> Floats:
    units = len(from_hidden)
    hidden, cell = np.zeros((len(sequence) + 1, units)), np.zeros(units)
    for step in range(len(sequence)):
        gates = bias.copy()
        _add_product(gates, sequence[step], from_input)
        _add_product(gates, hidden[step], from_hidden)
        for unit in range(units):
            admit, keep = _sigmoid(gates[unit]), _sigmoid(gates[units + unit])
            cell[unit] = keep * cell[unit] + admit * _tanh(gates[2 * units + unit])
            hidden[step + 1, unit] = _sigmoid(gates[3 * units + unit]) * _tanh(cell[unit])
    return hidden[1:]


@compiled
def _readout_error(readout: Floats, bias: float, sequence: Floats, window: Floats) -> float:
    misses = bias - window[::-1]  # the decoder starts from the point that the encoder saw last
    _add_product(misses, readout, sequence.T)
    return float(np.sqrt(np.mean(misses**2)))


@inlined
def _add_product(total: Floats, vector: Floats, matrix: Floats) -> None:
    """total += vector @ matrix, in one fixed order, which BLAS does not promise."""
    for row in range(len(vector)):
        weight = vector[row]
        for column in range(len(total)):
            total[column] += weight * matrix[row, column]


@inlined
def _sigmoid(x: float) -> float:
    return float(1.0 / (1.0 + np.exp(-x)))


@inlined
def _tanh(x: float) -> float:
    return 2.0 * _sigmoid(2.0 * x) - 1.0  # one exponential: faster than the library's tanh

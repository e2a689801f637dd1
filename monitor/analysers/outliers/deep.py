"""Trains the LSTM autoencoder. Importing this needs the `deep` extra."""

from itertools import pairwise
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from monitor.analysers.outliers.autoencoder import Autoencoder, Layer
from monitor.core.arrays import Floats

BATCH = 64
UPDATES_PER_EPOCH = 20
PATIENCE = 8  # epochs without a better validation loss
_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


class LstmNetwork(eqx.Module):
    """Encoder layers, their last state repeated, the mirrored layers, and a linear read-out."""

    encoder: list[eqx.nn.LSTMCell]
    decoder: list[eqx.nn.LSTMCell]
    readout: eqx.nn.Linear

    def __init__(self, units: tuple[int, ...], key: jax.Array) -> None:
        sizes = list(pairwise((1, *units, *units[::-1])))
        *keys, last_key = jax.random.split(key, len(sizes) + 1)
        cells = [eqx.nn.LSTMCell(*size, key=k) for size, k in zip(sizes, keys, strict=True)]
        self.encoder, self.decoder = cells[: len(units)], cells[len(units) :]
        self.readout = eqx.nn.Linear(units[0], 1, key=last_key)

    def __call__(self, window: jax.Array) -> jax.Array:
        sequence = window[:, None]
        for cell in self.encoder:
            sequence = _run_cell(cell, sequence)
        sequence = sequence[-1:].repeat(len(window), axis=0)
        for cell in self.decoder:
            sequence = _run_cell(cell, sequence)
        return jax.vmap(self.readout)(sequence)[::-1, 0]

    def as_arrays(self) -> Autoencoder:
        def layer(cell: eqx.nn.LSTMCell) -> Layer:
            return Layer(_plain(cell.weight_ih.T), _plain(cell.weight_hh.T), _plain(cell.bias))

        return Autoencoder(
            [layer(cell) for cell in self.encoder],
            [layer(cell) for cell in self.decoder],
            _plain(self.readout.weight[0]),
            _plain(self.readout.bias).item(),
        )


def fit_autoencoder(
    windows: Floats, held_out: Floats, units: tuple[int, ...], epochs: int, seed: int
) -> Autoencoder:
    """Minimise the squared error with Adam, and keep the weights that did best on `held_out`."""
    random = np.random.default_rng(seed)
    network = best = LstmNetwork(units, jax.random.key(seed))
    state = _OPTIMISER.init(network)
    # Batches have one size whatever the data's length, so JAX compiles once for all channels.
    checks = random.choice(held_out, 4 * BATCH).astype(np.float32)
    rate = np.float32(0.08 / np.sqrt(max(units)))
    least, best_epoch = np.inf, 0
    for epoch in range(epochs):
        for batch in random.choice(windows, (UPDATES_PER_EPOCH, BATCH)).astype(np.float32):
            network, state = _update(network, state, batch, rate * (1 - epoch / epochs))
        loss = float(_loss(network, checks))
        if loss < least:
            best, least, best_epoch = network, loss, epoch
        elif epoch - best_epoch >= PATIENCE:
            break
    return best.as_arrays()


def _run_cell(cell: eqx.nn.LSTMCell, sequence: jax.Array) -> jax.Array:
    def step(state: tuple[jax.Array, jax.Array], x: jax.Array) -> tuple[Any, jax.Array]:
        state = cell(x, state)
        return state, state[0]

    empty = jnp.zeros(cell.hidden_size)
    return jax.lax.scan(step, (empty, empty), sequence)[1]


@jax.jit
def _loss(network: LstmNetwork, windows: jax.Array) -> jax.Array:
    return jnp.mean((jax.vmap(network)(windows) - windows) ** 2)


@jax.jit
def _update(
    network: LstmNetwork, state: Any, batch: jax.Array, rate: float
) -> tuple[LstmNetwork, Any]:
    direction, state = _OPTIMISER.update(jax.grad(_loss)(network, batch), state)
    return jax.tree.map(lambda weight, d: weight - rate * d, network, direction), state


def _plain(array: jax.Array | None) -> Floats:
    return np.ascontiguousarray(array, np.float64)

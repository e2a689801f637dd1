"""The baseline of `benchmarks.sparse`: a Gaussian process, fitted afresh after each pass."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from monitor.core.arrays import Floats

DAY = 86400.0
TURNS_A_DAY = np.arange(14.2, 16.2, 0.005)
# Shares of the variance: the level, the orbit's shape, the short memory, and noise.
MIXES = (
    (0.1, 0.8, 0.08, 0.02),
    (0.3, 0.55, 0.1, 0.05),
    (0.3, 0.3, 0.2, 0.2),
    (0.8, 0.15, 0.04, 0.01),
    (0.6, 0.02, 0.3, 0.08),
    (0.2, 0.05, 0.15, 0.6),
)


def trial(times: Floats, values: Floats, asked: Floats) -> Floats:
    """From the last ten days, at one sample in three minutes and at most 220."""
    kept = [len(times) - 1]
    while len(kept) < 220 and (before := int(times.searchsorted(times[kept[-1]] - 180, "right"))):
        if times[before - 1] < times[-1] - 10 * DAY:
            break
        kept.append(before - 1)
    days, coming = (times[kept] - times[-1]) / DAY, (asked - times[-1]) / DAY
    level, changes = values[kept].mean(), values[kept] - values[kept].mean()
    if len(kept) < 8 or not changes.any():
        return np.full(len(asked), values[-1])
    turns = _orbit(days, changes)

    def parts(apart: Floats) -> Floats:
        shape = np.exp(-2 * np.sin(np.pi * turns * apart) ** 2 / 2 - apart / 20)
        return np.array([np.exp(-apart / 3), shape, np.exp(-apart * 96)])

    among, fits = parts(np.abs(days[:, None] - days)), []
    for *mix, noise in MIXES:
        factor = cho_factor(np.tensordot(mix, among, 1) + noise * np.eye(len(days)))
        weights = cho_solve(factor, changes)
        cost = len(days) / 2 * np.log(changes @ weights) + np.log(factor[0].diagonal()).sum()
        fits.append((cost, mix, weights))
    _, mix, weights = min(fits, key=lambda fit: fit[0])
    return np.asarray(level + np.tensordot(mix, parts(coming[:, None] - days), 1) @ weights)


def _orbit(days: Floats, values: Floats) -> float:
    """The turns a day of the least-squares sine, once the daily mean is taken out."""
    is_near = np.abs(days[:, None] - days) < 0.5
    rest = values - is_near @ values / is_near.sum(1)
    angles = 2 * np.pi * TURNS_A_DAY[:, None] * days
    waves = np.stack([np.cos(angles), np.sin(angles)], 1)
    waves -= waves.mean(2, keepdims=True)
    products = waves @ rest
    fitted = np.linalg.solve(
        waves @ waves.transpose(0, 2, 1) + 1e-6 * np.eye(2), products[..., None]
    )
    return float(TURNS_A_DAY[(fitted[..., 0] * products).sum(1).argmax()])

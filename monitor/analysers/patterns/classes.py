"""Sorts cycles into classes by shape, and spreads operators' labels with an SVM."""

from collections.abc import Mapping

import numpy as np

from monitor.analysers.patterns.matching import match, shifted
from monitor.analysers.patterns.records import NORMAL, Harmonics
from monitor.core.arrays import Bools, Floats, Ints

FLAT = 0  # the class of cycles that have no shape above their noise
MOST_CLASSES = 64

_SAME_CLASS = 0.9  # likeness to a class's first cycle
_WITHIN_REACH = 0.6  # likeness to a labelled cycle; beyond it a label would be a guess
_CLEAR_OF_NOISE = 3
_MOST_EXAMPLES = 200  # for each label, the newest


def noise_power(roughness: Floats, steps: float, harmonics: int) -> Floats:
    """How much of the sum of squared harmonics the noise in the residual would account for."""
    return 4 * harmonics * roughness**2 / max(1.0, steps - 2 * harmonics - 1)


def cluster(harmonics: Harmonics, noise: Floats) -> Ints:
    """The class of each cycle, given in time order.

    The earliest cycle without a class founds one, and takes every other that is like it. So a
    cycle keeps its class number as the library grows. The last class takes all that remain.
    """
    classes = np.full(len(harmonics), FLAT)
    left = np.flatnonzero(_power(harmonics) > _CLEAR_OF_NOISE * noise)
    for number in range(1, MOST_CLASSES + 1):
        if not len(left):
            break
        classes[left] = number
        alike = _likeness(harmonics, noise, left[0], left) >= _SAME_CLASS
        left = left[1:][~alike[1:]]
    return classes


def classify(
    harmonics: Harmonics,
    noise: Floats,
    mean: Floats,
    odd: Bools,
    classes: Ints,
    labels: Mapping[int, str],
) -> list[str | None]:
    """A label for each cycle: its own, the SVM's, or None where no labelled cycle is near."""
    examples: dict[str, list[int]] = {}
    for row in sorted(labels):
        examples.setdefault(labels[row], []).append(row)
    named = np.full(len(harmonics), None, object)
    if len(examples) > 1:
        from sklearn.svm import SVC

        features = _features(harmonics, noise, mean)
        rows = [row for each in examples.values() for row in each[-_MOST_EXAMPLES:]]
        names = list(examples)
        machine = SVC(C=100, gamma=0.5, class_weight="balanced")
        machine.fit(features[rows], [names.index(labels[row]) for row in rows])
        named[:] = np.array(names, object)[machine.predict(features)]
    elif examples:
        named[:] = next(iter(examples))
    for label, rows in examples.items():
        within = _within_reach(harmonics, noise, classes, rows)
        if label != NORMAL and odd[rows].all():
            within &= odd  # the name of a fault is not for the usual cycles that it resembles
        named[(named == label) & ~within] = None
    return [labels.get(row, name) for row, name in enumerate(named)]


def _within_reach(harmonics: Harmonics, noise: Floats, classes: Ints, rows: list[int]) -> Bools:
    """The cycles in the classes of these rows, or in classes whose founders are much like them."""
    numbers, founders = np.unique(classes, return_index=True)
    reached = np.isin(numbers, classes[rows])
    for row in rows[-_MOST_EXAMPLES:]:
        if classes[row] != FLAT:
            near = _likeness(harmonics, noise, row, founders) >= _WITHIN_REACH
            reached |= near & (numbers != FLAT)
    return np.isin(classes, numbers[reached])


def _likeness(harmonics: Harmonics, noise: Floats, row: int, rows: Ints) -> Floats:
    """The squared correlation of one cycle with others at their best shifts, allowing for noise.

    The 1 / i^2 quality will not do here: it gives a square wave 0.99 against a sine.
    """
    cycle, others = harmonics[row], harmonics[rows]
    overlap = (shifted(others, match(cycle, others).shift) * cycle.conj()).real.sum(axis=1)
    signals = (_power(cycle) - noise[row]) * (_power(others) - noise[rows])
    likeness: Floats = np.divide(
        overlap * np.abs(overlap), signals, out=np.zeros(len(rows)), where=signals > 0
    )
    return likeness


def _features(harmonics: Harmonics, noise: Floats, mean: Floats) -> Floats:
    """Shape, which no shift changes, then swing, noise and level, which count for less."""
    power = _power(harmonics)
    size = np.sqrt(power + noise) + (0.01 * np.sqrt(power.mean()) or 1.0)
    unit = harmonics / size[:, None]
    # These products of neighbouring harmonics tell a peak from a dip, and a rise from a fall.
    skew = 2 * unit[:, :1] * unit[:, :-1] * unit[:, 1:].conj()
    level = (mean - mean.mean()) / (4 * mean.std() + size.mean())
    extras = (np.log(size) / 2, np.sqrt(noise) / size, level)
    return np.column_stack([np.abs(unit), skew.real, skew.imag, *extras])


def _power(harmonics: Harmonics) -> Floats:
    power: Floats = (harmonics.real**2 + harmonics.imag**2).sum(axis=-1)
    return power

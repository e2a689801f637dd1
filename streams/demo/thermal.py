"""A lumped thermal network. Its time constants are seconds where a real one's are minutes."""

import numpy as np

from monitor.core.arrays import Floats

NODES = ("battery_temp", "camera_temp", "radio_temp", "deck_temp", "radiator_temp", "panel_temp")

_CAPACITY = np.array([24.0, 12.0, 9.0, 70.0, 30.0, 8.0])  # J/K
_COUPLINGS = {  # W/K
    ("battery_temp", "deck_temp"): 0.8,
    ("camera_temp", "deck_temp"): 0.7,
    ("radio_temp", "deck_temp"): 0.6,
    ("deck_temp", "radiator_temp"): 2.6,
    ("deck_temp", "panel_temp"): 0.05,
}
_EMITTING_AREA = np.array([0.0, 0.0, 0.0, 0.0, 0.17, 0.16])  # m2, times emissivity
_STEFAN_BOLTZMANN = 5.670e-8
_ZERO_CELSIUS = 273.15


def _conductance() -> Floats:
    """The matrix that gives the heat conducted into each node."""
    matrix = np.zeros((len(NODES), len(NODES)))
    for names, conductance in _COUPLINGS.items():
        pair = [NODES.index(name) for name in names]
        matrix[np.ix_(pair, pair)] += conductance * np.array([[-1, 1], [1, -1]])
    return matrix


_CONDUCTANCE = _conductance()


def advance(celsius: Floats, watts: Floats) -> Floats:
    """The temperatures one second later, given the heat put into each node."""
    radiated = _STEFAN_BOLTZMANN * _EMITTING_AREA * (celsius + _ZERO_CELSIUS) ** 4
    warming: Floats = (watts + _CONDUCTANCE @ celsius - radiated) / _CAPACITY
    return celsius + warming

"""When a spacecraft is in view of a station."""

from collections.abc import Collection

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.mission.model import Station
from monitor.orbit.ephemeris import USELESS_AFTER, Ephemeris
from monitor.orbit.geometry import elevation

STEP = 30.0  # seconds; a shorter pass may be missed
_HALVINGS = 7  # of a step, to find a pass's ends


def contacts(
    ephemeris: Ephemeris, stations: Collection[Station], start: float, end: float
) -> list[tuple[float, float]]:
    """The start and end of each, to the second. Passes that overlap are one contact."""

    def is_in_view(times: Floats) -> Bools:
        states = ephemeris.states(times)
        above = [elevation(states, times, each) >= each.min_elevation for each in stations]
        return np.asarray(np.any(above, axis=0) & ~ephemeris.is_stale(times, USELESS_AFTER))

    times = np.arange(start // STEP, end // STEP + 1) * STEP
    changes = np.flatnonzero(np.diff(is_in_view(times), prepend=False, append=False))
    edges, is_rise = times[0] + (changes - 0.5) * STEP, np.arange(len(changes)) % 2 == 0
    for halving in range(2, 2 + _HALVINGS):
        edges += np.where(is_in_view(edges) == is_rise, -STEP, STEP) / 2**halving
    return [(rise, fall) for rise, fall in edges.round().reshape(-1, 2).tolist() if rise < fall]

"""A simulated group whose first channel takes on a ripple, for tests of drift and recovery."""

from dataclasses import astuple

import numpy as np

from monitor.analysers.base import Steps
from tests.support.ensemble_rig import CADENCE, orbits

KEYS = "members = 2, hidden = 12, min_steps = 200, history = 400, adopt_after = 60"
MISSION_TEXT = f"""
defaults = {{ cadence = "10s" }}
[groups.group]
channels = ["0", "1", "2"]
ensemble = {{ {KEYS} }}
"""
FRAMES, ONSET = 1500, 700
TRAINING_FRAME = 1050  # the member that answers the drift is in training


def rippled(frames=FRAMES):
    values = orbits(frames, 3)
    values[ONSET:, 0] += np.sin(2 * np.pi * np.arange(frames - ONSET) / 17)
    return values


def frames():
    """Each frame's time, and its values by channel."""
    return [
        (1.7e9 + CADENCE * frame, {str(channel): value for channel, value in enumerate(row)})
        for frame, row in enumerate(rippled().tolist())
    ]


def rows_of(steps, rows):
    return Steps(*(column[rows] for column in astuple(steps)))

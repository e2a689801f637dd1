"""A group's settings, resolved against its channels."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.analysers.base import TRAINING_SECONDS
from monitor.core.arrays import Floats, Ints
from monitor.core.errors import MissionError
from monitor.mission import Mission
from monitor.mission.analysers import EnsembleSettings

FARTHEST_SCORED_LEAD = 36


def scored_leads(horizon: int) -> Ints:
    """The steps ahead at which forecasts are scored: the nearest, a middling one, a far one."""
    farthest = min(horizon, FARTHEST_SCORED_LEAD)
    return np.unique([1, round(math.sqrt(farthest)), farthest]).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Design:
    """The sizes that every part of one ensemble agrees on."""

    group: str
    settings: EnsembleSettings
    channels: tuple[str, ...]
    cadence: Floats
    horizon: int  # the longest of the channels'

    @classmethod
    def of(cls, mission: Mission, name: str) -> "Design":
        group = mission.groups[name]
        if group.ensemble is None:
            raise MissionError(f"the group {name!r} has no ensemble; add `ensemble = true`")
        channels = [mission.channel(member) for member in group.channels]
        cadence = np.array([channel.cadence for channel in channels], np.float64)
        horizon = max(channel.horizon for channel in channels)
        return cls(name, group.ensemble, group.channels, cadence, horizon)

    @property
    def max_members(self) -> int:
        return self.settings.max_members or 2 * self.settings.members

    @property
    def min_steps(self) -> int:
        return max(self.settings.min_steps, 2 * (self.settings.window + self.horizon))

    @property
    def history(self) -> int:
        return max(self.settings.history, self.min_steps)

    @property
    def adopt_after(self) -> int:
        return self.settings.adopt_after or math.ceil(TRAINING_SECONDS / self.cadence.min())

    @property
    def steps_per_frame(self) -> float:
        """How many steps the group takes for each one of its fastest channel."""
        return float((self.cadence.min() / self.cadence).sum())

    @property
    def scored_leads(self) -> Ints:
        return scored_leads(self.horizon)

    @property
    def shape(self) -> dict[str, object]:
        """What stored members depend on. They are of no use once any of it changes."""
        return {
            "channels": list(self.channels),
            "cadence": self.cadence.tolist(),
            "horizon": self.horizon,
            "window": self.settings.window,
        }

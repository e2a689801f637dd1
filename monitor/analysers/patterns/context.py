"""A chart's spacecraft context: what related channels did during the cycle."""

from dataclasses import dataclass

import numpy as np

from monitor.analysers.base import Steps
from monitor.core.arrays import Floats, Ints
from monitor.mission import Mission

MOST_CHANNELS = 8  # each member of a group keeps its own context, so the cost is quadratic


def context_channels(mission: Mission, name: str) -> tuple[str, ...]:
    """The channel's mode channels, then its group, then the group's context channels."""
    related = [mode for limits in mission.channel(name).limit_sets for mode in limits.when]
    if (group := mission.group_of(name)) is not None:
        related += [*mission.groups[group].channels, *mission.groups[group].context]
    return tuple(dict.fromkeys(other for other in related if other != name))[:MOST_CHANNELS]


@dataclass(slots=True)
class CycleContext:
    """Sums over the open cycle for each of an analyser's channels."""

    sums: Floats
    counts: Ints

    @classmethod
    def empty(cls, channels: int) -> "CycleContext":
        return cls(np.zeros(channels), np.zeros(channels, np.int64))

    def moved(self, old: tuple[str, ...], new: tuple[str, ...]) -> "CycleContext":
        """For another list of channels. Those in both keep their sums."""
        moved = self.empty(len(new))
        for name, total, count in zip(old, self.sums, self.counts, strict=True):
            if name in new:
                moved.sums[new.index(name)], moved.counts[new.index(name)] = total, count
        return moved

    def add(self, steps: Steps, rows: slice, start: float, end: float) -> None:
        time = steps.time[rows]
        during = (time >= start) & (time < end) & ~steps.filled[rows]
        channel = steps.channel[rows][during]
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(self.sums, channel, steps.value[rows][during])  # in order, wherever cut
        np.add.at(self.counts, channel, 1)

    def means(self, channels: tuple[str, ...]) -> dict[str, float]:
        """For all but the first channel, which is the cycle's own."""
        known = np.flatnonzero((self.counts > 0) & np.isfinite(self.sums))
        return {channels[i]: float(self.sums[i] / self.counts[i]) for i in known if i}

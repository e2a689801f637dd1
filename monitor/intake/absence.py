"""Notices the channels and patterns that a mission lists and a talking source has never sent."""

import math
import zlib
from collections.abc import Callable
from typing import Any

from monitor.intake.silence import SHORTEST_STALE_AFTER, STALE_CADENCES
from monitor.mission import Channel, Mission


def absence_timeout(channel: Channel) -> float:
    if channel.on_change:
        return math.inf
    return channel.stale_after or max(STALE_CADENCES * (channel.cadence or 0), SHORTEST_STALE_AFTER)


class Absences:
    """An absent channel has an alert and a status, but takes no memory for a model."""

    def __init__(self, mission: Mission, is_awaited: Callable[[str], bool]) -> None:
        self.names: set[str] = set()
        self._mission = mission
        self._is_awaited = is_awaited
        self.awaited = (*mission.received, *mission.patterns)
        self._first_wall: float | None = None
        self._next_due = 0.0  # seconds after the first wall time

    def pass_time(self, wall: float) -> list[str]:
        """The channels that have now been awaited for too long. Call once the source is heard."""
        if self._first_wall is None:
            self._first_wall = wall
        waited, overdue = wall - self._first_wall, []
        if waited > self._next_due:
            looked_until, self._next_due = self._next_due, math.inf
            for name in self.awaited:
                timeout = absence_timeout(self._mission.channel(name))
                if timeout >= waited:
                    self._next_due = min(self._next_due, timeout)
                elif timeout >= looked_until and name not in self.names and self._is_awaited(name):
                    overdue.append(name)
        self.names.update(overdue)
        return overdue

    def forget(self, names: set[str]) -> None:
        self.names -= names
        self._next_due = 0.0

    def finish(self) -> None:
        self.forget(set(self.names))
        self._first_wall = None

    def snapshot(self) -> Any:
        return sorted(self.names), self._first_wall, self._fingerprint()

    def restore(self, stored: Any) -> None:
        names, first_wall, fingerprint = stored
        self.names = set(names)
        if fingerprint == self._fingerprint():  # a newly listed channel gets its full time
            self._first_wall = first_wall

    def _fingerprint(self) -> int:
        return zlib.crc32("\n".join(self.awaited).encode(errors="replace"))

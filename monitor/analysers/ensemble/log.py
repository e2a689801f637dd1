"""Who the members are and which drifts there have been."""

import msgspec

from monitor.analysers.ensemble.growth import Reason

KEPT_DRIFTS = 20


class MemberInfo(msgspec.Struct):
    id: int
    time: float | None  # when it joined; None if it came from an archive
    reason: Reason
    steps: int  # how many it learned from


class Drift(msgspec.Struct):
    time: float
    onset: float
    channel: str
    error_ratio: float
    member: int | None = None  # trained in answer to it
    cleared: float | None = None


class EnsembleLog(msgspec.Struct):
    members: list[MemberInfo] = []
    drifts: list[Drift] = []  # the latest ones
    drift_count: int = 0
    trained: int = 0  # members so far, which is the next one's id

    @property
    def open_drift(self) -> Drift | None:
        return self.drifts[-1] if self.drifts and self.drifts[-1].cleared is None else None

    def add_members(self, count: int, time: float | None, reason: Reason, steps: int) -> None:
        self.members += [MemberInfo(self.trained + n, time, reason, steps) for n in range(count)]
        self.trained += count

    def keep_members(self, places: list[int]) -> list[int]:
        """Retire the others, and return their ids."""
        retired = [member.id for place, member in enumerate(self.members) if place not in places]
        self.members = [self.members[place] for place in places]
        return retired

    def note_drift(self, drift: Drift) -> None:
        self.drifts = [*self.drifts, drift][-KEPT_DRIFTS:]
        self.drift_count += 1

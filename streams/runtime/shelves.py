"""The shelves in force. Every partition is sent every shelf, as any source may yet come to it."""

from dataclasses import dataclass, field

from monitor.mission.names import matches
from streams.messages import MessageError, Shelving

MOST_SHELVES = 10_000


@dataclass(frozen=True)
class Shelves:
    """Never changed, so another thread may read it while the pool is fed."""

    by_id: dict[str, Shelving] = field(default_factory=dict)

    def plus(self, shelf: Shelving) -> "Shelves":
        """Raises `MessageError` if there are too many."""
        if len(self.by_id) >= MOST_SHELVES:
            raise MessageError(
                "bad_shelf", f"there are already {MOST_SHELVES:,} shelves; end some first"
            )
        return Shelves(self.by_id | {shelf.id: shelf})

    def without(self, ended: str) -> "Shelves":
        return Shelves({key: shelf for key, shelf in self.by_id.items() if key != ended})

    def at(self, wall: float) -> "Shelves":
        """Those that last beyond this time: the same object, if all do."""
        lasting = {key: shelf for key, shelf in self.by_id.items() if shelf.until > wall}
        return self if len(lasting) == len(self.by_id) else Shelves(lasting)

    def channels_of(self, source: str) -> tuple[str, ...]:
        """The patterns of the source's shelved channels."""
        return tuple(s.channel for s in self.by_id.values() if matches(source, [s.source]))

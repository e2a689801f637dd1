"""What is known of a source as a whole: when it was last heard, and when it is to be."""

import bisect
import math
from collections.abc import Callable

import msgspec

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Contacts
from monitor.core.times import DAY

MOST_CONTACTS = 10_000
# A predicted pass is not a booking, so silence in it is excused:
LONGEST_UNHEARD = DAY  # until the source has been silent for this long,
EARLY_LOSS = 900.0  # unless it fell silent more than this long before the pass's end.

Contact = tuple[float, float]  # start and end


class Link(msgspec.Struct, dict=True):
    time: float | None = None  # of the latest live sample
    heard: bool = False  # since the last tick
    heard_wall: float | None = None
    interval: float = 0.0  # wall seconds between the last two ticks by which it had been heard
    contacts: list[Contact] = []  # in order

    def __post_init__(self) -> None:
        """What is not stored."""
        self.passes: Callable[[float], list[Contact]] | None = None  # predicted, around a time
        self._wall: float | None = None

    def hear(self, time: float) -> None:
        self.time, self.heard = time, True

    def pass_time(self, wall: float) -> bool:
        """Says if the source was heard since the last tick."""
        heard, self.heard, self._wall = self.heard, False, wall
        if heard:
            self.interval = 0.0 if self.heard_wall is None else wall - self.heard_wall
            self.heard_wall = wall
        return heard

    def take_plan(self, plan: Contacts) -> None:
        """It replaces the contacts that end after its first begins; an empty one, all of them."""
        new: list[Contact] = []
        for start, end in sorted(plan.windows):
            if not -math.inf < start < end < math.inf:
                raise ForewarnError(f"a contact from {start} to {end} must end after it starts")
            if new and start <= new[-1][1]:  # two stations at once
                new[-1] = new[-1][0], max(new[-1][1], float(end))
            else:
                new.append((float(start), float(end)))
        kept = [contact for contact in self.contacts if new and contact[1] < new[0][0]]
        self.contacts = (kept + new)[-MOST_CONTACTS:]

    def plan(self) -> list[Contact]:
        """The planned contacts, and then the passes that are predicted for the next days."""
        now = self._wall or self.time
        return self.contacts + ([] if now is None else self._predicted(now))

    def latest_contact(self, time: float) -> Contact | None:
        """The one in progress, or else the last to have ended."""
        return _latest(self._predicted(time), time) or _latest(self.contacts, time)

    def next_contact(self, time: float) -> Contact | None:
        return _next(self.contacts, time) or _next(self._predicted(time), time)

    def silence_counts_from(self, wall: float) -> float:
        """Between two planned contacts it does not count, and within one only from its start."""
        if not (self.contacts and wall <= self.contacts[-1][1]) and self._predicted(wall):
            return self._counts_among_passes(wall)
        latest = _latest(self.contacts, wall)
        if (latest is None or wall > latest[1]) and _next(self.contacts, wall):
            return wall
        return -math.inf if latest is None else latest[0]

    def missed_contact(self, wall: float) -> Contact | None:
        """The latest planned contact, if nothing has been heard since it began."""
        latest = _latest(self.contacts, wall)
        return latest if latest and (self.heard_wall or -math.inf) < latest[0] else None

    def _predicted(self, time: float) -> list[Contact]:
        """The passes around a time, from the end of the plan on."""
        if self.passes is None:
            return []
        free = self.contacts[-1][1] + 1 if self.contacts else -math.inf
        return [(max(start, free), end) for start, end in self.passes(time) if end > free]

    def _counts_among_passes(self, wall: float) -> float:
        heard, latest = self.heard_wall or wall, _latest(self._predicted(wall), wall)
        if wall - heard > LONGEST_UNHEARD:
            return -math.inf
        if latest is None or wall > latest[1]:
            return wall
        return latest[0] if heard == wall or latest[0] <= heard < latest[1] - EARLY_LOSS else wall


def _latest(contacts: list[Contact], time: float) -> Contact | None:
    index = bisect.bisect(contacts, (time, math.inf))
    return contacts[index - 1] if index else None


def _next(contacts: list[Contact], time: float) -> Contact | None:
    index = bisect.bisect(contacts, (time, math.inf))
    return contacts[index] if index < len(contacts) else None

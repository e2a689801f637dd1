"""What is known of a source as a whole: when it was last heard, and when it is to be."""

import bisect
import math

import msgspec

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Contacts

MOST_CONTACTS = 10_000

Contact = tuple[float, float]  # start and end


class Link(msgspec.Struct):
    time: float | None = None  # of the latest live sample
    heard: bool = False  # since the last tick
    heard_wall: float | None = None
    interval: float = 0.0  # wall seconds between the last two ticks by which it had been heard
    contacts: list[Contact] = []  # in order

    def hear(self, time: float) -> None:
        self.time, self.heard = time, True

    def pass_time(self, wall: float) -> bool:
        """Says if the source was heard since the last tick."""
        heard, self.heard = self.heard, False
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

    def latest_contact(self, time: float) -> Contact | None:
        """The one in progress, or else the last to have ended."""
        index = bisect.bisect(self.contacts, (time, math.inf))
        return self.contacts[index - 1] if index else None

    def next_contact(self, time: float) -> Contact | None:
        index = bisect.bisect(self.contacts, (time, math.inf))
        return self.contacts[index] if index < len(self.contacts) else None

    def silence_counts_from(self, wall: float) -> float:
        """Between two planned contacts it does not count, and within one only from its start."""
        latest = self.latest_contact(wall)
        if (latest is None or wall > latest[1]) and self.next_contact(wall):
            return wall
        return -math.inf if latest is None else latest[0]

    def missed_contact(self, wall: float) -> Contact | None:
        """The latest contact, if nothing has been heard since it began."""
        latest = self.latest_contact(wall)
        return latest if latest and (self.heard_wall or -math.inf) < latest[0] else None

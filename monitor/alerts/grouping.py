"""Decides which silent channels of a source share an alert, and which have their own."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from monitor.core.alert import State

FEWEST = 10  # channels that share an alert
SLOWEST = 10  # a silent source's channel is counted at once if its time-out is within this factor


class Quiet(msgspec.Struct, frozen=True, array_like=True):
    """A channel that has not been heard lately. It is stored: only append fields."""

    since: float  # the wall time at which it was last heard
    time: float | None  # of its newest sample; None if it has never come
    beat: float  # how long after `since` its next sample was due, with some slack
    timeout: float
    stale: bool
    late: bool  # stale, or well on the way
    cut_off: bool  # the whole source stopped with it


QuietChannels = dict[str, Quiet]


class Outage(msgspec.Struct):
    """Channels that fell silent together."""

    number: int  # among the source's open ones
    first: Quiet  # of the channel that showed it
    silent: QuietChannels
    returned: list[str] = []
    settles: float = math.inf  # the wall time at which to tell of those that have not returned


class GroupChange(NamedTuple):
    state: State
    outage: Outage
    joined: tuple[str, ...] = ()


class OwnChange(NamedTuple):
    state: State
    channel: str
    quiet: Quiet


Change = GroupChange | OwnChange


class AlertGrouping(msgspec.Struct):
    """Sorts a source's stale channels into outages and lone ones. It is stored as it is.

    A change that it yields refers to its live state, so use each before asking for the next.
    """

    outages: list[Outage] = msgspec.field(default_factory=list, name="silences")
    alone: QuietChannels = {}  # those with an alert of their own
    spared: dict[str, float] = {}  # still silent when theirs ended; no alert until this wall time
    wall: float = -math.inf
    due: float = math.inf  # the wall time at which to look again, if nothing changes

    @property
    def is_idle(self) -> bool:
        return not (self.outages or self.alone or self.spared) and self.due == math.inf

    def take(self, wall: float, quiet: QuietChannels, has_changed: bool) -> Iterator[Change]:
        """At a tick. `has_changed` says whether the quiet channels differ from the last ones."""
        self.wall = wall
        if has_changed or wall >= self.due:
            self.due, quiet = math.inf, dict(sorted(quiet.items()))
            yield from self._note_returns(quiet)
            yield from self._note_the_stale(quiet)

    def hear(self, channel: str) -> Iterator[Change]:
        """Ends an outage at the very sample."""
        for outage in [each for each in self.outages if channel in each.silent]:
            yield from self._release(outage, [channel])

    def _note_returns(self, quiet: QuietChannels) -> Iterator[Change]:
        def is_back(name: str, before: Quiet) -> bool:
            return name not in quiet or quiet[name].since != before.since

        for name in [name for name, before in self.alone.items() if is_back(name, before)]:
            yield OwnChange("cleared", name, self.alone.pop(name))
        for outage in list(self.outages):
            back = [name for name, before in outage.silent.items() if is_back(name, before)]
            yield from self._release(outage, back)
        for outage in self.outages:
            if outage.settles <= self.wall:
                outage.settles = math.inf
                yield GroupChange("updated", outage)
        self.spared = {
            n: until for n, until in self.spared.items() if n in quiet and until > self.wall
        }
        self._look_again(*self.spared.values(), *(outage.settles for outage in self.outages))

    def _release(self, outage: Outage, back: list[str]) -> Iterator[Change]:
        """Slow channels come back later than quick ones, so the rest are given their time-out."""
        for name in back:
            del outage.silent[name]
        outage.returned += back
        if len(outage.silent) < FEWEST:
            self.outages.remove(outage)
            self.spared |= {name: self.wall + q.timeout for name, q in outage.silent.items()}
            self._look_again(*self.spared.values())
            yield GroupChange("cleared", outage)
        elif back and outage.settles == math.inf:
            outage.settles = self.wall + max(each.timeout for each in outage.silent.values())
            self._look_again(outage.settles)

    def _note_the_stale(self, quiet: QuietChannels) -> Iterator[Change]:
        told = set(self.alone).union(*(outage.silent for outage in self.outages))
        untold = {name: each for name, each in quiet.items() if name not in told}
        stale = [name for name, each in untold.items() if each.stale and name not in self.spared]
        for name in sorted(stale, key=lambda name: (quiet[name].beat, quiet[name].since)):
            if name in untold:
                yield from self._place(name, untold)

    def _place(self, name: str, untold: QuietChannels) -> Iterator[Change]:
        """Takes the channel out of `untold`, with any that go with it."""
        first = untold[name]
        earlier = next((s for s in self.outages if _stopped_together(s.first, first)), None)
        company = {n: q for n, q in untold.items() if self._goes_with(first, n, q)}
        if earlier:
            company = {n: q for n, q in company.items() if _stopped_together(earlier.first, q)}
        elif len(company) < FEWEST:
            self.alone[name] = untold.pop(name)
            yield OwnChange("raised", name, first)
            return
        for each in company:
            del untold[each]
        # Those heard a moment later must stay silent as long, or they were only slow.
        sure = max(
            (q.since + first.timeout for q in company.values() if not q.stale), default=-math.inf
        )
        if sure >= self.wall:
            self._look_again(sure)
        elif earlier:
            earlier.silent |= company
            yield GroupChange("updated", earlier, tuple(company))
        else:
            taken = {outage.number for outage in self.outages}
            number = next(n for n in itertools.count(1) if n not in taken)
            self.outages.append(Outage(number, first, company))
            yield GroupChange("raised", self.outages[-1])

    def _goes_with(self, first: Quiet, name: str, other: Quiet) -> bool:
        if first.cut_off and name in self.spared:  # too slow to have come in a short pass
            return other.time is not None
        is_counted = other.late or (first.cut_off and other.timeout <= SLOWEST * first.timeout)
        return is_counted and _stopped_together(first, other)

    def _look_again(self, *walls: float) -> None:
        self.due = min((self.due, *walls))


def _stopped_together(one: Quiet, other: Quiet) -> bool:
    """Those that have never come are of one kind, and those that have stopped of another."""
    if one.time is None or other.time is None:
        return one.time is other.time
    return one.since <= other.since + other.beat and other.since <= one.since + one.beat

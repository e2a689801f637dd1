"""Decides which silent channels of a source share an alert, and which have their own."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from monitor.core.alert import State
from monitor.core.census import Census, Quiet, Share

FEWEST = 10  # channels that share an alert
SLOWEST = 10  # a silent source's channel is counted at once if its time-out is within this factor


class SharedSilence(msgspec.Struct):
    """Channels that fell silent together."""

    number: int  # among the source's open ones
    first: Quiet  # of the channel that showed it
    silent: Share
    returned: list[str] = []
    settles: float = math.inf  # the wall time at which to tell of those that have not returned


class GroupChange(NamedTuple):
    state: State
    silence: SharedSilence
    joined: tuple[str, ...] = ()


class OwnChange(NamedTuple):
    state: State
    channel: str
    quiet: Quiet


Change = GroupChange | OwnChange


class Gathering(msgspec.Struct):
    """Sorts a source's stale channels into shared silences and lone ones. It is stored as it is.

    A change that it yields refers to its live state, so use each before asking for the next.
    """

    shares: dict[int, Share] = {}
    silences: list[SharedSilence] = []
    alone: Share = {}  # those with an alert of their own
    spared: dict[str, float] = {}  # still silent when theirs ended; no alert until this wall time
    wall: float = -math.inf
    due: float = math.inf  # the wall time at which to look again, if nothing changes

    @property
    def is_idle(self) -> bool:
        return not (self.silences or self.alone or self.spared) and self.due == math.inf

    def take(self, census: Census) -> Iterator[Change]:
        self.wall = census.wall
        self.shares |= {engine: dict(share) for engine, share in census.shares.items()}
        if census.shares or self.wall >= self.due:
            self.due = math.inf
            quiet = dict(
                sorted(
                    (pair for share in self.shares.values() for pair in share.items()),
                    key=lambda pair: pair[0],
                )
            )
            yield from self._note_returns(quiet)
            yield from self._note_the_stale(quiet)

    def hear(self, channel: str) -> Iterator[Change]:
        """Ends a silence at the very sample. Only for an engine that has the whole source."""
        for share in self.shares.values():
            share.pop(channel, None)
        for silence in [each for each in self.silences if channel in each.silent]:
            yield from self._release(silence, [channel])

    def _note_returns(self, quiet: Share) -> Iterator[Change]:
        def is_back(name: str, before: Quiet) -> bool:
            return name not in quiet or quiet[name].since != before.since

        for name in [name for name, before in self.alone.items() if is_back(name, before)]:
            yield OwnChange("cleared", name, self.alone.pop(name))
        for silence in list(self.silences):
            back = [name for name, before in silence.silent.items() if is_back(name, before)]
            yield from self._release(silence, back)
        for silence in self.silences:
            if silence.settles <= self.wall:
                silence.settles = math.inf
                yield GroupChange("updated", silence)
        self.spared = {
            n: until for n, until in self.spared.items() if n in quiet and until > self.wall
        }
        self._look_again(*self.spared.values(), *(silence.settles for silence in self.silences))

    def _release(self, silence: SharedSilence, back: list[str]) -> Iterator[Change]:
        """Slow channels come back later than quick ones, so the rest are given their time-out."""
        for name in back:
            del silence.silent[name]
        silence.returned += back
        if len(silence.silent) < FEWEST:
            self.silences.remove(silence)
            self.spared |= {name: self.wall + q.timeout for name, q in silence.silent.items()}
            self._look_again(*self.spared.values())
            yield GroupChange("cleared", silence)
        elif back and silence.settles == math.inf:
            silence.settles = self.wall + max(each.timeout for each in silence.silent.values())
            self._look_again(silence.settles)

    def _note_the_stale(self, quiet: Share) -> Iterator[Change]:
        told = set(self.alone).union(*(silence.silent for silence in self.silences))
        untold = {name: each for name, each in quiet.items() if name not in told}
        stale = [name for name, each in untold.items() if each.stale and name not in self.spared]
        for name in sorted(stale, key=lambda name: (quiet[name].beat, quiet[name].since)):
            if name in untold:
                yield from self._tell_of(name, untold)

    def _tell_of(self, name: str, untold: Share) -> Iterator[Change]:
        """Takes the channel out of `untold`, with any that go with it."""
        first = untold[name]
        earlier = next((s for s in self.silences if _stopped_together(s.first, first)), None)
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
            taken = {silence.number for silence in self.silences}
            number = next(n for n in itertools.count(1) if n not in taken)
            self.silences.append(SharedSilence(number, first, company))
            yield GroupChange("raised", self.silences[-1])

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

"""Gives a source's channels the mission's spellings, and settles which of several has one.

The first spelling to be heard has the mission's channel. A later one, a *rival*, is a channel of
its own with the same limits, so that no alarm is lost while it is unclear which is meant.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Set
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from monitor.core.inputs import Batch
from monitor.intake.silence import STALE_CADENCES
from monitor.mission import Mission
from monitor.mission.names import pair_names

LEAD = 3.0  # samples, with which a rival is being heard and is no stray
SETBACK = 0.5  # what each of the holder's samples takes from that
DISTINCT_AFTER = 8  # turns about, after which the holder's silence is an outage, not a renaming
QUIET_FOR = 3600.0  # seconds without a rival, after which a clash is over

Value = TypeVar("Value")


def modes_first(frame: dict[str, Value], modes: Set[str]) -> dict[str, Value]:
    """A frame's mode channels come first, as they choose the limits of the others."""
    if len(frame) == 1 or modes.isdisjoint(frame):
        return frame
    return {name: value for name, value in frame.items() if name in modes} | frame


class Rival(msgspec.Struct):
    has_limits: bool  # not if it came in one frame with a spelling that is more like the mission's
    lead: float = 0.0
    turns: int = 0  # samples that came next after one of the holder's
    follows_holder: bool = False


class Clash(msgspec.Struct):
    """The rivals for one of the mission's channels. Times are sample times."""

    holder_time: float
    cadence: float  # the holder's, when the first rival came
    rivals: dict[str, Rival] = {}
    rival_time: float | None = None  # None while the clash is over


_Stored = tuple[dict[str, str], dict[str, Clash]]


class ClashChange(NamedTuple):
    channel: str
    holder: str
    rivals: dict[str, Rival]  # none if the clash is over


class Aliases:
    """`newest` gives the time of a channel's newest live sample, and its cadence."""

    def __init__(
        self,
        mission: Mission,
        newest: Callable[[str], tuple[float, float]],
        is_alarmed: Callable[[str], bool],
    ) -> None:
        self._mission, self._newest, self._is_alarmed = mission, newest, is_alarmed
        self.heard: set[str] = set()
        self.modes = set(mission.leading_channels)  # as the source spells them
        self.clashes: dict[str, Clash] = {}  # by the mission's name
        self._holders: dict[str, str] = {}  # likewise
        self._respelt: dict[str, str] = {}  # the holders that are spelt otherwise
        self._clashing: dict[str, str] = {}  # the mission's name for each spelling in a clash

    def hear(self, names: Collection[str]) -> None:
        """Of names that come together, the one most like the mission's is the first."""
        new = [name for name in names if name not in self.heard]
        self.heard.update(new)
        for meant, spellings in self._by_meaning(new).items():
            if meant not in self._holders:
                self._hold(meant, _likest(meant, *spellings) or meant)
            holder = self._holders[meant]
            is_tie = holder not in self.heard  # so that neither is to have the channel
            for name in (each for each in spellings if each != holder):
                is_other = holder in names and _likest(meant, name, holder) == holder
                self._add_rival(meant, name, Rival(not is_other, turns=DISTINCT_AFTER * is_tie))

    def forget(self, names: Iterable[str]) -> None:
        """All but holders, which decide what a channel is called."""
        for name in set(names).difference(self._holders, self._respelt):
            self.heard.discard(name)
            if meant := self._clashing.pop(name, None):
                del self.clashes[meant].rivals[name]

    def channel_of(self, name: str) -> str:
        """For what is said about a channel, such as its predict."""
        if name in self.heard:
            return self._respelt.get(name, name)
        return self._mission.meant_by(name) or name

    def rivalled_by(self, name: str) -> str | None:
        """The mission's channel that a rival is spelt like, but whose limits it lacks."""
        meant = self._clashing.get(name)
        rival = self.clashes[meant].rivals.get(name) if meant and meant != name else None
        return meant if rival and not rival.has_limits else None

    def lenders(self) -> dict[str, str]:
        """By rival, the channel whose limits it has."""
        return {
            name: meant
            for meant, clash in self.clashes.items()
            for name, rival in clash.rivals.items()
            if rival.has_limits and name != meant
        }

    def respell(self, batch: Batch) -> Iterator[Batch | ClashChange]:
        """The batch under the mission's names, cut at each change. Take each part in turn."""
        if batch.history:  # an archive's spellings do not compete with the live ones
            meanings = self._by_meaning(batch.names).items()
            yield _renamed(
                batch, {_likest(meant, *each) or meant: meant for meant, each in meanings}
            )
            return
        done = 0
        for row, name, meant in self._rows_to_judge(batch):
            time, is_new = batch.time.item(row), name not in self.heard
            if is_new or self._changes_clash(meant, name, time):
                if row > done:
                    yield _renamed(batch.take(slice(done, row)), self._respelt)
                done = row
                if is_new:
                    is_together = time == self._newest(meant)[0]
                    self.hear([name, self._holders[meant]] if is_together else [name])
                    self._changes_clash(meant, name, time)
                if change := self._settle(meant, name, time):
                    yield change
        yield _renamed(batch.take(slice(done, None)) if done else batch, self._respelt)

    def snapshot(self) -> Any:
        return self._holders, self.clashes

    def restore(self, heard: Collection[str], stored: Any) -> None:
        """Keeps what holds under the present mission. Releases 0.1 and 0.2 `stored` nothing."""
        holders, clashes = msgspec.convert(stored or ({}, {}), _Stored)
        for meant, holder in holders.items():
            if self._mission.meant_by(holder) == meant:
                self._hold(meant, holder)
        for meant in self._holders.keys() & clashes.keys():
            clash = self.clashes[meant] = clashes[meant]
            own = self._by_meaning(clash.rivals).get(meant, ())
            clash.rivals = {name: clash.rivals[name] for name in own}
            self.heard.update(own)
            self._clashing |= dict.fromkeys([self._holders[meant], *own], meant)
        self.hear(heard)

    def _by_meaning(self, names: Iterable[str]) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in names:
            if meant := self._mission.meant_by(name):
                spellings.setdefault(meant, []).append(name)
                if meant in self.modes:
                    self.modes.add(name)
        return spellings

    def _rows_to_judge(self, batch: Batch) -> Iterator[tuple[int, str, str]]:
        """Those of clashing names, with the name and its meaning. It hears the other new names."""
        if self.heard.issuperset(batch.names) and self._clashing.keys().isdisjoint(batch.names):
            return
        places, firsts = np.unique(batch.channel, return_index=True)
        names = [batch.names[place] for place in places[firsts.argsort()].tolist()]
        for name in names:
            if name not in self.heard:
                meant = self._mission.meant_by(name)
                if meant is None or self._holders.get(meant, name) == name:
                    self.hear([name])
        rivals = self._by_meaning(name for name in names if name not in self.heard)
        meanings = self._clashing | {name: meant for meant in rivals for name in rivals[meant]}
        meanings |= {self._holders[meant]: meant for meant in rivals}
        judged = [place for place, name in enumerate(batch.names) if name in meanings]
        for row in np.flatnonzero(np.isin(batch.channel, judged)).tolist():
            name = batch.names[batch.channel[row]]
            if name in self._clashing or name not in self.heard:
                yield row, name, meanings[name]

    def _hold(self, meant: str, name: str) -> None:
        self._respelt.pop(self._holders.get(meant, meant), None)
        self._holders[meant] = name
        if name != meant:
            self._respelt[name] = meant

    def _add_rival(self, meant: str, name: str, rival: Rival) -> None:
        clash = self.clashes.setdefault(meant, Clash(*self._newest(meant)))
        clash.rivals[name], clash.rival_time = rival, None
        self._clashing[name] = self._clashing[self._holders[meant]] = meant

    def _changes_clash(self, meant: str, name: str, time: float) -> bool:
        """Count a sample. Says if a clash begins or ends with it, or the channel changes hands."""
        clash = self.clashes[meant]
        if name == self._holders[meant]:
            clash.holder_time = time
            for rival in clash.rivals.values():
                rival.lead, rival.follows_holder = max(rival.lead - SETBACK, 0.0), True
            return clash.rival_time is not None and time - clash.rival_time > QUIET_FOR
        rival, begins = clash.rivals[name], clash.rival_time is None
        rival.lead, rival.turns = min(rival.lead + 1, LEAD), rival.turns + rival.follows_holder
        rival.follows_holder, clash.rival_time = False, time
        return begins or self._takes_over(meant, name, time)

    def _takes_over(self, meant: str, name: str, time: float) -> bool:
        """If it is being heard, and the holder has gone or is less like the mission's name."""
        clash, holder = self.clashes[meant], self._holders[meant]
        if clash.rivals[name].lead < LEAD:
            return False
        is_silent = not time - clash.holder_time <= STALE_CADENCES * clash.cadence
        is_renamed = is_silent and clash.rivals[name].turns < DISTINCT_AFTER
        return is_renamed or _likest(meant, name, holder) == name

    def _settle(self, meant: str, name: str, time: float) -> ClashChange | None:
        clash, holder = self.clashes[meant], self._holders[meant]
        if name == holder:
            clash.rival_time = None
            return ClashChange(meant, holder, {})
        if self._takes_over(meant, name, time):
            if name != meant and self._is_alarmed(name):  # its alarm would have to be cleared
                clash.rivals[name].lead = 0.0
                return None
            clash.rivals[holder] = Rival(True, turns=clash.rivals.pop(name).turns)
            clash.holder_time = time
            self._hold(meant, name)
        return ClashChange(meant, self._holders[meant], clash.rivals)


@lru_cache(maxsize=1024)
def _likest(meant: str, *spellings: str) -> str | None:
    """None if two are equally like the mission's."""
    return next(iter(pair_names(dict.fromkeys(spellings, ()), [meant])), None)


def _renamed(batch: Batch, respelt: dict[str, str]) -> Batch:
    if not respelt:
        return batch
    return replace(batch, names=tuple(respelt.get(name, name) for name in batch.names))

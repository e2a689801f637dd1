"""Gives a source's channels the mission's spellings, as their names are first heard."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from typing import TypeVar

import numpy as np

from monitor.core.inputs import Batch
from monitor.mission import Mission
from monitor.mission.names import pair_names

Value = TypeVar("Value")


def modes_first(frame: dict[str, Value], modes: Set[str]) -> dict[str, Value]:
    """A frame's mode channels come first, as they choose the limits of the others."""
    if len(frame) == 1 or modes.isdisjoint(frame):
        return frame
    return {name: value for name, value in frame.items() if name in modes} | frame


class Aliases:
    """Of several names that are like one of the mission's, only the one most like it means it."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.heard: set[str] = set()
        self.modes = set(mission.mode_channels)  # as the source spells them
        self._ambiguous: dict[str, list[str]] = {}  # by the mission's name
        self._respelt: dict[str, str] = {}

    def hear(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.heard:
                self.heard.add(name)
                if meant := self._mission.meant_by(name):
                    self._add_alias(name, meant)

    def forget(self, names: Iterable[str]) -> None:
        """Only those that are like none of the mission's names, and so decide no pairing."""
        self.heard -= {name for name in names if not self._mission.meant_by(name)}

    def channel_of(self, name: str) -> str:
        """For what is said about a channel, such as its predict."""
        if name in self.heard:
            return self._respelt.get(name, name)
        return self._mission.meant_by(name) or name

    def respell(self, batch: Batch) -> Iterator[Batch]:
        """The batch under the mission's names, cut wherever a second alias changes the pairing."""
        if batch.history:  # an archive's spellings do not compete with the live ones
            own = Aliases(self._mission)
            own.hear(batch.names)
            yield own._renamed(batch)
            return
        done = 0
        if not self.heard.issuperset(batch.names):
            places, firsts = np.unique(batch.channel, return_index=True)
            for first, place in sorted(zip(firsts.tolist(), places.tolist(), strict=True)):
                if (name := batch.names[place]) not in self.heard:
                    if first > done and self._mission.meant_by(name) in self._ambiguous:
                        yield self._renamed(batch.take(slice(done, first)))
                        done = first
                    self.hear([name])
        yield self._renamed(batch.take(slice(done, None)) if done else batch)

    def _add_alias(self, name: str, meant: str) -> None:
        aliases = self._ambiguous.setdefault(meant, [])
        aliases.append(name)
        if aliases != [meant]:
            for alias in aliases:
                self._respelt.pop(alias, None)
            self._respelt |= pair_names(dict.fromkeys(aliases, ()), [meant])
            if meant in self.modes:
                self.modes.add(name)

    def _renamed(self, batch: Batch) -> Batch:
        if not self._respelt:
            return batch
        return replace(batch, names=tuple(self._respelt.get(name, name) for name in batch.names))

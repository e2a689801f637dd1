"""A pool that operators steer: its shelves and its mission are inputs, and part of its state."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from monitor.analysers.registry import check_models
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import Shelved
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from monitor.mission import Mission
from monitor.mission.names import matches
from monitor.mission.parse import parse_rules
from streams.messages import Message, MessageError, Reload, Shelving, Unshelving
from streams.runtime.pool import EnginePool
from streams.sinks.base import FeedResult

FORMAT_VERSION = 1
MOST_SHELVES = 10_000

_ORDERS = "orders"  # its part of a checkpoint; the first release wrote none

Shelves = dict[str, Shelving]  # by id


class OperatedPool(EnginePool):
    """Every partition is sent every shelf, so one that comes to a source later knows of it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.shelves: Shelves = {}  # replaced whole, never changed

    @property
    def mission(self) -> Mission:
        return self._mission

    def tick(self, wall: float) -> list[FeedResult]:
        if any(shelf.until <= wall for shelf in self.shelves.values()):
            self._shelve({key: shelf for key, shelf in self.shelves.items() if shelf.until > wall})
        return super().tick(wall)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        yield _ORDERS, pack(_ORDERS, FORMAT_VERSION, (self._mission.rules, self.shelves))
        yield from super().snapshot_parts()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Under the mission of the checkpoint, whatever the file says now, so that the inputs
        after it give the alerts that they gave before."""
        if _ORDERS in parts:
            rules, shelves = unpack(_ORDERS, FORMAT_VERSION, parts[_ORDERS])
            self.shelves = msgspec.convert(shelves, Shelves)
            try:
                if rules not in ("", self._mission.rules):
                    self._mission = parse_rules(rules)
            except ForewarnError as error:
                raise FormatError(f"the stored mission cannot be read: {error}") from None
        super().restore(parts)

    def _apply(self, message: Message) -> None:
        match message:
            case Shelving() if len(self.shelves) >= MOST_SHELVES:
                raise MessageError("bad_shelf", f"there are {MOST_SHELVES:,} shelves; end some")
            case Shelving():
                self._shelve(self.shelves | {message.id: message})
            case Unshelving():
                self._shelve({key: each for key, each in self.shelves.items() if key != message.id})
            case Reload(rules=rules) if rules != self._mission.rules:
                self._reload(self._mission_of(rules))
            case _:
                super()._apply(message)

    def _engine_of(self, name: str) -> Engine:
        if name not in self.engines:
            super()._engine_of(name)
            self._tell_of_shelves(name, before={})
        return self.engines[name]

    def _claim_history(self, name: str) -> None:
        super()._claim_history(name)
        self._run(name, Shelved(_channels_on(self.shelves, name)))

    def _shelve(self, shelves: Shelves) -> None:
        self.flush()
        before, self.shelves = self.shelves, shelves
        for name in self.engines:
            self._tell_of_shelves(name, before)

    def _tell_of_shelves(self, name: str, before: Shelves) -> None:
        if (channels := _channels_on(self.shelves, name)) != _channels_on(before, name):
            self._run(name, Shelved(channels))

    def _mission_of(self, rules: str) -> Mission:
        try:
            mission = parse_rules(rules)
            check_models(mission, self._models)
        except ForewarnError as error:
            raise MessageError("bad_mission", str(error)) from None
        return mission

    def _reload(self, mission: Mission) -> None:
        """As a restart would: each engine is restored under the new mission."""
        self.flush()
        old, self._mission = self._mission, mission
        self._room.recount(mission)
        dropped = [n for n, c in old.channels.items() if c.terms and not mission.channel(n).terms]
        for name, engine in self.engines.items():
            self.engines[name] = Engine.restore(mission, engine.snapshot(), **self._options(name))
            # Any input has it clear the alerts that no longer apply.
            self._run(name, Shelved(_channels_on(self.shelves, name)))
            self._results.append(self._result(name, self.engines[name].forget(dropped)))


def _channels_on(shelves: Shelves, source: str) -> tuple[str, ...]:
    return tuple(shelf.channel for shelf in shelves.values() if matches(source, [shelf.source]))

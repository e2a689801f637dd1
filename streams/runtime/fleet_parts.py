"""A fleet as it is stored: its configuration, its sources, and the parts of each engine."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import msgspec

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from monitor.engine.stored.engine_parts import Parts
from monitor.mission import Mission
from monitor.mission.parse import parse_rules
from streams.messages import Shelving
from streams.runtime.quota import SourceState
from streams.runtime.revisions import MissionHistory, revision_of
from streams.runtime.shelves import Shelves

CONFIGURATION_VERSION = 2
ROSTER_VERSION = 1

CONFIGURATION = "orders"  # the mission and the shelves; the first release wrote none
_ROSTER = "fleet"
_SEPARATOR = "\n"  # between a source and its engine's key; no name holds one


class StoredFleet(NamedTuple):
    mission: Mission
    history: MissionHistory
    shelves: Shelves
    sources: dict[str, SourceState]
    engines: dict[str, dict[str, bytes]]  # the parts of each


class CopyOnWrite:
    """The parts of engines as they stand now, to be taken while they go on being fed.

    Each is copied at its turn, or when it is about to change. So no pause is long, and the memory
    of one copy serves for the next.
    """

    def __init__(self, engines: Mapping[str, Engine]) -> None:
        self._names, self._uncopied = list(engines), dict(engines)
        self._copies: dict[str, Parts] = {}

    def copy(self, name: str) -> None:
        """Call before the engine changes."""
        if engine := self._uncopied.pop(name, None):
            self._copies[name] = engine.snapshot_parts(at_once=True)

    def parts(self) -> Iterator[tuple[str, Parts]]:
        for name in self._names:
            self.copy(name)
            yield name, self._copies.pop(name)


def pack_fleet(
    mission: Mission,
    history: MissionHistory,
    shelves: Shelves,
    sources: Mapping[str, SourceState],
    engines: Iterable[tuple[str, Parts]],
) -> Parts:
    roster = msgspec.to_builtins(sources, order="deterministic")
    own = [
        (
            CONFIGURATION,
            pack(CONFIGURATION, CONFIGURATION_VERSION, (mission.rules, shelves.by_id, history)),
        ),
        (_ROSTER, pack(_ROSTER, ROSTER_VERSION, [list(sources), roster])),
    ]
    named = ((name + _SEPARATOR + key, data) for name, parts in engines for key, data in parts)
    return chain(own, named)


def unpack_fleet(parts: Mapping[str, bytes], mission: Mission) -> StoredFleet:
    """`mission` serves where none is stored. Raises `FormatError`."""
    history, shelves = MissionHistory(), Shelves()
    if CONFIGURATION in parts:
        rules, by_id, stored = unpack(
            CONFIGURATION, CONFIGURATION_VERSION, parts[CONFIGURATION], {1: _with_history}
        )
        history = msgspec.convert(stored, MissionHistory)
        shelves = Shelves(msgspec.convert(by_id, dict[str, Shelving]))
        if rules not in ("", mission.rules):
            mission = _stored_mission(rules)
    order, roster = unpack(_ROSTER, ROSTER_VERSION, parts.get(_ROSTER, b""))
    sources = {name: msgspec.convert(roster[name], SourceState) for name in order}
    engines: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
    for key, data in parts.items():
        name, separator, engine_key = key.partition(_SEPARATOR)
        if separator:
            engines[name][engine_key] = data
    return StoredFleet(mission, history, shelves, sources, engines)


def _with_history(stored: list[Any]) -> list[Any]:
    return [*stored, {"revisions": [revision_of(stored[0])]}]


def _stored_mission(rules: str) -> Mission:
    try:
        return parse_rules(rules)
    except ForewarnError as error:
        raise FormatError(f"the stored mission cannot be read: {error}") from None

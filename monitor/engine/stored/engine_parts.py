"""A whole engine as the parts of a snapshot, and back."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.grouping import AlertGrouping
from monitor.core.errors import FormatError
from monitor.core.packing import pack
from monitor.engine.engine_state import EngineState
from monitor.engine.state.arrays import StateArrays
from monitor.engine.steps.orbit import OrbitSearch
from monitor.engine.stored import snapshot
from monitor.engine.stored.migrations import description
from monitor.engine.stored.outdated import take_up_notices
from monitor.intake.link import Link
from monitor.outlook.stored import LAYOUT

HEAD = "engine"  # the part that is not of one channel or analyser

Parts = Iterator[tuple[str, bytes]]


def parts_of(state: EngineState, at_once: bool) -> Parts:
    """Channels take long to pack, and little time to copy. So `at_once`, they are copied."""
    rest = iter(list(_analysers_parts(state))) if at_once else _analysers_parts(state)
    arrays = state.arrays.copy() if at_once else state.arrays
    return chain([(HEAD, _head_of(state))], _channels_parts(arrays), rest)


def restore(state: EngineState, parts: Mapping[str, bytes]) -> None:
    """Into an engine that has not been fed."""

    def part(key: str) -> bytes:
        if key not in parts:
            raise FormatError(f"the stored state of {state.source!r} lacks its part {key!r}")
        return parts[key]

    head = snapshot.read_head(part(HEAD))
    reader = snapshot.ChannelReader(state.arrays, head["layouts"])
    state.channels.reserve(head["channels"])
    for name in head["channels"]:
        reader.restore(name, part(f"channel/{name}"))
    for name in head["channels"]:
        if rollups := parts.get(f"outlook/{name}"):
            state.outlooks.restore(name, rollups, head["outlook_layout"])
        if aggregates := parts.get(f"aggregates/{name}"):
            state.arrays.aggregates.restore(name, aggregates)
    _restore_the_rest(state, head, parts)


def carry_over(old: EngineState, new: EngineState) -> None:
    """Between two that share their arrays."""
    _restore_the_rest(new, snapshot.read_head(_head_of(old)), dict(_analysers_parts(old)))


def _head_of(state: EngineState) -> bytes:
    formulas, held = state.derived.snapshot()
    head = {
        "channels": list(state.channels.rows),
        "layouts": description(),
        "names": sorted(state.aliases.heard),
        "spellings": state.aliases.snapshot(),
        "live_alarms": state.emitter.repeats.snapshot(),
        "absences": state.outages.absences.snapshot(),
        "link": state.emitter.link,
        "orbit_search": state.shared_orbit.search,
        "gathering": state.outages.grouping,
        "ids": state.emitter.open.ids.snapshot(),
        "alerts": state.emitter.open.snapshot(),
        "shelved": state.emitter.open.shelved,
        "outlook_layout": LAYOUT,
        "sums": formulas,
        "held": held,
        "quarantine": state.quarantine.snapshot(),
        "orbits": state.orbits.snapshot(),
        "started_from": state.sisters.started,
        "plan": state.planner.snapshot(),
    }
    return pack("engine state", snapshot.VERSION, head)


def _channels_parts(arrays: StateArrays) -> Parts:
    for name in arrays.channels.rows:
        yield f"channel/{name}", snapshot.store_channel(arrays, name)
        if rollups := arrays.outlooks.store(name):
            yield f"outlook/{name}", rollups
        if aggregates := arrays.aggregates.store(name):
            yield f"aggregates/{name}", aggregates


def _analysers_parts(state: EngineState) -> Parts:
    for key, analyser in sorted(state.analysers.by_key.items()):
        yield key, analyser.snapshot()
    yield from state.trainings.snapshot_parts()


def _restore_the_rest(state: EngineState, head: dict[str, Any], parts: Mapping[str, bytes]) -> None:
    state.shared_orbit.search = msgspec.convert(head.get("orbit_search", {}), OrbitSearch)
    state.note_changes(np.arange(len(state.channels.names)))
    for key, analyser in state.analysers.by_key.items():
        if key in parts:
            analyser.restore(parts[key])
    state.trainings.restore(parts)
    state.emitter.open.restore(head["alerts"], head.get("shelved", ()))
    take_up_notices(state.channels, state.emitter.open)
    state.emitter.repeats.restore(head.get("live_alarms"))
    state.derived.restore(head["sums"], head.get("held", {}))
    state.quarantine.restore(head["quarantine"])
    _restore_names(state, head)
    state.orbits.restore(head.get("orbits"))
    state.planner.restore(head.get("plan"))
    state.sisters.started = head.get("started_from", {})
    state.is_just_restored = True


def _restore_names(state: EngineState, head: dict[str, Any]) -> None:
    ids, heard = state.emitter.open.ids, head.get("names")
    if heard is None:  # version 1
        heard = list(filter(state.channels.has_live, state.channels.names))
        for name in heard:
            ids.assume_used(name, state.channels.newest_time(name))
    else:
        ids.restore(head["ids"])
        state.outages.absences.restore(head["absences"])
        state.emitter.link = msgspec.convert(head["link"], Link)
        state.outages.grouping = msgspec.convert(head.get("gathering", {}), AlertGrouping)
    state.aliases.restore(heard, head.get("spellings"))
    state.lend_limits()

"""Channels as stored bytes, and back under a mission that may have changed."""

import math
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, copied
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table, described
from monitor.engine.state.arrays import StateArrays
from monitor.engine.state.shapes import OUTLIVES_SHAPE, shape_of
from monitor.engine.stored.migrations import migration_from
from monitor.forecast.schema import Curves

VERSION = 3

# Version 1 did not name its experts and features.
_MOTION_1 = "change previous_change earlier_change clipped_change above_3_step_mean \
above_8_step_mean above_24_step_mean above_usual "
_NAMES_1 = {
    "experts": "adjusted offset regression trend line last cycle ensemble",
    "past": _MOTION_1
    + "line_change above_100_step_mean short_rise long_rise \
autoregression_change rise_while_held cycle_change cycle_surprise then_last_cycle \
then_two_cycles_ago now_last_cycle now_whole_cycles_ago",
    "predict": _MOTION_1
    + "planned_change planned_distance lag_effect slope_change \
fast_lag_change slow_lag_change fast_lag_now kink fading_error change_near_floor backlog \
change_while_held",
}


def _head_from_1(head: dict[str, Any]) -> dict[str, Any]:
    experts, *features = (names.split() for names in _NAMES_1.values())
    return head | {"layouts": head["layouts"] | {"experts": experts, "features": features}}


def _head_from_2(head: dict[str, Any]) -> dict[str, Any]:
    return head | {"quarantine": ("", None)}


def read_head(data: bytes) -> dict[str, Any]:
    """The part that is not of one channel or analyser. Older ones lack some keys."""
    migrations = {1: _head_from_1, 2: _head_from_2}
    head: dict[str, Any] = unpack("engine state", VERSION, data, migrations)
    return head


def _stored(record: Table, memory: Floats) -> dict[str, Any]:
    record = copied(record)
    # Places in shared tables depend on the other channels, and are found anew on restore.
    record["block"]["start"] = record["model"]["cursor"]["points"]["start"] = 0
    record["backfill"]["log"], record["kept"]["curves"] = ((0, 0), 0, 0, 0), (0, 0)
    record["backfill"]["rewound"] = record["backfill"]["trial"] = -1
    record["backfill"]["next_peer"] = record["sparse"] = record["past"] = 0
    record["limits"]["persistence"], record["limits"]["ranges"]["start"] = 0, 0
    record["limits"]["states"]["listed"]["start"] = 0
    return {"record": record.view(np.uint8).data, "memory": memory.view(np.uint8).data}


def store_channel(arrays: StateArrays, name: str) -> bytes:
    channels, buffer_pool, predicts = arrays.channels, arrays.buffer_pool, arrays.predicts
    row, modes = channels.rows[name], channels.mission_rules.rules.modes
    channel, mode = channels.table[row], channels.mission_rules.modes.get(name)
    content = _stored(channels.table[row : row + 1], channels.memory(row)) | {
        "shape": shape_of(channels.mission.channel(name)),
        "predict": tuple(predicts.read(row)),
        "mode": None if mode is None else modes[mode : mode + 1].tobytes(),
    }
    if timed := channels.persistence_row(name):
        content["persistence"] = channels.mission_rules.rules.persistence[timed].tobytes()
    if channel["limits"]["text"]:
        content["text"] = channels.texts.get(name)
    for key, extras in ("sparse", arrays.sparse), ("past", arrays.pasts):
        if channel[key]:
            content[key] = extras.of(row).tobytes()
    if channel["kept"]["curves"]["size"]:
        content["kept"] = buffer_pool.memory_at(channel["kept"]["curves"])
    if channel["backfill"]["open"]:
        content["log"], records = buffer_pool.read_log(row), buffer_pool.pooled.records
        content["copies"] = {
            lane: _stored(records[copy : copy + 1], buffer_pool.memory_at(records[copy]["block"]))
            for lane, copy in buffer_pool.copies(row).items()
            if lane == "rewound" or channel["backfill"]["trying"]
        }
    return pack("channel state", VERSION, content)


class ChannelReader:
    def __init__(self, arrays: StateArrays, layouts: dict[str, Any]) -> None:
        self._channels, self._buffer_pool, self._predicts = arrays[:3]
        self._extras = {"sparse": arrays.sparse, "past": arrays.pasts}
        self._migration = migration_from(layouts)

    def restore(self, name: str, data: bytes) -> None:
        """A model of another shape starts afresh; the counts, alerts and predict stay."""
        channels, migration = self._channels, self._migration
        stored = unpack("channel state", VERSION, data, {1: dict, 2: dict})
        row, settings = channels.row_of(name), channels.mission.channel(name)
        record = channels.table[row : row + 1]
        if tuple(stored["shape"]) == shape_of(settings):
            self._copy(stored, record, channels.memory(row), name)
            for lane, copy in stored.get("copies", {}).items():
                self._copy(copy, *self._buffer_pool.add_copy(row, lane), name)
            if "log" in stored:
                self._buffer_pool.write_log(row, stored["log"])
            if "kept" in stored:
                self._buffer_pool.keep(row, stored["kept"])
        else:
            migration.copy_parts(_read(stored["record"], migration.channel), record, OUTLIVES_SHAPE)
            record["model"]["cursor"]["changed_from"] = -math.inf
        channels.configure(name)
        for key in stored.keys() & self._extras.keys():
            self._extras[key].add(row)[:] = _read(stored[key], described(migration.layouts[key]))
        if "persistence" in stored and (timed := channels.persistence_row(name)):
            kept = _read(stored["persistence"], described(migration.layouts["persistence"]))
            channels.mission_rules.rules.persistence[timed] = kept[0]
        if text := stored.get("text"):
            channels.texts[name] = text
        self._predicts.write(row, Curves(*stored["predict"]))
        if (mode := channels.mission_rules.modes.get(name)) is not None and stored["mode"]:
            own = channels.mission_rules.rules.modes[mode : mode + 1]
            _copy_by_name(_read(stored["mode"], migration.mode), own)

    def _copy(self, stored: dict[str, Any], record: Table, memory: Floats, name: str) -> None:
        old = _read(stored["record"], self._migration.channel)
        if len(stored["memory"]) != 8 * old["block"]["size"][0]:
            raise FormatError(f"the stored state of {name!r} is damaged")
        self._migration.copy_all(old, np.frombuffer(stored["memory"]), record, memory)
        self._channels.configure_model(record[0], name)


def _copy_by_name(old: Table, new: Table) -> None:
    for key in old.dtype.names or ():
        if old.dtype[key].base.names:
            _copy_by_name(old[key], new[key])
        else:
            new[key] = old[key]


def _read(data: bytes, dtype: np.dtype[Any]) -> Table:
    if len(data) != dtype.itemsize:
        raise FormatError("a stored record is damaged")
    return np.frombuffer(data, dtype)

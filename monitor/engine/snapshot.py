"""Channels as stored bytes, and back under a mission that may have changed."""

import math
from typing import Any

import numpy as np

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table
from monitor.engine.channels import Channels
from monitor.engine.migrations import RecordMigration
from monitor.engine.predicts import Predicts
from monitor.engine.shapes import shape_of
from monitor.forecast.schema import Curves

VERSION = 2

# What outlives a change of the model's shape.
_KEPT = ("order", "silence", "limits", "grid.sample_time", "model.cursor.is_template")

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


def read_head(data: bytes) -> dict[str, Any]:
    """The part that is not of one channel or analyser. Older ones lack some keys."""
    head: dict[str, Any] = unpack("engine state", VERSION, data, {1: _head_from_1})
    return head


def store_channel(channels: Channels, predicts: Predicts, name: str) -> bytes:
    row, modes = channels.rows[name], channels.mission_rules.rules.modes
    record = channels.table[row : row + 1].view(np.uint8).copy().view(channels.table.dtype)
    # Places in shared tables depend on the other channels, and are found anew on restore.
    record["block"]["start"] = record["model"]["cursor"]["points"]["start"] = 0
    mode = channels.mission_rules.modes.get(name)
    content = {
        "shape": shape_of(channels.mission.channel(name)),
        "record": record.view(np.uint8).data,
        "memory": channels.memory(row).view(np.uint8).data,
        "predict": tuple(predicts.read(row)),
        "mode": None if mode is None else modes[mode : mode + 1].tobytes(),
    }
    return pack("channel state", VERSION, content)


class ChannelReader:
    def __init__(
        self, channels: Channels, predicts: Predicts, stored_layouts: dict[str, Any]
    ) -> None:
        self._channels, self._predicts = channels, predicts
        self._migration = RecordMigration(stored_layouts)

    def restore(self, name: str, data: bytes) -> None:
        """A model of another shape starts afresh; the counts, alerts and predict stay."""
        channels, migration = self._channels, self._migration
        stored = unpack("channel state", VERSION, data, {1: dict})
        row = channels.row_of(name)
        record, old = channels.table[row : row + 1], _read(stored["record"], migration.channel)
        if tuple(stored["shape"]) == shape_of(channels.mission.channel(name)):
            if len(stored["memory"]) != 8 * old["block"]["size"][0]:
                raise FormatError(f"the stored state of {name!r} is damaged")
            migration.copy_all(old, np.frombuffer(stored["memory"]), record, channels.memory(row))
        else:
            migration.copy_parts(old, record, _KEPT)
            record["model"]["cursor"]["changed_from"] = -math.inf
        channels.configure(name)
        self._predicts.write(row, Curves(*stored["predict"]))
        if (mode := channels.mission_rules.modes.get(name)) is not None and stored["mode"]:
            channels.mission_rules.rules.modes[mode : mode + 1] = _read(
                stored["mode"], migration.mode
            )


def _read(data: bytes, dtype: np.dtype[Any]) -> Table:
    if len(data) != dtype.itemsize:
        raise FormatError("a stored record is damaged")
    return np.frombuffer(data, dtype)

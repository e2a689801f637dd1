"""Channels as stored bytes, and back under a mission that may have changed."""

import math
from typing import Any

import numpy as np

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table, copy_by_name, describe, described, dtype_of
from monitor.engine.channels import Channels
from monitor.engine.predicts import Predicts
from monitor.engine.schema import ChannelState
from monitor.engine.shapes import shape_of
from monitor.forecast.schema import Curves
from monitor.limits.schema import ModeHistory

VERSION = 1


def layouts() -> dict[str, Any]:
    """Stored once with a snapshot, so that its records are read by field name, not position."""
    return {"channel": describe(dtype_of(ChannelState)), "mode": describe(dtype_of(ModeHistory))}


def store_channel(channels: Channels, predicts: Predicts, name: str) -> bytes:
    row, modes = channels.rows[name], channels.rule_book.rules.modes
    record = channels.table[row : row + 1].view(np.uint8).copy().view(channels.table.dtype)
    # Places in shared tables depend on the other channels, and are found anew on restore.
    record["block"]["start"] = record["model"]["cursor"]["points"]["start"] = 0
    mode = channels.rule_book.modes.get(name)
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
        self._dtypes = {name: described(layout) for name, layout in stored_layouts.items()}

    def restore(self, name: str, data: bytes) -> None:
        """A model of another shape starts afresh; the counts, alerts and predict stay."""
        channels, stored = self._channels, unpack("channel state", VERSION, data)
        row = channels.row_of(name)
        record, old = channels.table[row : row + 1], self._record("channel", stored["record"])
        if tuple(stored["shape"]) == shape_of(channels.mission.channel(name)):
            block = record["block"].copy()
            copy_by_name(old, record)
            record["block"] = block
            if len(stored["memory"]) != channels.memory(row).nbytes:
                raise FormatError(f"the stored state of {name!r} is damaged")
            channels.memory(row)[:] = np.frombuffer(stored["memory"])
        else:
            for part in ("order", "silence", "watch"):
                copy_by_name(old[part], record[part])
            record["grid"]["sample_time"] = old["grid"]["sample_time"]
            cursor = record["model"]["cursor"]
            cursor["is_template"] = old["model"]["cursor"]["is_template"]
            cursor["changed_from"] = -math.inf
        channels.configure(name)
        self._predicts.write(row, Curves(*stored["predict"]))
        if (mode := channels.rule_book.modes.get(name)) is not None and stored["mode"]:
            modes = channels.rule_book.rules.modes
            copy_by_name(self._record("mode", stored["mode"]), modes[mode : mode + 1])

    def _record(self, kind: str, data: bytes) -> Table:
        if len(data) != self._dtypes[kind].itemsize:
            raise FormatError(f"a stored {kind} record is damaged")
        return np.frombuffer(data, self._dtypes[kind])

"""Brings a channel's last published state up to its newest sample.

A calm channel is published whole only now and then. The few numbers that every sample changes
are published for all channels at once, as an array for each engine.
"""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats, known
from monitor.core.outputs import Counts
from monitor.core.times import iso, seconds_of
from monitor.engine.status.latest import FIRST_COUNT, NEWEST_COLUMNS
from streams.sinks.rows import ChannelRow

_decode = msgspec.msgpack.Decoder(tuple[list[str], bytes]).decode


def pack_newest(names: Sequence[str], newest: Floats) -> bytes:
    return msgspec.msgpack.encode((names, newest.astype("<f8", copy=False).data))


def unpack_newest(packed: bytes, wanted: set[str]) -> dict[str, list[float]]:
    names, numbers = _decode(packed)
    rows = np.frombuffer(numbers, "<f8").reshape(-1, len(NEWEST_COLUMNS))
    found = {name: rows[row].tolist() for row, name in enumerate(names) if name in wanted}
    return {name: newest for name, newest in found.items() if not math.isnan(newest[0])}


def freshened_row(row: ChannelRow, newest: list[float] | None) -> ChannelRow:
    if newest is None or row.time is None:
        return row
    time, shown = iso(newest[0]), seconds_of(row.time)
    counts = dict(zip(Counts._fields, map(int, newest[FIRST_COUNT:]), strict=True))
    if time == row.time and sum(counts.values()) > sum(row.counts.values()):
        return msgspec.structs.replace(row, counts=counts)
    if time == row.time or newest[0] < shown:
        return row
    return msgspec.structs.replace(row, **_fields(newest) | {"time": time, "counts": counts})


def _fields(newest: list[float]) -> dict[str, Any]:
    return dict(zip(NEWEST_COLUMNS[:FIRST_COUNT], map(known, newest), strict=False))

"""A channel's rollups as stored bytes.

Fields are read by name, so a new one starts at its blank value. One that is renamed in the code
must keep its stored name, in `_STORED_NAMES`.
"""

from typing import Any

import msgspec
import numpy as np

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table, bytes_of, describe, described, dtype_of
from monitor.outlook.schema import BINS, EMPTY, RESOLUTIONS, Rollups, blank_rollups
from monitor.signal.tuning import WILD_JUMP

VERSION = 2

_STORED_NAMES = {
    "resolution": "rung",
    "resolutions": "rungs",
    "estimate": "sight",
    "limits": "stories",
    "reason": "basis",
    "next_evaluation": "next_look",
    "evaluated_sample": "looked_sample",
}


def _as_stored(layout: Any) -> Any:
    if isinstance(layout, dict):
        return {_STORED_NAMES.get(name, name): _as_stored(each) for name, each in layout.items()}
    return [_as_stored(layout[0]), layout[1]] if isinstance(layout, list) else layout


LAYOUT = _as_stored(describe(dtype_of(Rollups)))
del LAYOUT["bins"]

_KIND = "outlook"
_HEAD = bytes_of(Rollups, "bins")[0]  # the bins come last
_BLANK = blank_rollups()
_ENCODED_LAYOUT = msgspec.msgpack.encode(LAYOUT)  # unlike dicts, these differ if the order does


def store(records: Table) -> bytes:
    """Pack a table of one record. Empty bins, which are most of a young one's, are left out."""
    raw = records.view(np.uint8)
    bins = raw[_HEAD:].view(np.float64)
    filled = bins > EMPTY
    parts = raw[:_HEAD], np.packbits(filled), bins[filled].view(np.uint8)
    return pack(_KIND, VERSION, [part.data for part in parts])


def restore(data: bytes, layout: Any) -> Table:
    """`layout` is the `LAYOUT` of the release that stored it."""
    head, mask, extremes = unpack(_KIND, VERSION, data, {1: list})
    records, filled = _BLANK.copy(), np.unpackbits(np.frombuffer(mask, np.uint8)).astype(bool)
    dtype = None if msgspec.msgpack.encode(layout) == _ENCODED_LAYOUT else described(layout)
    sizes = _HEAD if dtype is None else dtype.itemsize, RESOLUTIONS * BINS * 2, 8 * filled.sum()
    if (len(head), len(filled), len(extremes)) != sizes:
        raise FormatError("a stored outlook is damaged")
    if dtype is None:
        records.view(np.uint8)[:_HEAD] = np.frombuffer(head, np.uint8)
    else:
        _copy_by_name(np.frombuffer(head, dtype), records)
        if "usual_jump" not in layout:  # until it is learned, the range seen bounds a jump
            records["usual_jump"] = (
                np.maximum(records["highest"] - records["lowest"], 0) / WILD_JUMP
            )
    records["bins"][0][filled.reshape(RESOLUTIONS, BINS, 2)] = np.frombuffer(extremes)
    return records


def _copy_by_name(old: Table, new: Table) -> None:
    if new.dtype.names is None:
        new[...] = old
    for name in new.dtype.names or ():
        if (key := _STORED_NAMES.get(name, name)) in (old.dtype.names or ()):
            _copy_by_name(old[key], new[name])

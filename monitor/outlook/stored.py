"""A ladder as stored bytes.

Fields are read by name, so a new one starts at its blank value. So would one that is renamed: that
takes a new `VERSION` and a migration.
"""

from typing import Any

import msgspec
import numpy as np

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table, bytes_of, describe, described, dtype_of
from monitor.outlook.schema import BINS, EMPTY, RUNGS, Ladder, blank_ladder

VERSION = 1
LAYOUT = {name: field for name, field in describe(dtype_of(Ladder)).items() if name != "bins"}

_KIND = "outlook"
_HEAD = bytes_of(Ladder, "bins")[0]  # the bins come last
_BLANK = blank_ladder()
_ENCODED_LAYOUT = msgspec.msgpack.encode(LAYOUT)  # unlike dicts, these differ if the order does


def store(ladders: Table) -> bytes:
    """Of the one ladder in `ladders`. Empty bins, which are most of a young one's, are left out."""
    raw = ladders.view(np.uint8)
    bins = raw[_HEAD:].view(np.float64)
    filled = bins > EMPTY
    parts = raw[:_HEAD], np.packbits(filled), bins[filled].view(np.uint8)
    return pack(_KIND, VERSION, [part.data for part in parts])


def restore(data: bytes, layout: Any) -> Table:
    """`layout` is the `LAYOUT` of the release that stored it."""
    head, mask, extremes = unpack(_KIND, VERSION, data)
    ladders, filled = _BLANK.copy(), np.unpackbits(np.frombuffer(mask, np.uint8)).astype(bool)
    dtype = None if msgspec.msgpack.encode(layout) == _ENCODED_LAYOUT else described(layout)
    sizes = _HEAD if dtype is None else dtype.itemsize, RUNGS * BINS * 2, 8 * filled.sum()
    if (len(head), len(filled), len(extremes)) != sizes:
        raise FormatError("a stored outlook is damaged")
    if dtype is None:
        ladders.view(np.uint8)[:_HEAD] = np.frombuffer(head, np.uint8)
    else:
        _copy_by_name(np.frombuffer(head, dtype), ladders)
    ladders["bins"][0][filled.reshape(RUNGS, BINS, 2)] = np.frombuffer(extremes)
    return ladders


def _copy_by_name(old: Table, new: Table) -> None:
    if new.dtype.names is None:
        new[...] = old
    for name in set(new.dtype.names or ()).intersection(old.dtype.names or ()):
        _copy_by_name(old[name], new[name])

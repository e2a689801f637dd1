"""A short cut for JSON Lines whose records all have the same keys: no dictionary is made."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import polars as pl

from streams.wire.nesting import DEEPEST, KeyPath

_Scalar = str | int | float | bool | None


def uniform_columns(block: bytes) -> list[tuple[KeyPath, pl.Series]] | None:
    """A column for every key, or None unless each line is shaped like the first."""
    try:
        first = msgspec.json.decode(block[: block.find(b"\n")], type=dict)
        records = msgspec.json.Decoder(_shape_of(first, 0)).decode_lines(block)
    except (msgspec.DecodeError, ValueError, RecursionError):  # also keys that msgspec cannot name
        return None
    return list(_columns(records, first, ())) if len(records) == block.count(b"\n") else None


def typed_column(cells: list[Any]) -> pl.Series:
    """Whole numbers, numbers or text: the first that holds every cell."""
    types = set(map(type, cells)) - {type(None)}
    for allowed, dtype in (({str}, pl.String), ({int}, pl.Int64), ({int, float}, pl.Float64)):
        if types <= allowed:
            try:
                return pl.Series(values=cells, dtype=dtype)
            except (TypeError, OverflowError, UnicodeError):
                break
    texts = [None if c is None else str(c).encode(errors="replace").decode() for c in cells]
    return pl.Series(values=texts, dtype=pl.String)


def _shape_of(record: dict[str, Any], depth: int) -> type[msgspec.Struct]:
    """A type that takes these keys and no others. Its fields are named by position."""

    def type_of(cell: Any) -> Any:
        if isinstance(cell, dict) and depth < DEEPEST:
            return _shape_of(cell, depth + 1)
        return float | None if isinstance(cell, float) else _Scalar

    fields = [(f"_{place}", type_of(cell)) for place, cell in enumerate(record.values())]
    keys = {field: key for (field, _), key in zip(fields, record, strict=True)}
    return msgspec.defstruct("Shape", fields, rename=keys, forbid_unknown_fields=True, gc=False)


def _columns(
    records: list[Any], first: dict[str, Any], path: KeyPath
) -> Iterator[tuple[KeyPath, pl.Series]]:
    for place, (key, cell) in enumerate(first.items()):
        cells = map(attrgetter(f"_{place}"), records)
        if isinstance(cell, dict):
            yield from _columns(list(cells), cell, (*path, key))
        elif isinstance(cell, float):
            numbers = np.fromiter(cells, np.float64, len(records))  # only a null gives NaN
            yield (*path, key), pl.Series(values=numbers, nan_to_null=True)
        else:
            yield (*path, key), typed_column(list(cells))

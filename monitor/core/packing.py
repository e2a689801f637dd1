"""Stored state: plain numbers, text and arrays as MessagePack, under a kind and a version."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from monitor.core.errors import FormatError, unknown_version

Migration = Callable[[Any], Any]

_ARRAY = 1
_NUMERIC_KINDS = "biufc"


def pack(kind: str, version: int, content: Any) -> bytes:
    """Encode dicts, lists, text, bytes, numbers, structs and numeric arrays."""
    return _ENCODER.encode(("forewarn", kind, version, content))


def unpack(
    kind: str, version: int, data: bytes, migrations: Mapping[int, Migration] | None = None
) -> Any:
    """Decode what `pack` wrote. `migrations[n]` turns the content of version n into n + 1."""
    try:
        _, found_kind, found_version, content = _DECODER.decode(data)
    except (msgspec.DecodeError, ValueError, TypeError) as error:
        raise FormatError(f"this {kind} is damaged or was not written by Forewarn") from error
    if found_kind != kind:
        raise FormatError(f"expected a stored {kind}, found a stored {found_kind}")
    while migrations and found_version in migrations and found_version < version:
        content = migrations[found_version](content)
        found_version += 1
    if found_version != version:
        raise unknown_version(f"this {kind}", found_version, version)
    return content


def _encode_numpy(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
        parts = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, float):
        return float(value)
    raise TypeError(f"{type(value).__name__} is not plain data")


def _decode_array(code: int, data: memoryview) -> object:
    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, list[int], memoryview])
    if code != _ARRAY or np.dtype(dtype).kind not in _NUMERIC_KINDS:
        raise ValueError("not a numeric array")
    return np.frombuffer(raw, dtype).reshape(shape).copy()


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_encode_numpy)
_DECODER = msgspec.msgpack.Decoder(tuple[str, str, int, Any], ext_hook=_decode_array)

"""Reads stored models and state without trusting them: kernels do not check their bounds."""

from typing import Any, ClassVar, Self, TypeVar

import msgspec
import numpy as np

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack

Content = TypeVar("Content")


class Stored(msgspec.Struct):
    """A struct that is stored whole."""

    stored_as: ClassVar[tuple[str, int]]  # its kind and format version

    def to_bytes(self) -> bytes:
        return pack(*self.stored_as, self)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return load(cls, *cls.stored_as, data)


def load(content: type[Content], kind: str, version: int, data: bytes) -> Content:
    """Unpack a struct, checking that every field is there and of its type."""
    try:
        return msgspec.convert(unpack(kind, version, data), content, dec_hook=_array)
    except msgspec.ValidationError as error:
        raise FormatError(f"this {kind} is damaged: {error}") from None


def has_form(array: Any, dtype: type, *shape: int | None) -> bool:
    """Whether an array is of this type and shape. None stands for any length but zero."""
    return (
        array.dtype == dtype
        and array.ndim == len(shape)
        and all(n > 0 if to is None else n == to for n, to in zip(array.shape, shape, strict=True))
    )


def _array(_: type, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        raise TypeError("expected an array")
    return value

"""A channel's outlier model, and how it and the analyser's state are stored."""

from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.analysers.outliers.bins import WindowSpec
from monitor.analysers.outliers.detectors import Detectors
from monitor.analysers.outliers.normal import Pattern
from monitor.core.arrays import Floats
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack

Stored = TypeVar("Stored")

MODEL_KIND, MODEL_VERSION = "outlier model", 1


class OutlierModel(msgspec.Struct, frozen=True):
    """All that training gives."""

    spec: WindowSpec = msgspec.field(name="layout")
    detectors: Detectors
    peaks: Floats  # of the training data's blocks, from which the threshold starts
    normal: list[Pattern]

    def to_bytes(self) -> bytes:
        return pack(MODEL_KIND, MODEL_VERSION, self)

    @classmethod
    def from_bytes(cls, data: bytes) -> "OutlierModel":
        return load(cls, MODEL_KIND, MODEL_VERSION, data)


def load(struct: type[Stored], kind: str, version: int, data: bytes) -> Stored:
    """Unpack a struct, checking that every field is there and of its type."""
    try:
        return msgspec.convert(unpack(kind, version, data), struct, dec_hook=_array)
    except msgspec.ValidationError as error:
        raise FormatError(f"this {kind} is damaged: {error}") from None


def _array(_: type, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        raise TypeError("expected an array")
    return value

"""Yamcs's parameter values, as the cells of frames."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import msgspec

from monitor.core.times import seconds_of
from streams.messages.model import Value as Cell
from streams.wire.frames import value_of


class Name(msgspec.Struct, gc=False):
    name: str = ""
    namespace: str = ""

    @property
    def path(self) -> str:
        return f"{self.namespace}/{self.name}" if self.namespace else self.name


class _Members(msgspec.Struct):
    name: list[str] = []
    value: list["Value"] = []


class Value(msgspec.Struct, rename="camel", gc=False):
    """64-bit integers, NaN and the infinities come as text."""

    type: str = "NONE"
    float_value: float | str = 0.0
    double_value: float | str = 0.0
    sint32_value: int = 0
    uint32_value: int = 0
    sint64_value: str = "0"
    uint64_value: str = "0"
    boolean_value: bool = False
    string_value: str = ""
    aggregate_value: _Members | None = None
    array_value: list["Value"] | None = None


class ParameterValue(msgspec.Struct, rename="camel", gc=False):
    generation_time: str
    acquisition_time: str = ""
    acquisition_status: str = "ACQUIRED"
    eng_value: Value | None = None
    numeric_id: int = 0  # live
    id: Name | None = None  # from the archive


class Delivery(NamedTuple):
    """The values of one packet."""

    time: float
    received: float
    cells: dict[str, Cell]


_seconds = lru_cache(1024)(seconds_of)
_NUMBERS = {kind.upper(): f"{kind}_value" for kind in ("float", "double", "sint32", "uint32")}
_OTHERS = {kind.upper(): f"{kind}_value" for kind in ("sint64", "uint64", "boolean", "string")}
_OTHERS["ENUMERATED"] = "string_value"


def deliveries_in(
    values: Iterable[ParameterValue], names: Mapping[int | str, str]
) -> list[Delivery]:
    """`names` has those that are wanted, by their number or their name."""
    packets: dict[tuple[str, str], dict[str, Cell]] = {}
    for each in values:
        name = names.get(each.id.path if each.id else each.numeric_id)
        status = each.acquisition_status
        if name and status not in ("NOT_RECEIVED", "EXPIRED"):
            cells = packets.setdefault((each.generation_time, each.acquisition_time), {})
            if each.eng_value:
                _add(cells, name, each.eng_value, status != "INVALID")
            elif status == "INVALID":
                cells[name] = math.nan
    return [
        Delivery(_seconds(made), _seconds(received or made), cells)
        for (made, received), cells in packets.items()
        if cells
    ]


def _add(cells: dict[str, Cell], name: str, value: Value, is_valid: bool) -> None:
    """One, or one for each member or element. Binary values and times are left out."""
    if key := _NUMBERS.get(value.type):
        cells[name] = float(getattr(value, key)) if is_valid else math.nan
    elif key := _OTHERS.get(value.type):
        cells[name] = value_of(getattr(value, key)) if is_valid else math.nan
    elif members := value.aggregate_value:
        for member, own in zip(members.name, members.value, strict=False):
            _add(cells, f"{name}.{member}", own, is_valid)
    else:
        for place, own in enumerate(value.array_value or ()):
            _add(cells, f"{name}[{place}]", own, is_valid)

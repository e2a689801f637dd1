"""Named state for kernels: a class declares the fields, and a numpy record holds them.

Arrays of fixed size sit inside the record. Those that the settings size sit in the channel's
block of memory, where a `Span` finds them.
"""

from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.core.kernels import view_kernel

Table = NDArray[Any]  # an array of records


class Struct:
    """A field is a bool, int, float, Struct or `Annotated[its type, stored type, *shape]`."""


Flat = TypeVar("Flat", bound=Struct)


Small = Annotated[int, np.int32]


class Span(Struct):
    start: int
    size: int


@view_kernel
def view(memory: Floats, span: Span) -> Floats:
    return memory[span.start : span.start + span.size]


_DTYPES: dict[type, np.dtype[Any]] = {}


def dtype_of(struct: type[Struct]) -> np.dtype[Any]:
    if struct not in _DTYPES:
        hints = get_type_hints(struct, include_extras=True).items()
        _DTYPES[struct] = np.dtype([(name, _field_dtype(hint)) for name, hint in hints], align=True)
    return _DTYPES[struct]


def bytes_of(struct: type[Struct], name: str) -> tuple[int, int]:
    """Where a field starts and ends within a record."""
    fields: Any = dtype_of(struct).fields
    dtype, start = fields[name]
    return start, start + dtype.itemsize


def table(struct: type[Struct], rows: int) -> Table:
    return np.zeros(rows, dtype_of(struct))


def unpacked(struct: type[Flat], values: tuple[Any, ...]) -> Flat:
    """A flat record's values as an ordinary object, for Python code to read."""
    instance = struct()
    vars(instance).update(zip(struct.__annotations__, values, strict=True))
    return instance


def _field_dtype(hint: Any) -> np.dtype[Any]:
    if get_origin(hint) is Annotated:
        _, element, *shape = get_args(hint)
        # Numba has no nested arrays of bool.
        return np.dtype((_field_dtype(np.uint8 if element is bool else element), tuple(shape)))
    return dtype_of(hint) if issubclass(hint, Struct) else np.dtype(hint)


def describe(dtype: np.dtype[Any]) -> Any:
    """A layout as plain data, so that stored records outlive a change to their class."""
    if dtype.subdtype:
        return [describe(dtype.base), list(dtype.shape)]
    if dtype.fields:
        return {name: describe(field[0]) for name, field in dtype.fields.items()}
    return dtype.str


def described(layout: Any) -> np.dtype[Any]:
    """The inverse of `describe`."""
    if isinstance(layout, list):
        return np.dtype((described(layout[0]), tuple(layout[1])))
    if isinstance(layout, dict):
        return np.dtype([(name, described(field)) for name, field in layout.items()], align=True)
    return np.dtype(str(layout))


def field_at(record: Table, path: str) -> Table:
    """The column at a path such as "grid.cadence"."""
    for name in path.split("."):
        record = record[name]
    return record

"""Names the values within nested JSON."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

KeyPath = tuple[str, ...]

DEEPEST = 16  # keys below this are not read
_VALUE_HOLDERS = ("values", "fields", "data", "telemetry")  # their keys are the channels' names
_LABEL_HOLDERS = ("tags", "labels")


def flattened(
    records: list[dict[str, Any]], path: KeyPath = ()
) -> Iterator[tuple[KeyPath, list[Any]]]:
    """A column for every key at any depth. The items of a list are keys too: q[0], q[1]."""
    for key in dict.fromkeys(chain.from_iterable(records)):
        cells = [record.get(key) for record in records]
        types = set(map(type, cells))
        if dict in types and len(path) < DEEPEST:
            yield from flattened([c if type(c) is dict else {} for c in cells], (*path, str(key)))
        if list in types and len(path) < DEEPEST:
            items = [enumerate(c) if type(c) is list else () for c in cells]
            yield from flattened([{f"{key}[{i}]": v for i, v in each} for each in items], path)
        if types & {dict, list}:
            cells = [None if isinstance(cell, dict | list) else cell for cell in cells]
        if types - {dict, list, type(None)} or types == {type(None)}:
            yield (*path, str(key)), cells


def key_name(path: KeyPath) -> str:
    """
    >>> key_name(("values", "eps", "volts")), key_name(("eps", "volts"))
    ('eps.volts', 'eps.volts')
    """
    is_held = len(path) > 1 and path[0].lower() in (*_VALUE_HOLDERS, *_LABEL_HOLDERS)
    return ".".join(path[is_held:])


def is_label(path: KeyPath) -> bool:
    """Whether the key says whose a record is."""
    return len(path) > 1 and path[0].lower() in _LABEL_HOLDERS

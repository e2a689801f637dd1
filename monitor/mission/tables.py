"""Turns a TOML table into its settings class, with errors that name the key and the remedy."""

import difflib
import json
import math
import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from monitor.core.errors import MissionError
from monitor.core.times import Duration, Moment, parse_duration, seconds_of

Wanted = TypeVar("Wanted")

_type_info: Callable[[type], inspect.Type] = cache(inspect.type_info)

_TOML_WORDS = {
    "`object`": "a table",
    "`array`": "a list",
    "`str`": "text",
    "`float`": "a number",
    "`int`": "a whole number",
    "`bool`": "true or false",
    "Object missing required field": "add the key",
}


def convert(table: Any, settings: type[Wanted], place: str) -> Wanted:
    """Validate `table`, which stands at `place` in the file."""
    _check_nested_keys(table, _type_info(settings), place)
    return _converted(table, settings, place)


def _converted(table: Any, settings: type[Wanted], place: str) -> Wanted:
    try:
        return msgspec.convert(table, settings, dec_hook=_decode_time)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `")
        cause = cause.replace(" | null", "")
        for term, word in _TOML_WORDS.items():
            cause = cause.replace(term, word)
        key = path.partition("$")[2].rstrip("`")
        raise MissionError(f"{place}{key}: {cause[:1].lower()}{cause[1:]}") from None


def check_keys(table: Iterable[str], known: Iterable[str], place: str) -> None:
    """Refuse a key that is not known, naming the nearest one that is."""
    known = sorted(known)
    for key in table:
        if key not in known:
            nearest = difflib.get_close_matches(key.lower(), known, n=1)
            mend = f"did you mean `{nearest[0]}`?" if nearest else f"use {', '.join(known)}"
            raise MissionError(f"{place_of(place, key)}: unknown key; {mend}")


def place_of(parent: str, key: str) -> str:
    """A dotted TOML path."""
    key = key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{parent}.{key}" if parent else key


def _check_nested_keys(value: Any, expected: inspect.Type, place: str) -> None:
    match expected, value:
        case inspect.UnionType(types=options), _:
            for option in options:
                _check_nested_keys(value, option, place)
        case inspect.StructType(fields=fields), dict():
            types = {field.encode_name: field.type for field in fields}
            check_keys(value, types, place)
            for key, item in value.items():
                _check_nested_keys(item, types[key], place_of(place, key))
        case inspect.DictType(key_type=key_type, value_type=value_type), dict():
            if isinstance(key_type, inspect.LiteralType):
                check_keys(value, map(str, key_type.values), place)
            for key, item in value.items():
                _check_nested_keys(item, value_type, place_of(place, key))
                if isinstance(value_type, inspect.StructType):  # msgspec would not name the key
                    _converted(item, value_type.cls, place_of(place, key))
        case inspect.CollectionType(item_type=item_type), list():
            for index, item in enumerate(value):
                _check_nested_keys(item, item_type, f"{place}[{index}]")


def _decode_time(expected: type, value: Any) -> float:
    if expected is Moment:
        try:
            return Moment(seconds_of(value if isinstance(value, datetime) else str(value)))
        except ValueError:
            raise ValueError(f"{value!r} is not a date; write it as 2017-03-05T12:00:00Z") from None
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf:
        return Duration(value)
    return parse_duration(value.isoformat() if isinstance(value, date) else str(value))

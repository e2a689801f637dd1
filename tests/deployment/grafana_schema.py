"""Holds JSON to Grafana's schema, as the classes that Grafana generates from it for its SDK.

Those classes read anything and check nothing. So a document is read and written again, which
loses any key that the schema lacks, and each value is held to the type declared for it.
"""

import enum
import json
import sys
import types
import typing

from grafana_foundation_sdk.cog import plugins, runtime
from grafana_foundation_sdk.cog.encoder import JSONEncoder

plugins.register_default_plugins()


def violations(schema, document, path="$"):
    parsed = schema.from_json(document)
    written = json.loads(JSONEncoder().encode(parsed))
    return [*_lost(document, written, path), *_mistyped(parsed, schema, path)]


def _lost(given, written, path):
    if isinstance(given, dict) and isinstance(written, dict):
        for key, value in given.items():
            if key in written:
                yield from _lost(value, written[key], f"{path}.{key}")
            elif value is not None:
                yield f"{path}.{key} is not in the schema"
    elif isinstance(given, list) and isinstance(written, list):
        for index, pair in enumerate(zip(given, written, strict=True)):
            yield from _lost(*pair, f"{path}[{index}]")


def _mistyped(value, expected, path):
    origin, arguments = typing.get_origin(expected), typing.get_args(expected)
    if origin in (typing.Union, types.UnionType):
        yield from min((list(_mistyped(value, one, path)) for one in arguments), key=_distance)
    elif isinstance(value, dict) and hasattr(expected, "from_json"):  # the SDK left it unread
        yield from violations(expected, value, path)
    elif not _is_instance(value, expected):
        yield f"{path}: {value!r} is not of the type {expected}"
    elif origin in (list, dict):
        for key, item in value.items() if origin is dict else enumerate(value):
            yield from _mistyped(item, arguments[-1], f"{path}[{key}]")
    elif hasattr(value, "to_json") and not isinstance(value, runtime.UnknownDataquery):
        namespace = vars(sys.modules[type(value).__module__])
        for name, hint in typing.get_type_hints(type(value), namespace).items():
            yield from _mistyped(getattr(value, name), hint, f"{path}.{name}")


def _distance(found):
    """Of a union's members, the one that fits, or else fails at the greatest depth."""
    return -len(found[0].split()[0]) if found else -sys.maxsize


def _is_instance(value, expected):
    if typing.get_origin(expected) is typing.Literal:
        return value in typing.get_args(expected)
    if isinstance(expected, enum.EnumType):
        return value in list(expected)
    if expected is float:
        return isinstance(value, int | float)
    return isinstance(value, typing.get_origin(expected) or expected)

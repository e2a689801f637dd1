"""Reads the LIMITS lines of COSMOS and OpenC3 telemetry definitions.

There a value equal to a limit violates it, and persistence also governs the return to normal.
"""

import math
import re
from collections.abc import Iterator

from monitor.core.outputs import BOUND_KEYS
from monitor.mission import Limits
from streams.archive.limits.model import (
    Comparison,
    Database,
    ModeLimits,
    Parameter,
    UnsupportedError,
    count_in,
    limits_of,
    number_in,
)

SET_CHANNEL = "limits_set"  # the mode channel whose state names the set in force

_TEMPLATE = "<%>"
_WORD = re.compile(r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|(#.*)|(\S+)""")
_ITEMS = re.compile(r"(APPEND_)?(ID_|ARRAY_)?ITEM|SELECT_ITEM")
_PACKETS = ("TELEMETRY", "SELECT_TELEMETRY")
_ENDS_OF_PACKETS = ("COMMAND", "SELECT_COMMAND", "TABLE")
_UNSUPPORTED = {
    "LIMITS_RESPONSE": "LIMITS_RESPONSE, which runs code",
    "LIMITS_GROUP": "LIMITS_GROUP; its items' limits are always on",
}


def read_cosmos(text: str, place: str, database: Database) -> None:
    packet, item = "", None
    for line, (keyword, *words) in _statements(text):
        keyword, where = keyword.upper(), f"{place}, line {line}"
        where += f" ({item.name})" if item and keyword != "LIMITS_GROUP" else ""
        if keyword in (*_PACKETS, *_ENDS_OF_PACKETS):
            packet, item = "".join(f"/{word}" for word in words[:2] if _TEMPLATE not in word), None
        elif _ITEMS.fullmatch(keyword) and words:
            path = f"{packet}/{words[0]}".upper()
            item = database.parameters.setdefault(path, Parameter(path))
            if " " in words[-1]:
                item.description = words[-1]
        elif keyword == "UNITS" and item and words:
            item.unit = words[:2][-1]
        elif keyword == "LIMITS":
            try:
                _add_limits(item, words, where, database)
            except UnsupportedError as error:
                database.leave_out(where, error)
        elif keyword == "STATE" and {"RED", "YELLOW"} & {word.upper() for word in words[2:]}:
            database.leave_out(where, f"the alarm on the state {words[0]}")
        elif keyword in _UNSUPPORTED:
            database.leave_out(where, _UNSUPPORTED[keyword])
        elif keyword == _TEMPLATE + "RENDER":
            database.leave_out(f"{place}, line {line}", "a template's `render` of another file")


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each line, with continued lines joined and Ruby's template tags marked."""
    text = re.sub(r"<%=\s*render\b.*?%>", _TEMPLATE + "RENDER", text)
    text = re.sub(
        r"<%(?!>).*?%>", lambda tag: _TEMPLATE + "\n" * tag[0].count("\n"), text, flags=re.S
    )
    words: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        words += [
            match[1] or match[2] or match[4] or "" for match in _WORD.finditer(line) if not match[3]
        ]
        if words[-1:] in (["&"], ["\\"]):
            words.pop()
        elif words:
            yield number, words
            words = []


def _add_limits(item: Parameter | None, words: list[str], where: str, database: Database) -> None:
    line = " ".join(["LIMITS", *words])
    if item is None:
        raise UnsupportedError(f"{line} follows no ITEM")
    if _TEMPLATE in line or _TEMPLATE in item.path:
        raise UnsupportedError("the limits come from a Ruby template; give the rendered file")
    if len(words) not in (7, 9) or words[2].upper() not in ("ENABLED", "DISABLED"):
        raise UnsupportedError(f"{line} is not a set, a persistence, a state and 4 or 6 limits")
    name, persistence = words[0].upper(), count_in(words[1], "the persistence")
    numbers = zip(BOUND_KEYS, (number_in(word, "a limit") for word in words[3:7]), strict=True)
    bounds = {key: (number, False) for key, number in numbers if math.isfinite(number)}
    limits = limits_of(bounds, persistence, persistence if persistence > 1 else None)
    if words[2].upper() == "DISABLED":
        database.leave_out(where, f"the set {name}, which is DISABLED")
        limits = Limits()
    elif len(words) == 9:
        database.leave_out(
            where, f"the green limits {words[7]} and {words[8]}, which raise no alarm"
        )
    if name == "DEFAULT":
        item.limits = limits
    else:
        when = (Comparison(SET_CHANNEL, "==", (name,)),)
        item.modes = [*(m for m in item.modes if m.name != name), ModeLimits(name, when, limits)]

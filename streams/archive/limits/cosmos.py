"""Reads the limits and state colours of COSMOS and OpenC3 telemetry definitions.

There a value equal to a limit violates it, and persistence also governs the return to normal.
"""

import math
import re
from dataclasses import dataclass

from monitor.core.outputs import BOUND_KEYS
from monitor.mission import Limits
from streams.archive.limits.cosmos_syntax import RENDER, TEMPLATE, Statement, statements
from streams.archive.limits.model import (
    Comparison,
    Database,
    Level,
    ModeLimits,
    Parameter,
    UnsupportedError,
    as_exported,
    count_in,
    limits_of,
    number_in,
)

SET_CHANNEL = "limits_set"  # the mode channel whose state names the set in force

_COLOURS: dict[str, Level | None] = {"GREEN": None, "YELLOW": "warning", "RED": "critical"}
_ITEMS = re.compile(r"(APPEND_)?(ID_|ARRAY_)?ITEM|SELECT_ITEM")
_PACKETS = ("TELEMETRY", "SELECT_TELEMETRY")
_ENDS_OF_PACKETS = ("COMMAND", "SELECT_COMMAND", "TABLE")
_NOT_OF_AN_ITEM = ("LIMITS_GROUP", "DELETE_ITEM", RENDER)
_UNSUPPORTED = {
    "LIMITS_RESPONSE": "LIMITS_RESPONSE, which runs code",
    "LIMITS_GROUP": "LIMITS_GROUP; its items' limits are always on",
    RENDER: "a template's `render` of another file",
}


def read_cosmos(text: str, place: str, database: Database) -> None:
    reader = _Reader(database)
    for statement in statements(text):
        where = f"{place}, line {statement.line}"
        if reader.item and statement.keyword not in _NOT_OF_AN_ITEM:
            where += f" ({reader.item.name})"
        try:
            reader.take(statement, where)
        except UnsupportedError as error:
            database.leave_out(where, error)


@dataclass
class _Reader:
    database: Database
    packet: str = ""
    item: Parameter | None = None
    is_item_sure: bool = True  # not if it hangs on the branch that a template takes

    def take(self, statement: Statement, where: str) -> None:
        _, keyword, words, is_conditional = statement
        if keyword in (*_PACKETS, *_ENDS_OF_PACKETS):
            self.packet = "".join(f"/{word}" for word in words[:2] if TEMPLATE not in word)
            self.item = None
        elif _ITEMS.fullmatch(keyword) and words:
            path = f"{self.packet}/{words[0]}".upper()
            self.item = self.database.parameters.setdefault(path, Parameter(path))
            self.is_item_sure = not is_conditional and TEMPLATE not in path
            if " " in words[-1]:
                self.item.description = words[-1]
        elif keyword == "DELETE_ITEM" and words:
            if is_conditional or TEMPLATE in words[0]:
                raise UnsupportedError(f"DELETE_ITEM {words[0]}, which depends on a template")
            self.database.parameters.pop(f"{self.packet}/{words[0]}".upper(), None)
        elif keyword == "UNITS" and self.item and words and not is_conditional:
            self.item.unit = words[:2][-1]
        elif keyword == "LIMITS":
            _add_limits(self._item_of(statement), words, where, self.database)
        elif keyword == "STATE" and _has_colour(words):
            _add_state(self._item_of(statement), words)
        elif keyword in _UNSUPPORTED:
            raise UnsupportedError(_UNSUPPORTED[keyword])

    def _item_of(self, statement: Statement) -> Parameter:
        line = " ".join([statement.keyword, *statement.words])
        if self.item is None:
            raise UnsupportedError(f"{line} follows no ITEM")
        if statement.is_conditional or not self.is_item_sure or TEMPLATE in line:
            raise UnsupportedError("the limits come from a Ruby template; give the rendered file")
        return self.item


def _has_colour(words: list[str]) -> bool:
    colour = "".join(words[2:3]).upper()
    return colour in _COLOURS or TEMPLATE in colour


def _add_state(item: Parameter, words: list[str]) -> None:
    """ANY stands for every value with no state of its own, so only the name serves there."""
    name, value, colour = words[:3]
    spellings = [name.upper()] if value == "ANY" else [name.upper(), value]
    item.alarm_on(map(as_exported, spellings), _COLOURS[colour.upper()])


def _add_limits(item: Parameter, words: list[str], where: str, database: Database) -> None:
    line = " ".join(["LIMITS", *words])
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
        return
    is_off, is_default_off = limits == Limits(), item.limits == Limits()
    if limits.violations != item.limits.violations or is_off != is_default_off:
        database.remarks.append(
            f"{where}: {name} and DEFAULT each keep their own persistence and ENABLED or "
            "DISABLED; COSMOS would apply the last line's to both"
        )
    when = (Comparison(SET_CHANNEL, "==", (name,)),)
    item.modes = [*(m for m in item.modes if m.name != name), ModeLimits(name, when, limits)]

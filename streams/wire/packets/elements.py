"""Reads XTCE's elements strictly: what may bear on a value, and is not understood, is refused."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

# These describe a value, or judge it, and do not change it.
_REMARKS = frozenset(
    {"name", "shortDescription", "LongDescription", "AliasSet", "AncillaryDataSet", "UnitSet"}
    | {"DefaultAlarm", "ContextAlarmList", "ToString", "initialValue", "changeThreshold"}
)


class NotUnderstoodError(Exception):
    """Its text names the thing, such as "the RepeatEntry of MODE"."""


class Packet:
    """One that is being read. `position` is in bits."""

    __slots__ = ("data", "position", "raw", "values")

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0
        self.raw: dict[str, Any] = {}
        self.values: dict[str, Any] = {}


Test = Callable[[Packet], bool]


def expect(element: Element, known: str) -> None:
    """Raises for any attribute or child that is neither among these words nor a mere remark."""
    for name in (*element.attrib, *(child.tag for child in element)):
        if name not in _REMARKS and name not in known.split() and not name.startswith("{"):
            raise NotUnderstoodError(f"{name} in {element.tag}")


def child_of(element: Element, tag: str) -> Element:
    if (found := element.find(tag)) is None:
        raise NotUnderstoodError(f"{element.tag} with no {tag}")
    return found


def number_of(text: str | None, what: str) -> float:
    """A whole number stays an `int`, so that it stays exact.

    >>> number_of("0x11", ""), number_of("010", ""), number_of("1e2", "")
    (17, 10, 100.0)
    """
    text = (text or "").strip()
    try:
        if text.lstrip("+-")[:2].lower() in ("0x", "0b", "0o"):
            return int(text, 0)
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise NotUnderstoodError(f"{what} of {text!r}") from None


def number_at(element: Element, key: str, default: str | None = None) -> float:
    return number_of(element.get(key, default), key)


def flag_at(element: Element, key: str, default: bool) -> bool:
    if (text := element.get(key, str(default)).strip().lower()) not in ("true", "false", "1", "0"):
        raise NotUnderstoodError(f"{key} of {text!r}")
    return text in ("true", "1")

"""Reads the names, times and values within a message."""

import math
import re
from functools import lru_cache

from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.core.wholes import LEAST_WIDE, digits_if_wide
from streams.messages.model import MessageError, Value
from streams.messages.timetext import parse_time

MAX_TEXT = 256  # characters in a name, a state or a label

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.ASCII | re.I)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


def read_name(name: object, place: str) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_TEXT or _is_unprintable(name):
        raise MessageError(
            "bad_name",
            f"{place} is {shown(name)}; give text of 1 to {MAX_TEXT} characters "
            "with no control characters",
        )
    return name


def read_value(value: object, channel: str) -> Value:
    """A number or a state. Null and empty text are NaN, and true and false are 1 and 0.

    >>> [read_value(value, "temp") for value in (None, True, "24.9", "-Infinity", "SAFE")]
    [nan, 1.0, 24.9, -inf, 'SAFE']
    """
    if isinstance(value, int | float):
        return (
            _as_float(value)
            if abs(value) < LEAST_WIDE
            else digits_if_wide(value) or _as_float(value)
        )
    if value is None:
        return math.nan
    if isinstance(value, str) and len(value) <= MAX_TEXT:
        text = value.strip()
        if not text or _NUMBER.fullmatch(text):
            return digits_if_wide(text) or float(text or "nan")
        return _UNPRINTABLE.sub("\ufffd", text)
    raise MessageError(
        "bad_value",
        f"the value of {shown(channel)} is {shown(value)}; give a number, null, "
        f"or text of at most {MAX_TEXT} characters",
    )


def read_time(time: object, place: str = "time") -> float:
    """Unix seconds of a number, an ISO 8601 time or a day-of-year time.

    >>> read_time("2017:064:23:39:10.816") == read_time("2017-03-05T23:39:10.816Z")
    True
    """
    if isinstance(time, int | float) and not isinstance(time, bool):
        seconds = _as_float(time)
    elif isinstance(time, str) and len(time) <= MAX_TEXT:
        seconds = _seconds_of_text(time)
    else:
        seconds = math.nan
    if EARLIEST_TIME <= seconds <= LATEST_TIME:
        return seconds
    mend = "give Unix seconds, 2017-03-05T23:39:10.816Z or 2017-064T23:39:10.816Z"
    if LATEST_TIME < seconds < math.inf:
        mend = "a numeric time is in Unix seconds, not milliseconds or less"
    raise MessageError("bad_time", f"{place} is {shown(time)}; {mend}")


def shown(value: object) -> str:
    """A short, printable account of what a message held."""
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    if value is None:
        return "missing"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_unprintable(text: str) -> bool:
    return not text.isprintable() and _UNPRINTABLE.search(text) is not None


def _as_float(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


@lru_cache(maxsize=256)  # single samples share their frame's time
def _seconds_of_text(text: str) -> float:
    try:
        return float(text) if _NUMBER.fullmatch(text.strip()) else parse_time(text)
    except ValueError:
        return math.nan

"""A packet's time, from fields such as DOY:d,MSEC:ms,USEC:us."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from math import lcm
from typing import Any

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.wire.clocks import UNITS, epoch_of

_FRACTION = re.compile(r"([1-9][0-9]{0,18})/([1-9][0-9]{0,18})s?")
_LIKE_A_TIME = re.compile(r"time|sec|coarse|fine|day|doy|met|sclk|obt|clock", re.IGNORECASE)
_EXAMPLE = "such as DAY:d,MSEC:ms or COARSE:s,FINE:1/65536"


class PacketClock:
    """Of several choices, between semicolons, a packet uses the first whose fields it has.

    >>> clock = PacketClock("COARSE:s,FINE:1/256", "1970-01-02", ["COARSE", "FINE"])
    >>> clock.time_of({"COARSE": 10, "FINE": 64})
    86410.25
    """

    def __init__(self, text: str | None, epoch: str | None, parameters: Collection[str]) -> None:
        if not text:
            likely = listed(filter(_LIKE_A_TIME.search, parameters))
            raise ForewarnError(
                f"give --packet-time: the fields of a packet's time and their units, {_EXAMPLE}"
                + (f"; the database has {likely}" if likely else "")
            )
        choices = [dict(_term(t, parameters) for t in each.split(",")) for each in text.split(";")]
        if not epoch:
            raise ForewarnError(
                "give --epoch: when the packets' clock read zero, such as 1958-01-01, or unix"
            )
        self.fields = {name for terms in choices for name in terms}
        # Whole ticks are summed, so that the time is rounded only once.
        self._ticks = ticks = lcm(*(size[1] for terms in choices for size in terms.values()))
        self._choices = [{name: a * ticks // b for name, (a, b) in t.items()} for t in choices]
        zero = epoch_of(epoch)
        self._zero = int(zero) * ticks if zero.is_integer() else zero * ticks

    def time_of(self, packet: Mapping[str, Any]) -> float | None:
        for weights in self._choices:
            try:
                ticks = sum([packet[name] * weight for name, weight in weights.items()])
                return float((self._zero + ticks) / self._ticks)
            except (KeyError, TypeError, OverflowError):
                continue
        return None


def _term(term: str, parameters: Collection[str]) -> tuple[str, tuple[int, int]]:
    name, _, unit = map(str.strip, term.partition(":"))
    if name not in parameters:
        close = [each for each in parameters if each.lower() == name.lower()]
        close = close or get_close_matches(name, parameters, 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise ForewarnError(f"--packet-time: the database has no parameter {name!r}{hint}")
    if unit in UNITS:
        return name, UNITS[unit]
    if fraction := _FRACTION.fullmatch(unit):
        return name, (int(fraction[1]), int(fraction[2]))
    raise ForewarnError(
        f"--packet-time: give {name} a unit: {', '.join(UNITS)} or a part of a second, {_EXAMPLE}"
    )

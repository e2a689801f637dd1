"""Local times, for the few exports that are not in UTC."""

import re

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from streams.archive.table import Column
from streams.messages.timetext import ZONE_ABBREVIATION

_ZONE_IN_HEADER = re.compile(
    r"(?:UTC|GMT) ?(?P<offset>[+-]\d\d?(?::?\d\d)?)"
    rf"|(?<![A-Za-z])(?P<name>{ZONE_ABBREVIATION}|(?i:local))(?![A-Za-z])"
)


def zone_in_header(columns: list[Column], place: str) -> str | None:
    """An offset that the header states. An abbreviation does not say when the clocks change."""
    stated = _ZONE_IN_HEADER.search(" ".join(f"{c.header} {c.unit}" for c in columns))
    if stated and not stated["offset"]:
        raise unclear_zone(stated["name"], place)
    return stated["offset"] if stated else None


def unclear_zone(name: str, place: str) -> ForewarnError:
    return ForewarnError(
        f"{place}: the times are in {name}; name the zone with --time-zone, such as Europe/Berlin"
    )


def to_utc(local: Floats, zone: str) -> Floats:
    """NaN where the time comes twice or never, as the clocks change."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", zone):
        east = int(offset[2]) * 3600 + int(offset[3] or 0) * 60
        return local - east if offset[1] == "+" else local + east
    whole = np.floor(np.nan_to_num(local))
    instants = pl.Series(whole.astype(np.int64) * 1000).cast(pl.Datetime("ms"))
    try:
        placed = instants.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    except pl.exceptions.PolarsError:
        raise ForewarnError(f"--time-zone {zone}: no such zone; try Europe/Berlin") from None
    seconds: Floats = local + (placed.dt.epoch("s").to_numpy() - whole)
    return seconds

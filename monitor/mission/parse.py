"""Reads the text of a mission file."""

import json
import math
import re
import tomllib
from typing import Any

import msgspec

from monitor.core.errors import MissionError
from monitor.core.times import Duration, format_duration
from monitor.mission.model import LONGEST_HORIZON, Channel, Group, Mission, Station
from monitor.mission.notify import NotifySettings
from monitor.mission.tables import check_keys, convert, place_of

FORMAT_VERSION = 1
_STEP_KEYS = ("horizon", "window", "max_shift", "max_gap")  # in steps, or as a duration

Table = dict[str, Any]


def parse_mission(text: str) -> Mission:
    """Parse and validate a mission file, or raise `MissionError`.

    >>> mission = parse_mission('[channels.temp]\\ncadence = "10min"\\nhorizon = "3h"')
    >>> mission.channel("temp").horizon
    18
    """
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        raise MissionError(f"not valid TOML: {error}{_quoted_line(text, str(error))}") from None
    return _mission_of(document)


def parse_rules(rules: str) -> Mission:
    """The mission whose `rules` these are, less its `notify`. Raises `MissionError`."""
    try:
        document = json.loads(rules)
    except (ValueError, RecursionError) as error:
        raise MissionError(f"the rules of a mission are JSON: {error}") from None
    return _mission_of(convert(document, Table, "the mission"))


def _mission_of(document: Table) -> Mission:
    check_keys(document, ("version", "defaults", "channels", "groups", "stations", "notify"), "")
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise MissionError(
            f"version: this release reads mission files of version {FORMAT_VERSION}, "
            f"not {document['version']!r}; use a newer release"
        )
    defaults = convert(document.get("defaults", {}), Table, "defaults")
    tables = _named_tables(document, "channels")
    groups = {
        name: convert(_switched(table, "ensemble"), Group, place_of("groups", name))
        for name, table in _named_tables(document, "groups").items()
    }
    for group in groups.values():
        tables |= {member: {} for member in group.channels if member not in tables}
    mission = Mission(
        _unlisted_channel(defaults),
        {
            name: _channel(_over(defaults, table), place_of("channels", name))
            for name, table in tables.items()
        },
        groups,
        convert(document.get("notify", {}), NotifySettings, "notify"),
        json.dumps({k: v for k, v in document.items() if k != "notify"}, default=str),
        {
            name: convert(table, Station, place_of("stations", name))
            for name, table in _named_tables(document, "stations").items()
        },
    )
    _check_groups(mission)
    _check_derived(mission)
    return mission


def _quoted_line(text: str, error: str) -> str:
    """Escaped, since the cause is often a character that cannot be seen."""
    place = re.search(r"at line (\d+)", error)
    return ": " + ascii(text.split("\n")[int(place[1]) - 1][:100]) if place else ""


def _named_tables(document: Table, section: str) -> dict[str, Table]:
    tables = convert(document.get(section, {}), Table, section)
    return {name: convert(table, Table, place_of(section, name)) for name, table in tables.items()}


def _over(defaults: Table, table: Table) -> Table:
    """A channel's keys over the defaults. Option tables merge; limits replace one another whole."""
    merged = defaults | table
    for key in ("warnings", "outliers", "patterns"):
        if isinstance(defaults.get(key), dict) and isinstance(table.get(key), dict):
            merged[key] = defaults[key] | table[key]
    return merged


def _unlisted_channel(defaults: Table) -> Channel:
    """The defaults, less what only makes sense once a channel adds its cadence or period."""
    for key in ("sum", "rate", "limit_sets"):
        if key in defaults:
            raise MissionError(f"defaults.{key}: set this on each channel that needs it")
    for key in (*_STEP_KEYS, "period"):
        if isinstance(defaults.get(key), str):
            convert(defaults[key], Duration, f"defaults.{key}")
    table = dict(defaults)
    if "cadence" not in table:
        table = _with_far_horizon(table, None, "defaults")
        in_steps = {k: v for k, v in table.items() if k not in _STEP_KEYS or not isinstance(v, str)}
        table = {k: v for k, v in in_steps.items() if k not in ("period", "outliers")}
    if "period" not in table:
        table.pop("patterns", None)
        if not (isinstance(table.get("outliers"), dict) and "window" in table["outliers"]):
            table.pop("outliers", None)
    return _channel(table, "defaults")


def _channel(table: Table, place: str) -> Channel:
    table = _switched(_switched({"patterns": "period" in table} | table, "patterns"), "outliers")
    cadence = table.get("cadence") and convert(table["cadence"], Duration, f"{place}.cadence")
    table = _in_steps(_with_far_horizon(table, cadence, place), _STEP_KEYS, cadence, place)
    if isinstance(table.get("outliers"), dict):
        table["outliers"] = _in_steps(table["outliers"], ("window",), cadence, f"{place}.outliers")
    if isinstance(table.get("fill"), int | float):
        table["fill"] = [table["fill"]]
    if table.get("wrap") is False:  # for a channel that is no angle, against the defaults
        del table["wrap"]
    if isinstance(table.get("sum"), list):
        table["sum"] = dict.fromkeys(convert(table["sum"], list[str], f"{place}.sum"), 1.0)
    if table.get("stuck_after") is False:
        channel = convert(table | {"stuck_after": None}, Channel, place)
        return msgspec.structs.replace(channel, stuck_after=Duration(math.inf))
    return convert(table, Channel, place)


def _switched(table: Table, key: str) -> Table:
    """`key = true` means a table of default settings, and `key = false` means none."""
    value = table.get(key)
    return table | {key: {} if value else None} if isinstance(value, bool) else table


def _with_far_horizon(table: Table, cadence: float | None, place: str) -> Table:
    """A stated horizon bounds warnings. One too long for the near forecast is the outlook's."""
    horizon, seconds = table.get("horizon"), 0.0
    if horizon is None:
        return table
    if isinstance(horizon, str):
        seconds = convert(horizon, Duration, f"{place}.horizon")
    elif cadence and isinstance(horizon, int):
        seconds = horizon * cadence
    if seconds <= LONGEST_HORIZON * (cadence or 0) * (1 + 1e-13):
        return {"far_horizon": "0s"} | table
    near = {key: value for key, value in table.items() if key != "horizon"}
    return {"far_horizon": format_duration(seconds)} | near


def _in_steps(table: Table, keys: tuple[str, ...], cadence: float | None, place: str) -> Table:
    """Turn durations into steps, rounding up."""
    table = dict(table)
    for key in keys:
        if isinstance(table.get(key), str):
            seconds = convert(table[key], Duration, f"{place}.{key}")
            if not cadence:
                raise MissionError(
                    f"{place}.{key}: a duration needs a cadence; add one, or give a number of steps"
                )
            table[key] = math.ceil(seconds / cadence - 1e-9)
    return table


def _check_groups(mission: Mission) -> None:
    owners: dict[str, str] = {}
    for name, group in mission.groups.items():
        place = place_of("groups", name)
        for member in group.channels:
            if member in owners:
                raise MissionError(
                    f"{place}.channels: {member!r} is already in the group {owners[member]!r}; "
                    "list each channel once"
                )
            owners[member] = name
            if group.ensemble and mission.channel(member).cadence is None:
                raise MissionError(f"{place}.ensemble: give {member!r} a cadence")


def _check_derived(mission: Mission) -> None:
    for name in mission.channels:
        reached, frontier = set(), list(mission.channel(name).terms)
        while frontier:
            term = frontier.pop()
            if term == name:
                key = "rate" if mission.channel(name).rate else "sum"
                place = place_of("channels", name)
                raise MissionError(f"{place}.{key}: the {key} includes itself; remove the loop")
            if term not in reached:
                reached.add(term)
                frontier.extend(mission.channel(term).terms)

"""Reads the text of a mission file."""

import json
import re
import tomllib
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from graphlib import CycleError, TopologicalSorter

from monitor.core.errors import MissionError
from monitor.mission.layers import (
    Layer,
    Layers,
    Table,
    narrowness,
    over,
    switched,
    unlisted_channel,
)
from monitor.mission.model import Group, Mission, Station
from monitor.mission.names import REPLAY, matches
from monitor.mission.notify import NotifySettings
from monitor.mission.tables import check_keys, convert, place_of

FORMAT_VERSION = 1
_SECTIONS = ("version", "defaults", "channels", "sources", "groups", "stations", "notify")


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
    check_keys(document, _SECTIONS, "")
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise MissionError(
            f"version: this release reads mission files of version {FORMAT_VERSION}, "
            f"not {document['version']!r}; use a newer release"
        )
    groups = {
        name: convert(switched(table, "ensemble"), Group, place_of("groups", name))
        for name, table in _named_tables(document, "groups").items()
    }
    shared = Mission(
        groups=groups,
        notify=convert(document.get("notify", {}), NotifySettings, "notify"),
        rules=json.dumps({k: v for k, v in document.items() if k != "notify"}, default=str),
        stations={
            name: convert(table, Station, place_of("stations", name))
            for name, table in _named_tables(document, "stations").items()
        },
    )
    mission, sources = _with_channels(shared, {"": document}), _named_tables(document, "sources")
    for name, table in sources.items():
        check_keys(table, ("defaults", "channels", "start_from"), place_of("sources", name))
    by_narrowness = sorted(sources, key=narrowness)

    @cache
    def under(*names: str) -> Mission:
        own = {place_of("sources", name): sources[name] for name in names}
        return _with_channels(shared, {"": document} | own)

    def matching(source: str) -> list[str]:
        return [
            name
            for name in by_narrowness
            if any(matches(each, [name]) for each in (source, source.removesuffix(REPLAY)))
        ]

    @lru_cache(maxsize=1 << 14)
    def of_source(source: str) -> Mission:
        """As with patterns of channels, the widest give way if they do not fit together."""
        names = matching(source)
        for first in range(len(names)):
            with suppress(MissionError):
                return under(*names[first:])
        return under(*matching(names[-1])) if names else under()

    if not sources:
        return mission
    stated = {name: under(*matching(name)) for name in sources}
    return replace(mission, sources=stated, of_source=of_source)


def _with_channels(mission: Mission, sections: dict[str, Table]) -> Mission:
    """`sections` are the file and then its tables for one source, by their places."""
    defaults, unlisted, layers = Table(), mission.defaults, []
    for place, section in sections.items():
        if "defaults" in section:
            where = place_of(place, "defaults")
            defaults = over(defaults, convert(section["defaults"], Table, where))
            unlisted = unlisted_channel(defaults, where)
        if "start_from" in section:
            sister = convert(section["start_from"], str, place_of(place, "start_from"))
            mission = replace(mission, start_from=sister)
        tables, where = _named_tables(section, "channels", place), place_of(place, "channels")
        for group in () if place else mission.groups.values():
            tables |= {member: {} for member in group.channels if member not in tables}
        own = [Layer(name, table, place_of(where, name)) for name, table in tables.items()]
        layers += sorted((x for x in own if x.is_pattern), key=lambda x: narrowness(x.name))
        layers += [layer for layer in own if not layer.is_pattern]
    laid = Layers(defaults, layers)
    mission = replace(
        mission,
        defaults=unlisted,
        channels=laid.channels,
        patterns=laid.patterns,
        matched=laid.matched,
    )
    _check_groups(mission)
    _check_loops(mission, {layer.name: layer.place for layer in layers})
    return mission


def _quoted_line(text: str, error: str) -> str:
    """Escaped, since the cause is often a character that cannot be seen."""
    place = re.search(r"at line (\d+)", error)
    return ": " + ascii(text.split("\n")[int(place[1]) - 1][:100]) if place else ""


def _named_tables(parent: Table, key: str, parent_place: str = "") -> dict[str, Table]:
    place = place_of(parent_place, key)
    tables = convert(parent.get(key, {}), Table, place)
    return {name: convert(table, Table, place_of(place, name)) for name, table in tables.items()}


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


def _check_loops(mission: Mission, places: dict[str, str]) -> None:
    try:
        TopologicalSorter(mission.dependencies).prepare()
    except CycleError as error:
        loop = error.args[1][::-1]
        channel, place = (
            mission.channel(loop[0]),
            places.get(loop[0], place_of("channels", loop[0])),
        )
        keys = ("formula", "rate", "sum") if loop[1] in channel.terms else ("valid_when",)
        key = next(key for key in keys if getattr(channel, key))
        raise MissionError(
            f"{place}.{key}: the {key} includes itself; remove the loop ({' > '.join(loop[:12])})"
        ) from None

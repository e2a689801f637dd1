"""Pairs the channel names of an archive with those of a mission, or of another archive."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.findings import listed, log


def named_as(archive: Archive, mission: Mission) -> Archive:
    """The archive with the mission's spellings. Reports, once, the channels that it lacks."""
    derived = {name for name, channel in mission.channels.items() if channel.sum}
    terms = [term for channel in mission.channels.values() for term in channel.sum]
    wanted = dict.fromkeys([*mission.channels, *sorted(mission.mode_channels), *terms])
    needed = [name for name in wanted if name not in derived]
    context = [name for group in mission.groups.values() for name in group.context]
    archive = renamed_to(renamed_to(archive, context), needed)
    if missing := [name for name in needed if name not in archive.channels]:
        warning = (
            f"the archive has no samples of the mission's {listed(missing)}; "
            f"it holds {listed(archive.names)}"
        )
        if warning not in archive.warnings:
            log.warning(warning)
            archive = replace(archive, warnings=(*archive.warnings, warning))
    return archive


def renamed_to(archive: Archive, names: Iterable[str]) -> Archive:
    """The archive with these spellings for the channels that they plainly mean."""
    names = list(dict.fromkeys(names))
    pairs = pair_names({name: c.aliases for name, c in archive.channels.items()}, names)
    if not pairs and len(names) == len(archive.channels) == 1:
        [(name, channel)] = archive.channels.items()
        if not channel.is_named:
            log.warning(f"the file does not name its one channel; it is taken to be {names[0]!r}")
            pairs = {name: names[0]}
    return archive.renamed(pairs)


def pair_names(aliases: Mapping[str, Sequence[str]], wanted: Iterable[str]) -> dict[str, str]:
    """Pair each name with a wanted one, by ever looser likeness, where there is no other choice.

    >>> pair_names({"Wheel Temp": (), "/EPS/VBAT": ()}, ["wheel_temp", "vbat", "ibat"])
    {'Wheel Temp': 'wheel_temp', '/EPS/VBAT': 'vbat'}
    """
    likenesses: tuple[Callable[[str], list[str]], ...] = (
        lambda name: [name],
        lambda name: [name.casefold()],
        lambda name: [loosely(each) for each in (name, *aliases.get(name, ()))],
    )
    pairs: dict[str, str] = {}
    free = set(wanted)
    for own_keys, wanted_keys in (
        *((likeness, likeness) for likeness in likenesses),
        (_tails, lambda name: [loosely(name)]),
        (lambda name: [loosely(name)], _tails),
    ):
        ours = _by_key((name for name in aliases if name not in pairs), own_keys)
        theirs = _by_key(free, wanted_keys)
        for key, names in ours.items():
            if len(names) == len(theirs[key]) == 1:
                [name], [other] = names, theirs[key]
                if name not in pairs and other in free:
                    pairs[name] = other
                    free.remove(other)
    return pairs


def loosely(name: str) -> str:
    """A name without its letter case or choice of word separator. A sign, as in "-X", stays."""
    return re.sub(r"(?<=[^\W_])(?:[\s_]+|[-./])(?=[^\W_])", " ", name.casefold().lstrip("/"))


def _tails(name: str) -> list[str]:
    """The ends of a path, such as Yamcs's /SAT/EPS/VBAT."""
    parts = name.split("/") if name.startswith("/") else []
    return [loosely("/".join(parts[first:])) for first in range(2, len(parts))]


def _by_key(names: Iterable[str], keys: Callable[[str], list[str]]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for name in names:
        for key in keys(name):
            found[key].add(name)
    return found

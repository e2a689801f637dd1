"""Pairs the channel names of an archive with those of a mission, or of another archive."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.core.text import listed
from monitor.mission import Mission
from monitor.mission.names import pair_names
from monitor.orbit.ephemeris import CHANNELS
from streams.archive.archive import Archive
from streams.archive.findings import log


def named_as(archive: Archive, mission: Mission) -> Archive:
    """The archive with the mission's spellings. Reports, once, the channels that it lacks."""
    needed = mission.received
    archive = renamed_to(renamed_to(archive, mission.context_channels), needed)
    held = {*archive.channels, *computed_for(archive)}
    if missing := [name for name in needed if name not in held]:
        warning = (
            f"the archive has no samples of the mission's {listed(missing)}; "
            f"it holds {listed(archive.names)}"
            + ("; --tle gives sunlit and beta" if set(missing) & set(CHANNELS) else "")
        )
        if warning not in archive.warnings:
            log.warning(warning)
            archive = replace(archive, warnings=(*archive.warnings, warning))
    return archive


def computed_for(archive: Archive) -> list[str]:
    """The channels that its element sets add to it."""
    return [name for name in CHANNELS if archive.elements and name not in archive.channels]


def renamed_to(archive: Archive, names: Iterable[str]) -> Archive:
    """The archive with these spellings for the channels that they plainly mean."""
    names = list(dict.fromkeys(names))
    pairs = pair_names({name: c.aliases for name, c in archive.channels.items()}, names)
    if not pairs and len(names) == len(archive.channels) == 1:
        [(name, channel)] = archive.channels.items()
        if not channel.is_named:
            log.warning(f"the file does not name its one channel; it is taken to be {names[0]!r}")
            pairs = {name: names[0]}
    channels = {pairs.get(name, name): stats for name, stats in archive.channels.items()}
    return replace(archive, channels=channels)

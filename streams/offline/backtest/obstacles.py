"""Which channels cannot warn: the engine's reasons, also for those that it never met."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from monitor.core.outputs import ChannelStatus, Counts, Obstacle, Phase
from monitor.core.text import listed
from monitor.engine.status.not_ready import Standing, obstacle_of
from monitor.mission import Channel, Mission


def obstacle_in_settings(settings: Channel) -> Obstacle | None:
    """What would stop it however good its telemetry was."""
    return _unheard(settings, "ready")


def obstacles_in(
    mission: Mission, statuses: Mapping[str, ChannelStatus], names: Collection[str]
) -> dict[str, Obstacle]:
    """Of the mission's channels and an archive's."""
    found = {
        name: statuses[name].cannot_warn
        if name in statuses
        else _unheard(mission.channel(name), "stale")
        for name in dict.fromkeys([*mission.channels, *statuses, *names])
    }
    return {name: obstacle for name, obstacle in found.items() if obstacle}


def obstacle_sentences(obstacles: Mapping[str, Obstacle], most: int) -> list[str]:
    """A sentence for each reason, naming up to `most` channels. A lack of limits comes last."""
    alike: dict[Obstacle, list[str]] = defaultdict(list)
    for name, obstacle in sorted(obstacles.items(), key=lambda each: each[1].cause == "no_limits"):
        alike[obstacle].append(name)
    return [
        f"{listed(names, most)} cannot warn. {obstacle.reason} {obstacle.remedy}"
        for obstacle, names in alike.items()
    ]


def _unheard(settings: Channel, phase: Phase) -> Obstacle | None:
    return obstacle_of(settings, Standing(phase, Counts(), 0.0, 0, 0, False))

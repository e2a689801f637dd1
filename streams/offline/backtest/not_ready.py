"""Which channels cannot warn: the engine's reasons, also for those that it never met."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from monitor.core.outputs import ChannelStatus, Counts, NotReady, Phase
from monitor.core.text import listed
from monitor.engine.status.not_ready import Standing, why_not_ready
from monitor.mission import Channel, Mission


def reason_in_settings(settings: Channel) -> NotReady | None:
    """What would stop it however good its telemetry was."""
    return _unheard(settings, "ready")


def reasons_in(
    mission: Mission, statuses: Mapping[str, ChannelStatus], names: Collection[str]
) -> dict[str, NotReady]:
    """Of the mission's channels and an archive's."""
    found = {
        name: statuses[name].cannot_warn
        if name in statuses
        else _unheard(mission.channel(name), "stale")
        for name in dict.fromkeys([*mission.channels, *statuses, *names])
    }
    return {name: why for name, why in found.items() if why}


def reason_sentences(reasons: Mapping[str, NotReady], most: int) -> list[str]:
    """A sentence for each reason, naming up to `most` channels. A lack of limits comes last."""
    alike: dict[NotReady, list[str]] = defaultdict(list)
    for name, why in sorted(reasons.items(), key=lambda each: each[1].cause == "no_limits"):
        alike[why].append(name)
    return [
        f"{listed(names, most)} cannot warn. {why.reason} {why.remedy}"
        for why, names in alike.items()
    ]


def _unheard(settings: Channel, phase: Phase) -> NotReady | None:
    return why_not_ready(settings, Standing(phase, Counts(), 0.0, 0, 0, False))

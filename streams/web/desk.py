"""The open alerts as the page shows them: the worst first, and a tally of them all."""

from collections import Counter
from collections.abc import Container

import msgspec

from monitor.core.alert import LEVELS, MANY, Alert, Level


class Tally(msgspec.Struct):
    """Of live sources. A channel's alerts count once, at the level of its worst."""

    by_level: dict[Level, int]
    shelved: int
    unacknowledged: int  # warning or critical, and not shelved
    unacknowledged_critical: int


def tally_of(alerts: list[Alert], replays: Container[str]) -> Tally:
    live = [alert for alert in alerts if alert.source not in replays]
    shown = _worst_by_channel([alert for alert in live if not alert.shelved])
    waiting = _worst_by_channel([a for a in live if not (a.shelved or a.acknowledged)])
    shelved = len({_channel_of(alert) for alert in live}) - shown.total()
    by_level = {level: shown[level] for level in LEVELS}
    return Tally(by_level, shelved, waiting.total() - waiting["info"], waiting["critical"])


def worst_first(alerts: list[Alert], replays: Container[str], limit: int) -> list[Alert]:
    """About `limit`, by whole channels. No flood of warnings can push out a critical."""
    by_channel: dict[tuple[str, str], list[Alert]] = {}
    for alert in sorted(
        alerts, key=lambda a: (a.source in replays, a.shelved, a.level != "critical")
    ):
        by_channel.setdefault(_channel_of(alert), []).append(alert)
    listed: list[Alert] = []
    for own in by_channel.values():
        if len(listed) < limit:
            listed += own
    return listed


def _channel_of(alert: Alert) -> tuple[str, str]:
    return alert.source, alert.alert if alert.channel == MANY else alert.channel


def _worst_by_channel(alerts: list[Alert]) -> Counter[str]:
    mildest_first = sorted(alerts, key=lambda alert: -LEVELS.index(alert.level))
    return Counter({_channel_of(alert): alert.level for alert in mildest_first}.values())

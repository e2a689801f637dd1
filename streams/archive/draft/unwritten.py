"""A mission with a database's limits, for a backtest that was given no mission file."""

from dataclasses import replace
from pathlib import Path

from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.draft.writing import combined
from streams.archive.limits.importing import imported_channels
from streams.archive.limits.loading import load_database


def with_limits(inferred: Mission, archive: Archive, xtce: Path | None) -> Mission:
    """Limits of parameters that the archive lacks are dropped."""
    if xtce is None:
        return inferred
    database = load_database([xtce])
    channels = dict(inferred.channels)
    for name, channel in imported_channels(database, archive).items():
        if (channel.rate.of if channel.rate else name) in inferred.channels:
            channels[name] = combined(channels.get(name), channel)
    database.log_remarks()
    return replace(inferred, channels=channels)

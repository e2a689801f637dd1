from pathlib import Path
from typing import Annotated

from streams.cli.options import (
    KEEP_REPLAYS,
    MAX_CHANNELS,
    MAX_SOURCES,
    Alertmanagers,
    Host,
    KeepReplays,
    MaxChannels,
    MaxSources,
    MissionFile,
    OptionalModelsFolder,
    Port,
    Webhooks,
    capacity_of,
    option,
)

DataFolder = Annotated[
    Path | None, option("data", "Keep state here, so that it survives a restart or a kill.")
]


def run(
    mission: MissionFile,
    port: Port = 8080,
    host: Host = "127.0.0.1",
    data: DataFolder = None,
    models: OptionalModelsFolder = None,
    webhook: Webhooks = None,
    alertmanager: Alertmanagers = None,
    max_sources: MaxSources = MAX_SOURCES,
    max_channels: MaxChannels = MAX_CHANNELS,
    keep_replays: KeepReplays = KEEP_REPLAYS,
) -> None:
    """Monitor telemetry posted over HTTP: one process, no broker."""
    from streams.cli.lifecycle import run_until_stopped, start_up

    capacity = capacity_of(max_sources, max_channels, keep_replays)
    config = start_up(mission, host, port, models, capacity, webhook, alertmanager)

    from streams.local.assembly import serve

    run_until_stopped(serve(config, data))

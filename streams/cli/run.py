from pathlib import Path
from typing import Annotated

from streams.cli import options
from streams.cli.options import capacity_of, option

DataFolder = Annotated[
    Path | None, option("data", "Keep state here, so that it survives a restart or a kill.")
]


def run(
    mission: options.MissionFile,
    port: options.Port = 8080,
    host: options.Host = "127.0.0.1",
    data: DataFolder = None,
    models: options.OptionalModelsFolder = None,
    webhook: options.Webhooks = None,
    alertmanager: options.Alertmanagers = None,
    max_sources: options.MaxSources = options.MAX_SOURCES,
    max_channels: options.MaxChannels = options.MAX_CHANNELS,
    keep_replays: options.KeepReplays = options.KEEP_REPLAYS,
) -> None:
    """Monitor telemetry posted over HTTP: one process, no broker."""
    from streams.cli.lifecycle import run_until_stopped, start_up

    capacity = capacity_of(max_sources, max_channels, keep_replays)
    config = start_up(mission, host, port, models, capacity, webhook, alertmanager)

    from streams.local.assembly import serve

    run_until_stopped(serve(config, data))

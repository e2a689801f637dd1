from pathlib import Path
from typing import Annotated

from streams.cli import capacity
from streams.cli.capacity import KeepReplays, MaxChannels, MaxSources
from streams.cli.endpoints import Alertmanagers, Webhooks
from streams.cli.options import Host, MissionFile, OptionalModelsFolder, Port, option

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
    max_sources: MaxSources = capacity.MAX_SOURCES,
    max_channels: MaxChannels = capacity.MAX_CHANNELS,
    keep_replays: KeepReplays = capacity.KEEP_REPLAYS,
) -> None:
    """Monitor telemetry posted over HTTP: one process, no broker."""
    from streams.cli.stopping import run_until_stopped, stop_at_once_on_signal
    from streams.sinks.notify.endpoints import find_endpoints
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models
    from streams.web.listener import listen

    stop_at_once_on_signal()
    settings = load_mission(mission)
    endpoints = find_endpoints(settings.notify, webhook, alertmanager)
    trained = load_models(models)
    room = capacity.capacity_of(max_sources, max_channels, keep_replays)
    listener = listen(host, port)

    from streams.local.assembly import RunConfig, serve
    from streams.runtime.compiling import prepare

    prepare(settings, trained)
    run_until_stopped(serve(RunConfig(settings, listener, data, trained, endpoints, room)))

from typing import Annotated

from monitor.core.errors import ForewarnError
from streams.cli import capacity
from streams.cli.brokers import Kafka, Prefix
from streams.cli.capacity import KeepReplays, MaxChannels, MaxSources, capacity_of, seconds_in
from streams.cli.endpoints import Alertmanagers, Webhooks
from streams.cli.options import Host, MissionFile, OptionalModelsFolder, Port, option

RedisUrl = Annotated[
    str, option("redis", "redis://HOST:PORT, or rediss:// for TLS.", metavar="URL")
]
Partitions = Annotated[
    int, option("partitions", "How many workers can share the load; fixed at first start.", min=1)
]
Replicas = Annotated[
    int | None, option("replicas", "Copies of each new topic. Default: one a broker, to 3.", min=1)
]
SessionTimeout = Annotated[
    str, option("session-timeout", "How long the others wait for a silent worker.")
]
CheckpointEvery = Annotated[
    str, option("checkpoint-every", "The least time between a partition's checkpoints.")
]
StallAfter = Annotated[
    str, option("stall-after", "Fail /healthz after this long with no progress.")
]

_SESSION_SECONDS = (6, 30)  # a broker's usual least, and what fits within a request's time-out


def worker(
    mission: MissionFile,
    kafka: Kafka,
    redis: RedisUrl,
    port: Port = 8080,
    host: Host = "127.0.0.1",
    models: OptionalModelsFolder = None,
    webhook: Webhooks = None,
    alertmanager: Alertmanagers = None,
    prefix: Prefix = "",
    partitions: Partitions = 6,
    replicas: Replicas = None,
    session_timeout: SessionTimeout = "10s",
    checkpoint_every: CheckpointEvery = "10s",
    stall_after: StallAfter = "60s",
    max_sources: MaxSources = capacity.MAX_SOURCES,
    max_channels: MaxChannels = capacity.MAX_CHANNELS,
    keep_replays: KeepReplays = capacity.KEEP_REPLAYS,
) -> None:
    """Monitor the telemetry on Kafka. Start more workers to share the load."""
    import logging

    from streams.cli.stopping import run_until_stopped, stop_at_once_on_signal
    from streams.kafka.cluster import Cluster
    from streams.sinks.notify.endpoints import find_endpoints
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models
    from streams.web.listener import listen

    stop_at_once_on_signal()
    spacecraft = load_mission(mission)
    cluster = Cluster.from_environment(kafka, prefix)
    listener = listen(host, port)

    from streams.kafka.settings import WorkerSettings
    from streams.kafka.worker import work
    from streams.runtime.compiling import prepare

    settings = WorkerSettings(
        mission=spacecraft,
        models=load_models(models),
        capacity=capacity_of(max_sources, max_channels, keep_replays),
        endpoints=find_endpoints(spacecraft.notify, webhook, alertmanager),
        cluster=cluster,
        partitions=partitions,
        replicas=replicas,
        session_timeout=_session_seconds(session_timeout),
        checkpoint_every=seconds_in("--checkpoint-every", checkpoint_every),
        stall_after=seconds_in("--stall-after", stall_after),
    )
    prepare(spacecraft, settings.models)
    logging.getLogger("streams.kafka").setLevel(logging.INFO)
    run_until_stopped(work(settings, redis, listener))


def _session_seconds(duration: str) -> float:
    seconds = seconds_in("--session-timeout", duration)
    least, most = _SESSION_SECONDS
    if not least <= seconds <= most:
        raise ForewarnError(f"--session-timeout: give a duration from {least}s to {most}s")
    return seconds

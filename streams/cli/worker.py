from typing import Annotated

from monitor.core.errors import ForewarnError
from streams.cli import options
from streams.cli.logs import start_logging
from streams.cli.monitor_options import MonitorOptions, monitors
from streams.cli.options import option, seconds_in

RedisUrl = Annotated[
    str, option("redis", "redis://HOST:PORT, or rediss:// for TLS.", metavar="URL")
]
Partitions = Annotated[
    int,
    option("partitions", "How many workers can share the load; used at the first start.", min=1),
]
Replicas = Annotated[
    int | None,
    option("replicas", "Copies of each new topic. Default: one for each broker, up to 3.", min=1),
]
SessionTimeout = Annotated[
    str,
    option(
        "session-timeout", "How long a worker may be silent before others take over its partitions."
    ),
]
CheckpointEvery = Annotated[
    str, option("checkpoint-every", "The least time between a partition's checkpoints.")
]
StallAfter = Annotated[
    str, option("stall-after", "Fail /healthz after this long with no progress.")
]

_PARTITIONS_A_WORKER = 6
_SESSION_SECONDS = (6, 30)  # a broker's usual least, and what fits within a request's time-out


@monitors
def worker(
    given: MonitorOptions,
    kafka: options.Kafka,
    redis: RedisUrl,
    prefix: options.Prefix = "",
    partitions: Partitions = 6,
    replicas: Replicas = None,
    session_timeout: SessionTimeout = "10s",
    checkpoint_every: CheckpointEvery = "10s",
    stall_after: StallAfter = "60s",
) -> None:
    """Monitor the telemetry on Kafka. Start more workers to share the load."""
    from streams.cli.lifecycle import run_until_stopped, start_up
    from streams.kafka.cluster import Cluster
    from streams.kafka.settings import WorkerSettings

    start_logging(given.log_format, given.log_level)
    settings = WorkerSettings(
        cluster=Cluster.from_environment(kafka, prefix),
        partitions=partitions,
        replicas=replicas,
        session_timeout=_session_seconds(session_timeout),
        checkpoint_every=seconds_in("--checkpoint-every", checkpoint_every),
        stall_after=seconds_in("--stall-after", stall_after),
    )
    config = start_up(given, min(partitions, _PARTITIONS_A_WORKER))

    from streams.kafka.worker import work

    run_until_stopped(work(config, settings, redis))


def _session_seconds(duration: str) -> float:
    seconds = seconds_in("--session-timeout", duration)
    least, most = _SESSION_SECONDS
    if not least <= seconds <= most:
        raise ForewarnError(f"--session-timeout: give a duration from {least}s to {most}s")
    return seconds

"""Makes the topics on first start. Those that exist are used as they are."""

import logging
from collections.abc import Collection, Mapping
from functools import partial

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.retry import retry

TIMEOUT = 15.0

_DENIALS = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)

log = logging.getLogger(__name__)


async def ensure_topics(
    cluster: Cluster, names: Collection[str], partitions: int = 1, replicas: int | None = None
) -> dict[str, int]:
    """Make those of `names` that are missing, and give the partition count of each."""
    admin = AIOKafkaAdminClient(**cluster.client_options)
    try:
        await _connect(admin, cluster)
        attempt = partial(_ensure, admin, cluster, names, partitions, replicas)
        return await retry("make the topics", attempt, 4 * TIMEOUT)
    finally:
        await admin.close()


async def _connect(admin: AIOKafkaAdminClient, cluster: Cluster) -> None:
    """aiokafka gives the cause of a failed connection only to its log, so listen to that."""
    client_log, listener = logging.getLogger("aiokafka"), _LastError()
    level, propagate = client_log.level, client_log.propagate
    client_log.setLevel(logging.ERROR)
    client_log.propagate = False
    client_log.addHandler(listener)
    try:
        await retry("connect", admin.start, TIMEOUT)
    except ForewarnError:
        raise ForewarnError(
            f"cannot connect to Kafka at {cluster.address} ({listener.cause}); check that it is "
            "running, and FOREWARN_KAFKA_* if it needs TLS, a login or a client certificate"
        ) from None
    finally:
        client_log.removeHandler(listener)
        client_log.setLevel(level)
        client_log.propagate = propagate


class _LastError(logging.Handler):
    cause = "no answer"

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception):
                self.cause = str(argument) or self.cause


async def _ensure(
    admin: AIOKafkaAdminClient,
    cluster: Cluster,
    names: Collection[str],
    partitions: int,
    replicas: int | None,
) -> dict[str, int]:
    topics = cluster.topics
    counts = await _partition_counts(admin)
    if missing := [name for name in names if name not in counts]:
        replicas = replicas or min(3, len((await admin.describe_cluster())["brokers"]))
        log.info("making %s, with a replication factor of %d", ", ".join(missing), replicas)
        spread = dict.fromkeys((topics.inputs, topics.state), counts.get(topics.inputs, partitions))
        wanted = [
            NewTopic(name, spread.get(name, 1), replicas, None, _settings(cluster, name, replicas))
            for name in missing
        ]
        try:
            _check((await admin.create_topics(wanted)).topic_errors)
        except _DENIALS:
            raise ForewarnError(
                f"Kafka neither lists {', '.join(missing)} nor lets this login make them; "
                "make them, and grant the rights in docs/access.md"
            ) from None
        counts = await _partition_counts(admin)
    if not counts.keys() >= set(names):
        raise errors.LeaderNotAvailableError("the new topics are not yet listed")
    if topics.state in names and counts[topics.state] < counts[topics.inputs]:
        log.warning("adding partitions to %s, to match %s", topics.state, topics.inputs)
        try:
            await admin.create_partitions({topics.state: NewPartitions(counts[topics.inputs])})
        except errors.InvalidPartitionsError:
            log.info("another worker has added them")
        except _DENIALS:
            raise ForewarnError(
                f"{topics.state} needs {counts[topics.inputs]} partitions, as {topics.inputs} has; "
                "add them, or grant this login Alter on it"
            ) from None
        raise errors.LeaderNotAvailableError("the new partitions are not yet listed")
    return {name: counts[name] for name in names}


async def _partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    # Asking for a topic by name would have the broker make it, with its own settings.
    described = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in described if topic["partitions"]}


def _check(outcomes: list[tuple[str, int, str]]) -> None:
    for name, code, reason in outcomes:
        error = errors.for_code(code)
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"{name}: {reason}")


def _settings(cluster: Cluster, name: str, replicas: int) -> Mapping[str, str]:
    topics = cluster.topics
    compact = {"cleanup.policy": "compact"}
    particular: dict[str, dict[str, str]] = {
        # A message of the largest size allowed can grow when it is routed.
        topics.inputs: {"max.message.bytes": str(2 * 1024**2)},
        # The backlog of an endpoint that is down, and where open alerts are found again.
        topics.alerts: {"retention.ms": "-1"},
        topics.audit: {"retention.ms": "-1"},
        # Only closed segments are compacted, so they are kept short.
        topics.state: compact | {"segment.bytes": str(128 * 1024**2), "segment.ms": "3600000"},
        topics.records: compact | {"segment.bytes": str(128 * 1024**2), "segment.ms": "86400000"},
    }
    # Fewer than all, or writes would stop whenever one broker restarts.
    in_sync = max(1, min(2, replicas - 1))
    return {"min.insync.replicas": str(in_sync)} | particular.get(name, {})

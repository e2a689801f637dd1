"""What a worker is told at its start, beside its `RunConfig`."""

from dataclasses import dataclass

from streams.kafka.cluster import Cluster


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    """Durations are in seconds. `partitions` and `replicas` apply to topics yet to be made."""

    cluster: Cluster
    partitions: int
    replicas: int | None
    session_timeout: float
    checkpoint_every: float
    stall_after: float

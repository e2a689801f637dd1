"""What a worker is told at its start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.mission import Mission
from streams.kafka.cluster import Cluster
from streams.runtime.pool import Capacity
from streams.sinks.notify.endpoints import Endpoint


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    """Durations are in seconds. `partitions` and `replicas` apply to topics yet to be made."""

    mission: Mission
    models: Mapping[str, bytes]
    capacity: Capacity
    endpoints: Sequence[Endpoint]
    cluster: Cluster
    partitions: int
    replicas: int | None
    session_timeout: float
    checkpoint_every: float
    stall_after: float

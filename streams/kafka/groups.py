"""The workers' two consumer groups, as seen from outside: their members and their commits."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.structs import OffsetAndMetadata

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.retry import retry

ROUTER, MONITOR = ROLES = "router", "monitor"


class Groups:
    """With no `timeout`, it waits out an outage."""

    def __init__(self, cluster: Cluster, admin: AIOKafkaAdminClient, timeout: float | None) -> None:
        self._cluster, self._admin, self._timeout = cluster, admin, timeout
        self._coordinators: dict[str, int] = {}

    async def members(self, role: str) -> set[str]:
        """Their ids. One that has been killed stays until its session has timed out."""
        group = self._cluster.group(role)

        async def ask() -> set[str]:
            try:
                (answer,) = await self._admin.describe_consumer_groups([group])
            except errors.GroupAuthorizationFailedError:
                why = f"cannot join the group {group}, or see its members"
                raise ForewarnError(f"{why}: grant this login Read on it") from None
            (described,) = answer.to_object()["groups"]
            if (error := errors.for_code(described["error_code"])) is not errors.NoError:
                raise error(group)
            return {member["member_id"] for member in described["members"]}

        return await retry(f"look for workers in the group {group}", ask, self._timeout)

    async def commits(
        self, role: str, topic: str, partitions: Iterable[int]
    ) -> dict[int, OffsetAndMetadata]:
        """By partition. Some may be missing."""
        group, places = self._cluster.group(role), [TopicPartition(topic, p) for p in partitions]

        async def ask() -> dict[int, OffsetAndMetadata]:
            coordinator = self._coordinators.pop(group, None)  # after a failure, it is found anew
            if coordinator is None:
                coordinator = await self._admin.find_coordinator(group)
            found = await self._admin.list_consumer_group_offsets(group, coordinator, places)
            if found:  # a broker that is no longer the coordinator gives nothing
                self._coordinators[group] = coordinator
            return {place.partition: commit for place, commit in found.items()}

        return await retry("read the workers' offsets", ask, self._timeout)


@asynccontextmanager
async def watching_groups(cluster: Cluster, patience: float | None = None) -> AsyncIterator[Groups]:
    admin = AIOKafkaAdminClient(**cluster.client_options)
    try:
        await retry("connect to Kafka", admin.start, patience)
        yield Groups(cluster, admin, patience)
    finally:
        await admin.close()

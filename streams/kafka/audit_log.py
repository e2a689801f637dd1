"""The audit trail on Kafka: JSON, keyed by id. A later record with the same id adds a problem."""

import logging
from collections.abc import Sequence

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.times import iso, seconds_of
from streams.audit import AUDITED, Action, action_of, decode_action
from streams.kafka.cluster import Cluster
from streams.kafka.fetcher import Record
from streams.kafka.reader import follow
from streams.kafka.sender import Outgoing, Sender
from streams.sinks.follower import Log
from streams.storage.users import User

# On an operator's message that a worker has put on `telemetry`, and so has recorded already.
AUDITED_HEADER = ("audited", b"")

PRODUCER = User("(Kafka)", "admin")

log = logging.getLogger(__name__)


def outgoing_action(cluster: Cluster, action: Action) -> Outgoing:
    return Outgoing(cluster.topics.audit, msgspec.json.encode(action), action.id.encode())


def produced_action(message: AUDITED, record: Record, wall: float) -> Action:
    """Of a message that came straight to the topic. Reading it again gives the same id."""
    place = f"{record.partition}-{record.offset}-{record.timestamp}"
    return msgspec.structs.replace(action_of(message, PRODUCER), id=place, time=iso(wall))


async def write_actions(cluster: Cluster, sender: Sender, actions: Sequence[Action]) -> None:
    await sender.deliver([outgoing_action(cluster, action) for action in actions])


def read_actions(cluster: Cluster) -> Log[Action]:
    return follow(cluster, cluster.topics.audit, 0.0, _action_in)


def _action_in(record: ConsumerRecord) -> Action | None:
    try:
        action = decode_action(record.value or b"")
        seconds_of(action.time)
    except ValueError:
        log.warning("%s: skipping the foreign record %d", record.topic, record.offset)
        return None
    return action

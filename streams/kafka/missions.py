"""How a changed mission reaches every partition, and which changes need a restart."""

import zlib

from monitor.core.errors import MissionError
from monitor.mission import Mission
from monitor.mission.parse import parse_rules
from streams.kafka.routing import Partitioner, RoutedBatch, pack_routed
from streams.kafka.sender import Outgoing
from streams.messages import MAX_BYTES, MessageError, Reload, encode

_MOST_PACKED_BYTES = 1_500_000  # within what the inputs topic takes
_REGROUPED = "the groups, derived channels or modes that keep channels together have changed"


def announcement(topic: str, partitioner: Partitioner) -> list[Outgoing]:
    """What a worker writes as it starts: its file, ahead of all telemetry not yet routed.

    It is no message, so that a worker of the first release passes over it. One too large for a
    record goes empty, and each worker then takes its own file.
    """
    packed = zlib.compress(partitioner.mission.rules.encode())
    fitting = packed if len(packed) <= _MOST_PACKED_BYTES else b""
    [data] = pack_routed(RoutedBatch(partitioner.fingerprint, 0, [], {}, mission=fitting))
    return [Outgoing(topic, data, partition=number) for number in range(partitioner.partitions)]


def announced(packed: bytes, own: Mission) -> Reload:
    return Reload("*", zlib.decompress(packed).decode() if packed else own.rules)


def why_restart(partitioner: Partitioner, mission: Mission) -> str | None:
    if len(encode(Reload("*", mission.rules))) > MAX_BYTES - 1024:
        return "the mission is too large for a message on Kafka"
    return _REGROUPED if _regroups(partitioner, mission) else None


def follow(partitioner: Partitioner, reload: Reload) -> None:
    """Route what comes after a reload by its spellings. Raises `MessageError` for a bad one."""
    try:
        mission = parse_rules(reload.rules)
    except MissionError as error:
        raise MessageError("bad_mission", str(error)) from None
    if _regroups(partitioner, mission):
        raise MessageError("bad_mission", f"{_REGROUPED}, which needs a restart")
    partitioner.respell(mission)


def _regroups(partitioner: Partitioner, mission: Mission) -> bool:
    """Routers keep no state, so only their files can tell them where a channel now belongs."""
    old = partitioner.mission
    names = {*old.channels, *old.received, *mission.channels, *mission.received}
    listed = {name for name in names if old.meant_by(name) in (None, name)}
    listed &= {name for name in names if mission.meant_by(name) in (None, name)}
    return partitioner.partitions > 1 and any(
        old.partition_key(name) != mission.partition_key(name) for name in listed
    )

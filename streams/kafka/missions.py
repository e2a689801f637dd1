"""How a worker's mission file reaches every partition, and how it learns what came of that."""

import asyncio
import logging
import secrets
import zlib
from contextlib import suppress

import msgspec

from monitor.mission import Mission
from streams.kafka.cluster import Cluster
from streams.kafka.groups import MONITOR, ROUTER, Groups
from streams.kafka.publisher import Publisher
from streams.kafka.routing import Announcement, RoutedBatch, pack_routed
from streams.kafka.sender import Outgoing, Sender
from streams.messages import MAX_BYTES, Reload, encode
from streams.runtime.reloading import KEPT
from streams.runtime.revisions import IN_FORCE, REPLACED, revision_of
from streams.runtime.services import Services
from streams.web.exchange import RequestError

_MOST_PACKED_BYTES = 1_500_000  # within what the inputs topic takes
_RELOAD_SECONDS, _START_SECONDS = 20.0, 600.0  # for every partition to answer
_LOOK_SECONDS = 0.1

log = logging.getLogger(__name__)


class Missions:
    """Each partition decides for itself, and commits the outcome beside its offset."""

    def __init__(
        self,
        cluster: Cluster,
        partitions: int,
        services: Services,
        groups: Groups,
        sender: Sender,
        publisher: Publisher,
    ) -> None:
        self._topic, self._partitions = cluster.topics.inputs, partitions
        self._groups, self._sender, self._publisher = groups, sender, publisher
        self._file, self._own = services.config.mission_file, services.config.mission
        self._earlier_members: set[str] = set()
        self._start_id, self._announced = secrets.token_hex(6), asyncio.Event()
        self._is_replaced = False
        self._refused = services.metrics.reload_refused
        services.metrics.mission_file_replaced.set_function(
            lambda: self._is_replaced and not services.is_in_force(self._own)
        )

    async def note_members(self) -> None:
        """Call before this worker joins its groups."""
        self._earlier_members = await self._groups.members(ROUTER)

    async def announce(self) -> None:
        """Call once it has joined: that takes the group's dead members out."""
        if self._announced.is_set():
            return
        is_joining = bool(self._earlier_members & await self._groups.members(ROUTER))
        packed = zlib.compress(self._own.rules.encode())
        fitting = packed if len(packed) <= _MOST_PACKED_BYTES else b""
        said = Announcement(fitting, self._start_id, is_joining)
        [data] = pack_routed(RoutedBatch(self._partitions, announcement=said))
        records = [Outgoing(self._topic, data, partition=n) for n in range(self._partitions)]
        await self._sender.deliver(records)
        self._announced.set()

    async def report_start(self) -> None:
        """Say so if this worker's file has not been put in force."""
        await self._announced.wait()
        outcomes = await self._outcomes(self._start_id, _START_SECONDS)
        file = f"{self._file}, mission {revision_of(self._own.rules)},"
        if REPLACED in outcomes.values():
            self._is_replaced = True
            log.warning(
                f"{file} has already been replaced, so this worker takes the mission in force. "
                "To put the file back, reload it, or stop all workers and start them"
            )
        elif refusal := _refusal(outcomes):
            self._refused.set(1)
            log.error(f"{file} {refusal}")

    async def apply(self, mission: Mission) -> list[int]:
        """Reload. Gives the partitions that have not answered in time, or raises `RequestError`."""
        reload = Reload("*", mission.rules, secrets.token_hex(6))
        if len(encode(reload)) > MAX_BYTES - 1024:
            why = "the mission is too large for a message on Kafka, so it needs a restart"
            raise RequestError(409, f"{why}; {KEPT}")
        await self._publisher.send_messages([reload])
        outcomes = await self._outcomes(reload.id, _RELOAD_SECONDS)
        if refusal := _refusal(outcomes):
            raise RequestError(409, f"the mission {refusal}")
        self._is_replaced = False
        return [number for number in range(self._partitions) if number not in outcomes]

    async def _outcomes(self, reload: str, seconds: float) -> dict[int, str]:
        """By partition, of those that answer in time."""
        outcomes: dict[int, str] = {}
        pause = _LOOK_SECONDS
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while len(outcomes) < self._partitions:
                    await asyncio.sleep(pause := min(1.2 * pause, 1.0))
                    commits = await self._groups.commits(
                        MONITOR, self._topic, range(self._partitions)
                    )
                    for number, commit in commits.items():
                        with suppress(ValueError, KeyError):
                            note = msgspec.json.decode(commit.metadata or "", type=dict[str, str])
                            outcomes[number] = note[reload]
        return outcomes


def _refusal(outcomes: dict[int, str]) -> str | None:
    refused = {number: why for number, why in sorted(outcomes.items()) if why != IN_FORCE}
    if not refused:
        return None
    taken = sorted(outcomes.keys() - refused.keys())
    rest = f"it is in force only in partitions {taken}" if taken else KEPT
    return f"was refused in partitions {list(refused)} ({next(iter(refused.values()))}); {rest}"

"""Bends Faust's consumer to hand over whole fetches, from offsets that the agent chooses.

Faust spends about 100 us on an event, drops events in a rebalance, and seeks to committed offsets
when it likes. Here an event is a whole fetch, and each fetch starts where the agent has got to, so
none of that matters. Faust's own client only keeps the worker in its group, and commits.

This rests on private hooks: it is why Faust and aiokafka are pinned.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import faust
import mode
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.fetcher import Fetch
from streams.kafka.reader import close_consumer
from streams.kafka.retry import is_passing, retry

Done = TypeVar("Done")

_SIGN_OF_LIFE_SECONDS = 2.0
_COMMIT_SECONDS = 5.0
_DENIAL_SECONDS = 1.0
_LEAVING_SECONDS = 5.0


class _WithoutProducer(BootStrategy):
    enable_kafka_producer = False


class App(faust.App):
    """A Faust app that reads one topic in one consumer group, and has no producer or web server."""

    BootStrategy = _WithoutProducer

    def __init__(
        self,
        cluster: Cluster,
        role: str,
        topic: str,
        session_timeout: float,
        poll: Callable[[], Awaitable[Fetch | None]],
    ) -> None:
        super().__init__(
            cluster.group(role),
            broker="kafka://" + cluster.client_options["bootstrap_servers"][0],
            broker_session_timeout=session_timeout,
            agent_supervisor=mode.CrashingSupervisor,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
        )
        self.cluster = cluster
        self.poll = poll
        self._next_sign_of_life = 0.0
        self.fetches = self.topic(topic, schema=_Untouched(), acks=False)

    async def stay_in_group(self) -> None:
        """Call with each poll. Raises `ForewarnError` if the group refuses this member."""
        if time.monotonic() >= self._next_sign_of_life:
            self._next_sign_of_life = time.monotonic() + _SIGN_OF_LIFE_SECONDS
            await self._in_thread(self._thread.show_life())

    async def committed(self, partition: int) -> int | None:
        place = TopicPartition(self.fetches.get_topic_name(), partition)
        ask = partial(self._thread.client.committed, place)
        offset: int | None = await retry("read the offsets", lambda: self._in_thread(ask()))
        return offset

    async def commit_offsets(self, positions: Mapping[int, int], notes: Mapping[int, str]) -> bool:
        """False if it failed, as it does for a member that the group has given up on."""
        offsets = {
            TopicPartition(self.fetches.get_topic_name(), p): (at, notes.get(p, ""))
            for p, at in positions.items()
        }
        if not offsets:
            return True
        return await self._in_thread(self._thread.try_commit(offsets))

    async def join(self) -> None:
        try:
            await self.start()
        except errors.KafkaError as error:
            raise ForewarnError(f"cannot join the group {self.conf.id}: {error}") from error

    async def raise_denial(self) -> None:
        """aiokafka keeps it for the next poll, and a member that has never joined does not poll."""
        while True:
            await asyncio.sleep(_DENIAL_SECONDS)
            coordinator = getattr(self._thread._consumer, "_coordinator", None)
            error = getattr(coordinator, "_pending_exception", None)
            if isinstance(error, errors.GroupAuthorizationFailedError):
                raise ForewarnError(
                    f"cannot join the group {self.conf.id}: grant this login Read on it"
                )

    async def leave(self) -> None:
        """Stop and leave the group, so that it need not wait for the session to time out."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stop(), _LEAVING_SECONDS)

    @property
    def _thread(self) -> "_ConsumerThread":
        thread: _ConsumerThread = self.consumer._thread  # type: ignore[attr-defined]
        return thread

    async def _in_thread(self, work: Coroutine[Any, Any, Done]) -> Done:
        running = asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop)
        return await asyncio.wrap_future(running)

    def _new_transport(self) -> "_Transport":
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Nothing is kept on disk."""


class _Untouched(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    app: App
    _committing: "asyncio.Future[Any] | None" = None

    @property
    def client(self) -> AIOKafkaConsumer:
        return self._ensure_consumer()

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            **self.app.cluster.client_options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            max_partition_fetch_bytes=1,  # it may fetch once before it is paused
            consumer_timeout_ms=60_000,
            session_timeout_ms=int(self.app.conf.broker_session_timeout * 1000),
            heartbeat_interval_ms=1000,
            rebalance_timeout_ms=30_000,
            max_poll_interval_ms=900_000,
            metadata_max_age_ms=30_000,
        )

    async def on_thread_stop(self) -> None:
        await self.method_queue.stop()
        if self._consumer is not None:
            await close_consumer(self._consumer)

    async def try_commit(self, offsets: Mapping[TopicPartition, tuple[int, str]]) -> bool:
        """Cancelling a commit would orphan a task within aiokafka, so one that is slow runs on."""
        if (earlier := self._committing) and not await _ends_in_time(earlier):
            return False
        commit = self._committing = asyncio.gather(
            self.client.commit(offsets), return_exceptions=True
        )
        return await _ends_in_time(commit) and commit.result()[0] is None

    async def show_life(self) -> None:
        """aiokafka leaves the group if it is never polled, and idles on an error until asked."""
        client = self.client
        try:
            client._coordinator.check_errors()
        except errors.KafkaError as error:
            if not is_passing(error):
                raise ForewarnError(f"cannot join the group {self.app.conf.id}: {error}") from error
        with client._subscription.fetch_context():
            client.pause(*client.assignment())


class _Consumer(driver.Consumer):
    app: App

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: mode.ServiceT) -> None:
        # Faust takes a cancellation during a rebalance for a crash, though only a stop brings one.
        with suppress(asyncio.CancelledError):
            while not (self.should_stop or fetcher.should_stop):
                if (fetch := await self.app.poll()) is not None and self.flow_active:
                    await self._hand_over(fetch)

    async def _hand_over(self, fetch: Fetch) -> None:
        """As a record of any partition that Faust can deliver from. With none, it is read again."""
        deliverable = self.app.topics._tp_to_callback.keys()  # type: ignore[attr-defined]
        if carrier := min(self._get_active_partitions() & deliverable, default=None):
            record = ConsumerRecord(*carrier, 0, 0, 0, None, fetch, None, 0, 0, ())
            await self.callback(self._to_message(carrier, record))

    async def seek_to_committed(self) -> Mapping[TP, int]:
        return {}

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would warn that nothing is acknowledged."""


class _Transport(driver.Transport):
    Consumer = _Consumer


async def _ends_in_time(commit: "asyncio.Future[Any]") -> bool:
    await asyncio.wait([commit], timeout=_COMMIT_SECONDS)
    return commit.done()

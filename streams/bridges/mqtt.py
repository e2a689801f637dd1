"""JSON or bare values from an MQTT broker. A message is acknowledged once it is delivered."""

import asyncio
import fcntl
import os
import re
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from hashlib import sha256
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.core.errors import ForewarnError
from streams.bridges.documents import DocumentReader, Origin
from streams.bridges.feed import Arrival, Feed, Handover, OutageError, address_in
from streams.bridges.status import Status
from streams.messages import Message
from streams.storage.tls import tls_context

SESSION_SECONDS = 7 * 86_400  # how long the broker is asked to keep messages for an absent bridge

_LEVEL = r"(?:[^/+#{}\x00]*|\+|\{source})"
_FILTER = re.compile(rf"(?:{_LEVEL}/)*(?:{_LEVEL}|#)")
_SHARED = re.compile(r"^\$share/[^/]+/")
_ENDED = "the connection has ended; if it keeps doing so, another bridge may have this --client-id"
_MOST_ALIKE = 100  # bridges on one machine
_ENDS_IN_PORT = re.compile(r"(^|:)\d+$")
_IN_FLIGHT = 20_000
_KEEPALIVE_SECONDS = 15
_AT_ONCE = 200

Received = tuple[MQTTMessage, float]


def free_session(broker: str, stated: str | None, usual: str) -> str:
    """A client id that no other bridge on this machine has: a broker lets only one use each."""
    for name in [stated] if stated else [usual, *(f"{usual}{n}" for n in range(2, _MOST_ALIKE))]:
        key = sha256(f"{os.getuid()} {broker} {name}".encode()).hexdigest()[:16]
        try:
            path = f"{tempfile.gettempdir()}/forewarn-mqtt-{key}.lock"
            lock = os.open(path, os.O_CREAT | os.O_RDONLY | os.O_NOFOLLOW, 0o600)
        except OSError:
            return name
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # held until the process ends
            return name
        os.close(lock)
    raise ForewarnError(f"--client-id: another bridge is running as {stated or usual!r}")


class MqttFeed(Feed):
    def __init__(
        self,
        broker: str,
        topics: Sequence[str],
        client_id: str,
        version: str,
        reader: DocumentReader,
        status: Status,
    ) -> None:
        scheme, _, address = broker.rpartition("://")
        if scheme not in ("", "mqtt", "mqtts") or "@" in address:
            raise ForewarnError(
                "--broker: give HOST:PORT, or mqtts://HOST:PORT for TLS; "
                "a login goes in FOREWARN_MQTT_USERNAME and FOREWARN_MQTT_PASSWORD"
            )
        if not _ENDS_IN_PORT.search(address):
            address += ":8883" if scheme == "mqtts" else ":1883"
        self._address = address_in(address, "--broker")
        self._tls = tls_context(os.environ, "FOREWARN_MQTT_") if scheme == "mqtts" else None
        for topic in topics:
            if not topic or not _FILTER.fullmatch(topic):
                raise ForewarnError(f"--topic: {topic!r} is not a filter, like sats/{{source}}/#")
        self._filters = {
            topic.replace("{source}", "+"): _SHARED.sub("", topic).split("/") for topic in topics
        }
        self.name = f"{', '.join(self._filters)} on {broker}"
        self._client_id = client_id
        self._is_version_5 = version == "5"
        self._reader, self._status = reader, status
        self._heard: float | None = None  # when a message last came

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        inbox: Handover[Received] = Handover(2 * _IN_FLIGHT)
        granted: Handover[int] = Handover(1)
        client = self._client(inbox, granted)
        await asyncio.to_thread(self._open, client)
        client.loop_start()
        try:
            [queued] = await asyncio.wait_for(granted.take(1), _KEEPALIVE_SECONDS)
            yield self._arrivals(client, inbox, queued)
        finally:
            client.disconnect()
            await asyncio.to_thread(client.loop_stop)

    async def confirm(self, receipts: list[Any]) -> None:
        """Each goes to the connection that it came by, and is dropped if that has ended."""
        for client, received in receipts:
            for number, quality in received if client.is_connected() else ():
                client.ack(number, quality)

    def _client(self, inbox: Handover[Received], granted: Handover[int]) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if self._is_version_5 else False,
            protocol=MQTTv5 if self._is_version_5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if username := os.environ.get("FOREWARN_MQTT_USERNAME"):
            client.username_pw_set(username, os.environ.get("FOREWARN_MQTT_PASSWORD"))
        if self._tls:
            client.tls_set_context(self._tls)

        def fail(cause: str) -> None:
            granted.fail(cause)
            inbox.fail(cause)

        def on_connect(_: Client, __: Any, ___: Any, reason: Any, ____: Any) -> None:
            if reason.is_failure:
                fail(f"{reason}; check FOREWARN_MQTT_USERNAME, its password and --mqtt-version")
            else:
                client.subscribe([(topic, 1) for topic in self._filters])

        def on_subscribe(_: Client, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
            if refusals := [reason for reason in reasons if reason.is_failure]:
                fail(f"the subscription was refused: {refusals[0]}")
            granted.put(len(inbox))  # what the broker had kept comes before this

        client.on_connect, client.on_subscribe = on_connect, on_subscribe
        client.on_disconnect = lambda *_: fail(_ENDED)
        client.on_message = lambda _, __, message: inbox.put((message, time.time()))
        return client

    def _open(self, client: Client) -> None:
        connect = partial(client.connect, *self._address, _KEEPALIVE_SECONDS)
        if self._is_version_5:
            asked = Properties(PacketTypes.CONNECT)
            asked.SessionExpiryInterval, asked.ReceiveMaximum = SESSION_SECONDS, _IN_FLIGHT
            connect = partial(connect, clean_start=False, properties=asked)
        try:
            connect()
        except UnicodeError:
            raise OutageError("that is not a valid host name") from None

    async def _arrivals(
        self, client: Client, inbox: Handover[Received], queued: int
    ) -> AsyncIterator[Arrival]:
        if queued:
            yield self._arrival(client, self._spread(await inbox.take(queued)), is_estimated=True)
        while True:
            yield self._arrival(client, await inbox.take(_AT_ONCE), is_estimated=False)

    def _spread(self, queued: list[Received]) -> list[Received]:
        """Each topic's evenly over the outage, or a second apart if its start is not known."""
        end, counts = queued[0][1], Counter(message.topic for message, _ in queued)
        left, spread = counts.copy(), []
        for message, _ in queued:
            step = (end - self._heard) / (counts[message.topic] + 1) if self._heard else 1.0
            spread.append((message, end - step * left[message.topic]))
            left[message.topic] -= 1
        return spread

    def _arrival(self, client: Client, received: list[Received], is_estimated: bool) -> Arrival:
        messages: list[Message] = []
        for message, self._heard in received:
            # A retained value was published at some time unknown.
            if origin := self._origin(message.topic, None if message.retain else self._heard):
                origin = origin._replace(is_estimated=is_estimated)
                messages += self._reader.messages(bytes(message.payload), origin)
            else:
                words = f"left out {message.topic}, which only an earlier --topic asked for"
                self._status.note_problem("old_subscription", f"{words}; give a new --client-id")
        return Arrival(messages, (client, [(each.mid, each.qos) for each, _ in received]))

    def _origin(self, topic: str, time: float | None) -> Origin | None:
        """A lone value is named by its whole topic, whose end a mission's name may match."""
        path, found = "/" + topic.lstrip("/"), None
        for subscribed, levels in self._filters.items():
            if topic_matches_sub(_SHARED.sub("", subscribed), topic):
                if "{source}" in levels:
                    source = topic.split("/")[levels.index("{source}")]
                    return Origin(topic, source, time, path, source)
                found = Origin(topic, topic, time, path, path.split("/")[1])
        return found

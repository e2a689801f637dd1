"""One WebSocket to Yamcs: a processor's values, word of dumped packets, and its end."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

import aiohttp
import msgspec

from monitor.core.times import seconds_of
from streams.bridges.feed import OutageError
from streams.bridges.yamcs.server import ANSWER_SECONDS, Server, in_pieces
from streams.bridges.yamcs.values import Delivery, Name, ParameterValue, deliveries_in

_MOST_WAITING = 256 * 2**20  # bytes
_BEHIND = "the bridge has fallen behind, and reconnects to get the rest from the archive"
_RUNNING = ("NEW", "STARTING", "RUNNING")


class _Refusal(msgspec.Struct):
    msg: str = ""


class _Data(msgspec.Struct, rename="camel"):
    """The fields of every kind of message that is asked for."""

    values: list[ParameterValue] = []
    mapping: dict[int, Name] = {}
    invalid: list[Name] = []
    exception: _Refusal | None = None
    state: str = ""
    time: str = ""
    generation_time: str = ""
    reception_time: str = ""


class _Message(msgspec.Struct):
    type: str
    call: int = 0
    data: _Data = msgspec.field(default_factory=_Data)


class Dumped(NamedTuple):
    """A packet that went to the archive alone."""

    time: float
    received: float


News = Delivery | Dumped

_decode = msgspec.json.Decoder(_Message).decode


class Subscription:
    """Yamcs closes a socket that is not read at once, so `keep_reading` does nothing else."""

    def __init__(self, server: Server, socket: aiohttp.ClientWebSocketResponse) -> None:
        self._instance, self._socket = {"instance": server.instance}, socket
        self._texts: asyncio.Queue[str | OutageError] = asyncio.Queue()
        self._waiting = 0
        self._early: list[News] = []  # what came while it was still asking
        self.names: dict[int | str, str] = {}  # of what may be read, by number and by name
        self.refused: list[str] = []
        self.began = 0.0  # by Yamcs's clock

    async def keep_reading(self) -> None:
        async for message in self._socket:
            if message.type != aiohttp.WSMsgType.TEXT or self._waiting > _MOST_WAITING:
                break
            self._waiting += len(message.data)
            self._texts.put_nowait(message.data)
        is_behind = self._waiting > _MOST_WAITING
        self._texts.put_nowait(OutageError(_BEHIND if is_behind else "the connection has ended"))

    async def follow(self, processor: str, names: Sequence[str]) -> None:
        """Cached values are not asked for: they may be days old."""
        place = self._instance | {"processor": processor}
        await self._call("processors", place)
        self.began = seconds_of((await self._until("processors")).data.time)
        options = place | {"abortOnInvalid": False, "sendFromCache": False, "maxBytes": 0}
        call = 0
        for piece in in_pieces(names):
            if call:
                more = options | {"action": "ADD", "id": piece}
                await self._send({"type": "parameters", "call": call, "options": more})
            else:
                call = await self._call("parameters", options | {"id": piece})
            while not ((data := (await self._until("parameters")).data).mapping or data.invalid):
                pass

    async def follow_dumps(self, stream: str) -> None:
        await self._call("packets", self._instance | {"stream": stream})

    async def take(self) -> list[News]:
        """Wait for some. An outage is raised after all that came before it."""
        while not self._early:
            await self._next()
        news, self._early = self._early, []
        return news

    async def _call(self, topic: str, options: dict[str, Any]) -> int:
        await self._send({"type": topic, "id": 1, "options": options})
        reply = await self._until("reply")
        if reply.data.exception:
            raise OutageError(reply.data.exception.msg)
        return reply.call

    async def _send(self, message: dict[str, Any]) -> None:
        await self._socket.send_str(msgspec.json.encode(message).decode())

    async def _until(self, kind: str) -> _Message:
        async with asyncio.timeout(ANSWER_SECONDS):
            while (message := await self._next()).type != kind:
                pass
        return message

    async def _next(self) -> _Message:
        if isinstance(text := await self._texts.get(), OutageError):
            raise text
        self._waiting -= len(text)
        try:
            data = (message := _decode(text)).data
        except msgspec.DecodeError as error:
            raise OutageError(f"a message is not as Yamcs's are: {error}") from None
        if message.type == "processors" and data.state not in _RUNNING:
            raise OutageError("its processor has stopped, as when the instance restarts")
        if message.type == "packets":
            self._early.append(
                Dumped(*map(seconds_of, (data.generation_time, data.reception_time)))
            )
        for number, each in data.mapping.items():
            self.names[number] = self.names[each.name] = each.name
        self.refused += (each.name for each in data.invalid)
        self._early += deliveries_in(data.values, self.names)
        return message
